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

# Settings made before the library is loaded take effect.
like(first("SET acl_search.enable_scan = off; EXPLAIN $search"), qr/\A(Bitmap Heap|Seq) Scan on docs/, 'the scan turned off');
like(first("SET acl_search.strategy = $_; EXPLAIN ANALYZE $search"), qr/ACL Strategy: $_/, "the strategy $_")
  for qw(bitmap post_filter);

done_testing();
