# Rows, counts, groups, order and top-k agree with a sequential scan while others write, change
# rules, folders and memberships, vacuum and merge.
# STRESS=1 runs it for 90 seconds, and SEED varies it.
use strict;
use warnings;

use AclSearch;
use PostgreSQL::Test::Utils qw(slurp_file);
use Test::More;

my $seed = $ENV{SEED} // 1;
my $length = $ENV{STRESS} ? '--time=90' : '--transactions=100';
my $node = start_node('concurrent',
	conf => "autovacuum = off\nlog_statement = none\nwal_consistency_checking = generic");

$node->safe_psql(
	'postgres', slurp_file('sql/include/plans.sql') =~ s/pg_temp/public/gr . q{
	CREATE TABLE docs (id serial, edits int DEFAULT 0, tsv tsvector, acl acl, kind text, stamp int, tags text[])
	    WITH (fillfactor = 80);
	CREATE SEQUENCE comparisons MINVALUE 0;
	CREATE SEQUENCE nonempty MINVALUE 0;
	SELECT acl_add_member('u:user' || n, 'g:team' || n)
	FROM generate_series(0, 3) n;
	SELECT acl_set_folder('f' || n, '+g:team' || n) FROM generate_series(0, 3) n;

	CREATE FUNCTION add_rows(count int, salt int) RETURNS void LANGUAGE sql AS $$
	    INSERT INTO docs (tsv, acl, kind, stamp, tags)
	    SELECT format('w%s:1,%s v%s:2 %s:3 %s', n % 7, n % 4 + 1, n % 3, md5(n::text), repeat('x', n % 400 + 1))::tsvector,
	           format('-g:team%s +g:team%s %s', n % 5, n / 5 % 4,
	                  CASE WHEN n % 11 < 3 THEN '+g:team0' WHEN n % 11 < 7 THEN '@f' || n % 4 END),
	           nullif('k' || n % 6, 'k0'), n * 37 % 1009, ARRAY['t' || n % 4, 't' || n % 9]
	    FROM generate_series(salt, salt + count - 1) n
	$$;
	SELECT add_rows(1000, 0);
	CREATE INDEX docs_index ON docs USING acl_search (tsv, acl, kind, stamp, tags);

	CREATE FUNCTION compare(query text, plans text[]) RETURNS void LANGUAGE plpgsql AS $$
	DECLARE
	    expected text := result_under('sequential', query);
	    plan text;
	BEGIN
	    FOREACH plan IN ARRAY plans LOOP
	        PERFORM use_plan(plan);
	        ASSERT plan = 'bitmap_heap' OR uses_scan(query), 'the scan is not used for ' || query;
	        ASSERT result_of(query) = expected, format('mismatch under %s for %s', plan, query);
	        PERFORM nextval('comparisons'), CASE WHEN expected NOT IN ('', '0') THEN nextval('nonempty') END;
	    END LOOP;
	END $$;

	-- Needs one snapshot throughout. Rows that tie may differ between plans, so top-k compares scores.
	CREATE FUNCTION check_search(word int, reader int) RETURNS void LANGUAGE plpgsql AS $$
	DECLARE
	    words text := format((ARRAY['w%s', 'w%s | v1', 'w%s & !v2', 'w%s <-> v0'])[word / 7 + 1], word % 7);
	    matches text := format('FROM docs WHERE tsv @@ %L AND acl_allowed(acl, %L)', words, 'user' || reader);
	    ranked text := format('%s ORDER BY acl_score(tsv, %L) DESC', matches, words);
	    held refcursor;
	BEGIN
	    PERFORM compare('SELECT id ' || matches, '{bitmap,post_filter,bitmap_heap}'),
	            compare('SELECT count(*) ' || matches, '{bitmap,post_filter}'),
	            compare(format((ARRAY['SELECT stamp %s AND tags && ''{t1,t2}'' ORDER BY stamp DESC LIMIT 10',
	                                  'SELECT (kind, count(*))::text %s AND stamp > 200 GROUP BY kind'])[word % 2 + 1],
	                           matches), '{auto}'),
	            compare('SELECT id ' || ranked || ' LIMIT 100000', '{auto}');

	    -- Writers and VACUUM move the statistics. An open scan holds them still.
	    OPEN held FOR EXECUTE 'SELECT id ' || matches;
	    MOVE held;
	    PERFORM compare(format('SELECT acl_score(tsv, %L) %s LIMIT 10', words, ranked), '{auto}');
	    CLOSE held;
	END $$});

