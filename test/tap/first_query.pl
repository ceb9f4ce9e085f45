# Nothing is preloaded, yet a connection's first query gets the scan.
use strict;
use warnings;

use AclSearch;
use Test::More;

my $node = start_node('first_query');

$node->safe_psql(
	'postgres', q{
	CREATE TABLE docs (id int, tsv tsvector, acl acl);
	INSERT INTO docs SELECT id, ('word' || id % 1000)::tsvector, '+g:team' || id % 3 FROM generate_series(1, 10000) id;
	CREATE INDEX ON docs USING acl_search (tsv, acl);
	ANALYZE docs;
	CREATE VIEW team1_docs AS SELECT * FROM docs WHERE acl_allowed(acl, 'alice', '{team1}');
	CREATE ROLE reader LOGIN;
	GRANT SELECT ON docs TO reader});
$node->restart;

my $search = "SELECT id FROM docs WHERE tsv @@ 'word7' AND acl_allowed(acl, 'alice', '{team1}')";
my $scan = qr/Custom Scan \(AclSearch\)/;

# Each call opens a new connection.
sub first { return $node->safe_psql('postgres', @_) }

is(first("SELECT count(*) FROM pg_settings WHERE name LIKE 'acl_search.%'"), 0, 'the library starts unloaded');
is(first("$search ORDER BY id"), "7\n3007\n6007\n9007", 'the right rows');
like(first("EXPLAIN $search"), $scan, 'acl_allowed');
like(first("EXPLAIN SELECT id FROM docs WHERE tsv @@ 'word7' AND acl @> acl_resolve('alice')"), $scan, 'the operator');
like(first("EXPLAIN SELECT id FROM team1_docs WHERE tsv @@ 'word7'"), $scan, 'through a view');
like(first("EXPLAIN $search", extra_params => [ '-U', 'reader' ]), $scan, 'an ordinary role');
like(
	first(
		"SET plan_cache_mode = force_generic_plan;
		 PREPARE search AS SELECT id FROM docs WHERE tsv @@ \$1::tsquery AND acl_allowed(acl, \$2, \$3);
		 EXPLAIN EXECUTE search('word7', 'alice', '{team1}')"),
	$scan,
	'a generic plan');

# The guards are in place too, however a barrier view words its check.
for my $check ('(acl_explain(acl)).allowed', 'CASE WHEN id > 0 THEN acl @> acl_current() END',
	"acl_bloom_match(acl, (SELECT token FROM tokens))", "acl_readers(acl) && '{u:reader}'")
{
	first(qq{
		SET client_min_messages = warning;
		DROP TABLE IF EXISTS secrets, tokens CASCADE;
		CREATE TABLE secrets AS SELECT 1 AS id, 4711 AS pin, '+u:ceo'::acl AS acl;
		CREATE TABLE tokens AS SELECT acl_bloom(acl_resolve('reader'), 1e-9) AS token;
		CREATE OR REPLACE FUNCTION alarm() RETURNS boolean LANGUAGE plpgsql COST 0.001
			AS 'BEGIN RAISE division_by_zero; END';
		CREATE VIEW guarded WITH (security_barrier) AS SELECT id, pin FROM secrets WHERE $check;
		GRANT SELECT ON guarded TO reader});
	is(first('SELECT count(*) FROM guarded WHERE CASE WHEN pin = 4711 THEN alarm() END',
			extra_params => [ '-U', 'reader' ]), 0, "the check $check runs first");
}

# Settings made before the library is loaded take effect.
like(first("SET acl_search.enable_scan = off; EXPLAIN $search"), qr/\A(Bitmap Heap|Seq) Scan on docs/, 'the scan turned off');
like(first("SET acl_search.strategy = $_; EXPLAIN ANALYZE $search"), qr/ACL Strategy: $_/, "the strategy $_")
  for qw(bitmap post_filter);

done_testing();
