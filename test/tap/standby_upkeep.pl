# Inserts on the primary cancel no scan on a standby, and a standby does not make the index swell.
use strict;
use warnings;

use AclSearch;
use Standby;
use Test::More;
use Workload;

my $primary = start_node('inserting', allows_streaming => 1, conf => "autovacuum = off\nlog_statement = none\nshared_buffers = 64MB");
my $matches = q{FROM docs WHERE tsv @@ 'every' AND acl_allowed(acl, NULL, '{staff}')};
my $single_rows = 'DO $$ BEGIN FOR i IN 1 .. 1500 LOOP PERFORM add_prose(1); END LOOP; END $$';

create_functions($primary);
$primary->safe_psql('postgres', docs_sql() . 'SELECT setseed(0), add_prose(500); REINDEX TABLE docs');

my $standby = start_standby($primary, 'reading', "enable_seqscan = off\nenable_sort = off");

replicate($primary, $standby, $single_rows);

my $reader = $standby->background_psql('postgres');
my $ranking = "SELECT id, acl_score(tsv, 'every') $matches ORDER BY 2 DESC";
my $expected = $reader->query_safe("BEGIN ISOLATION LEVEL REPEATABLE READ; $ranking");
my $first = $reader->query_safe("DECLARE found CURSOR FOR $ranking; FETCH 1 FROM found");

is(scalar(split /\n/, $expected), 2000, 'the standby finds built, flushed and pending rows');
replicate($primary, $standby, $single_rows);
is($first . "\n" . $reader->query_safe('FETCH ALL FROM found; CLOSE found'), $expected, 'a cursor reads on across flushes and merges');
replicate($primary, $standby, $single_rows);
is($reader->query_safe($ranking), $expected, 'a later search in the transaction gets the same rows and scores');
is($reader->query_safe("COMMIT; SELECT count(*) $matches"), 5000, 'the next transaction sees the new rows');
replicate($primary, $standby, 'SELECT add_prose(1)');
is($reader->query_safe("SELECT compare('every', 'staff')"), 5001, 'and one more pending row');
is($reader->query_safe("SELECT acl_index_verify('docs_index')"), '', 'the index is sound there');

$reader->quit;
$standby->append_conf('postgresql.conf', 'hot_standby_feedback = on');
$standby->reload;
replicate($primary, $standby, 'TRUNCATE docs');
$reader = $standby->background_psql('postgres');
$reader->query_safe('BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1');
$primary->poll_query_until('postgres', 'SELECT backend_xmin IS NOT NULL FROM pg_stat_replication') or die 'no feedback';
replicate($primary, $standby, 'SELECT setseed(0), add_prose(6000)');

my $loaded = index_info($primary, 'bytes');

$reader->quit;
replicate($primary, $standby, 'REINDEX TABLE docs');

my $built = index_info($primary, 'bytes');

cmp_ok($loaded, '<=', 3 * $built, "feedback keeps few pages during a load ($loaded against $built bytes)");

# The walsender leaves its xmin behind when it exits.
my $session = $primary->background_psql('postgres');

$standby->stop;
$primary->poll_query_until('postgres', 'SELECT count(*) = 0 FROM pg_stat_replication') or die 'the walsender stays';

# VACUUM alone may leave two segments, which take more room than a rebuilt index without any free page.
$session->query_safe(q{UPDATE docs SET acl = some_acl(); SELECT acl_index_merge('docs_index'); VACUUM docs;});
$session->quit;
cmp_ok(index_info($primary, 'bytes'), '<=', 1.1 * $built, 'a standby that has stopped keeps none');

$standby->start;
replicate($primary, $standby, 'SELECT add_prose(1)');
is(index_info($standby, 'bytes'), index_info($primary, 'bytes'), 'the standby replays the truncation');
is($standby->safe_psql('postgres', "SELECT acl_index_verify('docs_index')::text || count(*) $matches"), 6001, 'and has every row');

done_testing();
