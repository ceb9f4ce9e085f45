# Relevance on BEIR's SciFact, with title and body as one text, alone and fused with vectors.
use strict;
use warnings;

use AclSearch;
use Plans;
use Retrieval;
use Test::More;

plan skip_all => 'SHARED_DATA is not set' unless $ENV{SHARED_DATA};

my $node = start_node('rank_scifact');

sub copy_from
{
	my ($file) = @_;
	my $path = "$ENV{SHARED_DATA}/scifact/$file.csv.xz" =~ s/'/'\\''/gr;

	return "COPY $file FROM PROGRAM " . literal("xz -dc '$path'") . ' (FORMAT csv, HEADER);';
}

run_sql(
	$node, q{
	CREATE TABLE docs (doc_id int PRIMARY KEY, title text, body text,
	                   tsv tsvector GENERATED ALWAYS AS (to_tsvector('english', title || ' ' || body)) STORED,
	                   acl acl GENERATED ALWAYS AS ('+*') STORED);
	CREATE TABLE queries (query_id int, text text);
	CREATE TABLE qrels (query_id int, doc_id int, relevance int);
	CREATE TABLE docs_vectors (doc_id int, numbers real[]);
	CREATE TABLE queries_vectors (query_id int, numbers real[]);}
	  . join('', map { copy_from($_) } qw(docs queries qrels docs_vectors queries_vectors)) . q{
	CREATE INDEX ON docs USING acl_search (tsv, acl);
	ANALYZE});

# Takes a query for the ten best documents' ids, and returns the number of questions and their mean nDCG@10.
sub relevance
{
	my ($top_ten) = @_;
	my ($outcome) = run_sql(
		$node, qq{
		WITH found AS MATERIALIZED (
		    SELECT query_id, doc_id, place FROM queries, unnest(ARRAY($top_ten)) WITH ORDINALITY top (doc_id, place)),
		judged AS (
		    SELECT *, row_number() OVER (PARTITION BY query_id ORDER BY relevance DESC) AS ideal_place
		    FROM qrels LEFT JOIN found USING (query_id, doc_id)),
		gains AS (
		    SELECT coalesce(sum(relevance / ln(place + 1)), 0) /
		           sum(relevance / ln(ideal_place + 1)) FILTER (WHERE ideal_place <= 10) AS ndcg
		    FROM judged GROUP BY query_id)
		SELECT count(*), round(avg(ndcg)::numeric, 3) FROM gains});

	return split /\|/, $outcome;
}

run_sql(
	$node, q{ALTER TABLE queries ADD q tsquery;
	UPDATE queries SET q = replace(plainto_tsquery('english', text)::text, ' & ', ' | ')::tsquery});
is_deeply(
	[
		relevance(q{SELECT doc_id FROM docs WHERE tsv @@ q AND acl_allowed(acl, 'alice')
		            ORDER BY acl_score(tsv, q) DESC, doc_id LIMIT 10})
	],
	[ 300, '0.691' ],
	"acl_score, with each question's words joined by OR");

my (undef, $as_asked) = relevance(q{
	SELECT jsonb_path_query(acl_query('docs', text, '{"match": "any", "show": ["doc_id"], "total": false}'),
	                        '$.hits[*].document.doc_id')::int});

cmp_ok($as_asked, '>=', 0.685, "acl_query gives $as_asked for the questions as they stand");

my ($tables, $function) = retrieval_blocks($node, 384);

run_sql(
	$node, $tables . $function . q{
	ALTER TABLE queries ADD meaning vector;
	-- Otherwise each comparison would decompress both vectors.
	ALTER TABLE chunks ALTER embedding SET STORAGE plain;
	ALTER TABLE queries ALTER meaning SET STORAGE plain;
	INSERT INTO articles SELECT doc_id, title, acl FROM docs;
	INSERT INTO chunks SELECT doc_id, doc_id, title || ' ' || body, numbers::vector FROM docs JOIN docs_vectors USING (doc_id);
	UPDATE queries SET meaning = numbers::vector FROM queries_vectors v WHERE v.query_id = queries.query_id;
	ANALYZE;
	CREATE ROLE assistant;
	GRANT SELECT ON chunks, queries, qrels TO assistant;
	ALTER DATABASE postgres SET role = assistant});

my (undef, $fused) = relevance('SELECT id FROM retrieve(text, meaning)');

cmp_ok($fused, '>=', 0.70, "the manual's fusion of words and vectors gives $fused");

done_testing();
