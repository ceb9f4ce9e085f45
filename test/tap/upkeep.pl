# An index stays near its rebuilt size, bounds an insert's work, and survives a full disk.
use strict;
use warnings;

use AclSearch;
use Test::More;
use Workload;

my $node = start_node(
	'upkeep',
	extra => [qw(--encoding=UTF8 --no-locale --wal-segsize=1)],
	conf => "autovacuum = off\nlog_statement = none\nshared_buffers = 128MB\nmax_prepared_transactions = 1");
my $rows = 4000;
my $update = q{UPDATE docs SET acl = some_acl() WHERE acl_allowed(acl, NULL, '{staff}')};
my $scan = q{SET enable_seqscan = off};

sub run
{
	my ($sql) = @_;

	return $node->safe_psql('postgres', $sql);
}

sub bytes
{
	return index_info($node, 'bytes');
}

sub is_whole
{
	my ($expected, $name) = @_;

	is(run(q{SELECT acl_index_verify('docs_index')::text || count(*) FROM docs WHERE acl_allowed(acl, NULL, '{staff}')}),
		$expected, $name);
	return;
}

sub rebuild
{
	run('VACUUM FULL docs');
	return bytes();
}

create_functions($node);
run(docs_sql() . 'ALTER TABLE docs ALTER tsv SET STORAGE PLAIN');

my $dump = $node->background_psql('postgres');

$dump->query_safe('BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1');
run("SELECT setseed(0), add_prose($rows)");
$dump->quit;

my $loaded = bytes();
my $built = rebuild();

cmp_ok($loaded, '<=', 3 * $built, "an old MVCC snapshot keeps no pages during a load ($loaded against $built bytes)");

like(run("$scan; EXPLAIN $update"), qr/AclSearch/, 'the update scans the index that it fills');
run("$scan; $update");

my $grown = bytes();

run('VACUUM (TRUNCATE off) docs; ALTER TABLE docs SET (vacuum_truncate = off); VACUUM docs');
cmp_ok(bytes(), '>=', $grown, 'the command and the table can each forbid truncation');
run('ALTER TABLE docs RESET (vacuum_truncate)');

my $reader = $node->background_psql('postgres');

$reader->query_safe("BEGIN; SELECT 1 FROM acl_index_info('docs_index')");
run('VACUUM docs');
cmp_ok(bytes(), '>=', $grown, 'VACUUM does not wait for its lock');
$reader->query_safe('COMMIT');
run('VACUUM docs');
cmp_ok(bytes(), '<=', 1.1 * $built, "with the lock, it gives the free pages back (from $grown bytes)");
is_whole($rows, 'and loses nothing');
is($reader->query_safe("SELECT compare('every', 'staff')"), $rows, 'a connection that knew the longer file reads it');

run("CREATE INDEX ON docs (id); CREATE INDEX ON docs (stamp); $update");
like(($node->psql('postgres', 'SET min_parallel_index_scan_size = 0; VACUUM (PARALLEL 1, VERBOSE) docs'))[2],
	qr/launched 1 parallel vacuum worker/, 'a VACUUM runs in parallel mode');
cmp_ok(bytes(), '<=', 1.1 * $built, 'and shrinks the index too');
$node->stop('immediate');
$reader->{run}->kill_kill;
$node->start;
is_whole($rows, 'recovery replays the truncation');

# The cursor's index snapshot outlives the subtransaction that took it.
my $holds = q{SELECT count(*) FROM pg_locks WHERE locktype = 'tuple' AND relation = 'docs_index'::regclass};
my $ids = q{SELECT id FROM docs WHERE tsv @@ 'every' AND acl_allowed(acl, NULL, '{staff}')};

run('SELECT add_prose(300)');
$reader = $node->background_psql('postgres');

my @found = split ' ', $reader->query_safe("$scan; BEGIN; DECLARE found CURSOR FOR $ids; SAVEPOINT s; FETCH 1 FROM found; ROLLBACK TO s");
my $expected = run('SELECT id FROM docs ORDER BY id');