my $part = "\\set part random(0, 19)\n";
my $some_rows = 'id IN (SELECT id FROM docs WHERE id % 20 = :part FOR UPDATE SKIP LOCKED)';
my $pair = "\\set member random(0, 3)\n\\set group random(0, 4)\n";

$node->pgbench(
	"--no-vacuum --client=6 --random-seed=$seed $length",
	0,
	[qr{actually processed: [1-9]}, qr{failed transactions: 0 }],
	[qr/\A(pgbench: setting random seed.*)?\s*\z/],
	'no mismatch and no deadlock',
	{
		'insert@8' => "\\set salt random(0, 1000000)\nSELECT add_rows(100, :salt)",
		'abort@1' => "BEGIN;\nSELECT add_rows(100, 0);\nROLLBACK",
		'rules@3' => "${part}UPDATE docs SET acl = '+g:team' || :part % 4 WHERE $some_rows",
		'text@2' => "${part}UPDATE docs SET tsv = ('v1 w' || id % 6)::tsvector, stamp = id, tags = NULL WHERE $some_rows",
		'hot@2' => "${part}UPDATE docs SET edits = edits + 1 WHERE $some_rows",
		'delete@6' => "${part}DELETE FROM docs WHERE $some_rows",
		'join@1' => "${pair}SELECT acl_add_member('u:user' || :member, 'g:team' || :group)",
		'leave@1' => "${pair}SELECT acl_remove_member('u:user' || :member, 'g:team' || :group)",
		'folder@2' => $pair . q{SELECT acl_set_folder('f' || :member,
			format('+g:team%s %s', :group, CASE WHEN :group < :member THEN '@f' || :group END))},
		'unfolder@1' => "${pair}SELECT acl_drop_folder('f' || :member)",
		'vacuum@5' => 'VACUUM (INDEX_CLEANUP on, TRUNCATE off) docs',
		'merge@3' => "SELECT acl_index_merge('docs_index')",
		'verify@1' => "SELECT acl_index_verify('docs_index')",
		'search@10' => q{
			\set word random(0, 27)
			\set reader random(0, 3)
			BEGIN ISOLATION LEVEL REPEATABLE READ;
			SELECT check_search(:word, :reader);
			COMMIT}
	});

my ($comparisons, $nonempty) =
  split /\|/, $node->safe_psql('postgres', "SELECT nextval('comparisons'), nextval('nonempty')");

diag("$comparisons comparisons, $nonempty of them with rows") if $ENV{STRESS};
cmp_ok($nonempty, '>', $comparisons / 2, "most of the $comparisons comparisons had rows to compare");

my $check = q{
	BEGIN ISOLATION LEVEL REPEATABLE READ;
	SELECT check_search(n * 7 + n / 2, n) FROM generate_series(0, 3) n;
	COMMIT;
	SELECT acl_index_verify('docs_index');
	VACUUM (INDEX_CLEANUP on) docs;
	SELECT live_rows - (SELECT count(*) FROM docs) FROM acl_index_info('docs_index')};

like($node->safe_psql('postgres', $check), qr/^0\z/m, 'the index holds just the rows of the table');
$node->safe_psql('postgres', 'SELECT add_rows(50, 0)');
$node->stop('immediate');
$node->start;
like($node->safe_psql('postgres', $check), qr/^0\z/m, 'and so it does after a crash');

done_testing();
