# Phrases give PostgreSQL's own counts on real text. Few of the web queries occur in these
# documents, so more phrases are drawn from the documents themselves.
use strict;
use warnings;

use AclSearch;
use Plans;
use Test::More;

plan skip_all => 'SHARED_DATA is not set' unless $ENV{SHARED_DATA};

my $node = start_node('phrase_real_text', conf => 'jit = off');

sub copy_from
{
	my ($table, $file) = @_;
	my $path = "$ENV{SHARED_DATA}/$file.csv.xz" =~ s/'/'\\''/gr;

	return "COPY $table FROM PROGRAM " . literal("xz -dc '$path'") . ' (FORMAT csv, HEADER);';
}

# The expected counts come from a GIN index, which has PostgreSQL's own @@ recheck every candidate.
run_sql(
	$node, q{
	CREATE TABLE handbook (id int, path text, acl text, folder_acl text, title text, body text);
	CREATE TABLE scifact (id int, title text, body text);
	CREATE TABLE queries (kind text, query text);}
	  . copy_from('handbook', 'handbook/documents')
	  . copy_from('scifact', 'scifact/docs')
	  . copy_from('queries', 'queries/queries') . q{
	CREATE TABLE texts AS SELECT title, body FROM handbook UNION ALL SELECT title, body FROM scifact;
	CREATE TABLE docs AS
	    SELECT setweight(to_tsvector('english', coalesce(title, '')), 'A') AS title,
	           to_tsvector('english', body) AS body, '+*'::acl AS acl FROM texts;
	CREATE TABLE twin AS SELECT body, title || body AS whole FROM docs;
	CREATE INDEX ON docs USING acl_search (title, body, acl);
	CREATE INDEX ON twin USING gin (body, whole);
	CREATE TABLE phrases AS
	    SELECT 'web' AS origin, phraseto_tsquery('english', query) AS q FROM queries WHERE kind = 'phrase'
	    UNION ALL
	    SELECT 'drawn', phraseto_tsquery('english', array_to_string(words[20:21 + length(body) % 3], ' '))
	    FROM (SELECT body FROM texts ORDER BY md5(body) LIMIT 300) some_texts,
	         regexp_split_to_array(left(body, 1000), '\s+') words;
	DELETE FROM phrases WHERE q::text !~ '<';
	VACUUM ANALYZE});

for my $pair ([ 'body', 'body' ], [ 'title || body', 'whole' ])
{
	my ($text, $twin_text) = @$pair;
	my $counts = qq{
		SELECT origin, q,
		       (SELECT count(*) FROM docs WHERE $text @@ q AND acl_allowed(acl, 'ann')) AS found,
		       (SELECT count(*) FROM twin WHERE $twin_text @@ q) AS expected
		FROM phrases};
	my ($returns, $wrong, $web, $web_found, $drawn_found) = run_sql(
		$node, qq{
		SET enable_seqscan = off;
		SELECT pg_temp.scan_node(\$\$$counts\$\$, run => false) ->> 'Returns';
		CREATE TEMP TABLE counts AS $counts;
		SELECT string_agg(counts::text, ' ') FROM counts WHERE found <> expected;
		SELECT count(*) FROM counts WHERE origin = 'web';
		SELECT count(*) FROM counts WHERE origin = 'web' AND expected > 0;
		SELECT count(*) FROM counts WHERE origin = 'drawn' AND expected > 0});

	is($returns, 'count', "$text: the index counts");
	is($wrong, '', "$text: every count is PostgreSQL's own");
	cmp_ok($web, '>', 250, "$text: the web phrases were run");
	cmp_ok($web_found, '>', 5, "$text: some of them occur");
	cmp_ok($drawn_found, '>', 150, "$text: most drawn phrases occur");
}

done_testing();
