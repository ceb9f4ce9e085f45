# A table to change at random, and searches of it that are compared with a sequential scan.
package Workload;

use strict;
use warnings;

use Exporter 'import';
use PostgreSQL::Test::Utils qw(slurp_file);

our @EXPORT = qw(create_functions docs_sql index_info);

sub create_functions
{
	my ($node) = @_;

	$node->safe_psql(
		'postgres', (slurp_file('sql/include/plans.sql') =~ s/pg_temp/public/gr) . q{
	-- Two common words, and that many rare ones.
	CREATE FUNCTION some_text(rare int) RETURNS tsvector LANGUAGE sql AS $$
	    SELECT format('w%s:1,%s every:2 %s', floor(random() * 5), 3 + floor(random() * 2),
	                  string_agg(left(md5(random()::text), 16) || ':9', ' '))::tsvector
	    FROM generate_series(1, rare)
	$$;
	CREATE FUNCTION some_acl() RETURNS acl LANGUAGE sql AS $$
	    SELECT format('-g:team%s +g:team%s +g:staff', floor(random() * 6), floor(random() * 3))::acl
	$$;
	CREATE FUNCTION add_rows(count int, rare int) RETURNS void LANGUAGE plpgsql AS $$
	BEGIN
	    INSERT INTO docs (tsv, acl, kind, stamp, tags)
	    SELECT some_text(rare), some_acl(), nullif('k' || floor(random() * 5), 'k0'), random(),
	           ARRAY[floor(random() * 4), floor(random() * 9)]
	    FROM generate_series(1, count);
	END $$;
	-- Words with a skewed frequency, as in prose. Such rows are far larger pending than in a segment.
	CREATE FUNCTION add_prose(count int) RETURNS void LANGUAGE plpgsql AS $$
	BEGIN
	    INSERT INTO docs (tsv, acl, stamp)
	    SELECT ('every:1 ' || string_agg(format('word%s:%s', (20000 ^ random())::int, n), ' '))::tsvector, some_acl(), random()
	    FROM generate_series(1, count) id, generate_series(2, 120) n GROUP BY id;
	END $$;

	-- Compares filters, order, groups, phrases, rows, the best ten and the count with a sequential
	-- scan. Returns the count. Where others write, call it under REPEATABLE READ.
	CREATE FUNCTION compare(word text, team text) RETURNS int LANGUAGE plpgsql AS $$
	DECLARE
	    matches text := format('FROM docs WHERE tsv @@ %L AND acl_allowed(acl, NULL, ARRAY[%L])', word, team);
	    query text;
	    plans text[];
	    report text;
	BEGIN
	    FOR query, plans IN VALUES
	        (format($q$SELECT stamp %s AND tags && '{1,7}' AND kind <> 'k1' ORDER BY stamp DESC LIMIT 10$q$, matches),
	         '{auto}'::text[]),
	        (format($q$SELECT (kind, count(*))::text %s AND stamp < 0.8 AND tsv @@ 'every <-> (w0 | w2 | w3)'
	                   GROUP BY kind$q$, matches), '{auto}'),
	        ('SELECT id ' || matches, '{bitmap,post_filter,bitmap_heap}'),
	        (format('SELECT id %s ORDER BY acl_score(tsv, %L) DESC, id LIMIT 10', matches, word), '{auto}'),
	        ('SELECT count(*) ' || matches, '{bitmap,post_filter}')
	    LOOP
	        report := every_plan(query, plans);
	        IF report LIKE '%BUT%' THEN
	            RAISE 'mismatch in %: %', query, report;
	        END IF;
	    END LOOP;
	    RETURN report;
	END $$});
	return;
}

# Creates the table "docs", which may be UNLOGGED or TEMPORARY, and its index.
sub docs_sql
{
	my ($persistence) = @_;

	return 'CREATE ' . ($persistence // '') . q{ TABLE docs (id serial, tsv tsvector, acl acl, kind text, stamp float8, tags int[]);
		CREATE INDEX docs_index ON docs USING acl_search (tsv, acl, kind, stamp, tags);};
}

sub index_info
{
	my ($node, $columns) = @_;

	return $node->safe_psql('postgres', "SELECT $columns FROM acl_index_info('docs_index')");
}

1;