run("SELECT add_prose(300); SELECT acl_index_merge('docs_index');" x 3 . 'VACUUM docs');
push @found, split ' ', $reader->query_safe('FETCH ALL FROM found');
is(join("\n", sort { $a <=> $b } @found), $expected, 'an open cursor keeps its pages through merges and VACUUM');
is(run($holds), 1, 'by one lock');
$reader->query_safe("CLOSE found; SELECT count(*) FROM ($ids) found");
is(run($holds), 0, 'which ends with the scan');
$reader->query_safe("COMMIT; BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT count(*) FROM ($ids) found; PREPARE TRANSACTION 'p'");
$reader->query_safe("COMMIT PREPARED 'p'; SELECT count(*) FROM ($ids) found");
is(run($holds), 0, 'or with the transaction');
$reader->quit;

# Single rows go in one statement each, until several tiers have filled. WAL measures their work.
sub most_wal_of_an_insert
{
	return run(q{
		DO $$
		DECLARE
		    start pg_lsn;
		    most numeric := 0;
		BEGIN
		    FOR i IN 1 .. 9000 LOOP
		        start := pg_current_wal_insert_lsn();
		        INSERT INTO docs (tsv, acl) SELECT tsv, acl FROM docs WHERE id = i % 4000;
		        most := greatest(most, pg_current_wal_insert_lsn() - start);
		    END LOOP;
		    PERFORM set_config('test.most', most::text, false);
		END $$;
		SHOW test.most});
}

cmp_ok(most_wal_of_an_insert(), '<=', 768 * 1024, 'an insert flushes, and does one step of a merge');

my $merged = index_info($node, 'segments');

run('DELETE FROM docs WHERE kind IS NULL AND stamp IS NULL; ALTER INDEX docs_index SET (insert_merge_limit = 512)');
rebuild();
cmp_ok(most_wal_of_an_insert(), '<=', 768 * 1024, 'also with the lowest limit');
cmp_ok(index_info($node, 'segments'), '>', $merged, 'which leaves more segments');
run('DELETE FROM docs WHERE stamp IS NULL; ALTER INDEX docs_index RESET (insert_merge_limit)');

# A limit on the size of files stands in for the full disk. The dead rows still fit; the merge does not.
$built = rebuild();
run('DELETE FROM docs WHERE id % 3 = 0');

my $live = run('SELECT count(*) FROM docs');
my $frozen = q{SELECT relfrozenxid FROM pg_class WHERE oid = 'docs'::regclass};
my $before = run($frozen);
my $vacuum = $node->background_psql('postgres', on_error_stop => 0);

system('prlimit', '--pid', $vacuum->query_safe('SELECT pg_backend_pid()'), '--fsize=' . ($built + 64 * 8192)) == 0
  or die 'prlimit failed';
$vacuum->query('VACUUM (FREEZE, PARALLEL 0) docs');
like($vacuum->{stderr}, qr/WARNING:  could not finish tidying index "docs_index"/, 'VACUUM warns of the failed merge');
unlike($vacuum->{stderr}, qr/ERROR/, 'but does not fail');
$vacuum->quit;
cmp_ok(run($frozen), '>', $before, 'and advances relfrozenxid');
cmp_ok(index_info($node, 'dead_rows'), '>', 0, 'the merge is left');
run('VACUUM docs');
is(index_info($node, 'dead_rows'), 0, 'for the next VACUUM');
is_whole($live, 'the index is whole');

SKIP:
{
	skip 'PostgreSQL 17 removed old_snapshot_threshold', 4 if $node->pg_version >= 17;
	$node->append_conf('postgresql.conf', 'old_snapshot_threshold = 0');
	$node->restart;

	my %queries = (rows => $ids, bitmap => "SET LOCAL acl_search.enable_scan = off; $ids", count => $ids =~ s/id/count(*)/r, ranking => "$ids ORDER BY acl_score(tsv, 'every') DESC LIMIT 5");
	my %old = map { $_ => $node->background_psql('postgres', on_error_stop => 0) } keys %queries;

	$old{$_}->query_safe("\\set VERBOSITY sqlstate\n$scan; BEGIN ISOLATION LEVEL REPEATABLE READ; $queries{$_}") for keys %old;

	# With a threshold of zero, VACUUM marks snapshots older than five seconds as expired.
	run('SELECT add_prose(1), pg_sleep(5.2); VACUUM docs');
	for my $kind (sort keys %old)
	{
		$old{$kind}->query($queries{$kind});
		like($old{$kind}{stderr}, qr/ERROR:  72000/, "an expired snapshot gets an error ($kind)");
		$old{$kind}->quit;
	}
}

done_testing();
