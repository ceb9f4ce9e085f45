# A standby answers as a sequential scan does, or raises 40001, and takes over after promotion.
use strict;
use warnings;

use AclSearch;
use IPC::Run;
use PostgreSQL::Test::Utils qw(append_to_file);
use Standby;
use Test::More;
use Workload;

my $primary = start_node('primary', allows_streaming => 1, conf => "autovacuum = off\nlog_statement = none\nshared_buffers = 32MB");

create_functions($primary);
$primary->safe_psql('postgres', docs_sql() . 'SELECT setseed(0), add_rows(600, 10)');

my $standby = start_standby($primary, 'standby', 'max_standby_streaming_delay = 200ms');

sub set_feedback
{
	my ($setting) = @_;

	$standby->safe_psql('postgres', "ALTER SYSTEM SET hot_standby_feedback = $setting");
	$standby->restart;
	$primary->poll_query_until('postgres',
		"SELECT (backend_xmin IS NOT NULL) = '$setting' FROM pg_stat_replication WHERE state = 'streaming'")
	  or die 'the feedback did not change';
	return;
}

sub start_writers
{
	my $some_rows = 'id IN (SELECT id FROM docs WHERE id % 10 = :part FOR UPDATE SKIP LOCKED)';
	my @scripts = (
		"WITH gone AS (DELETE FROM docs WHERE $some_rows RETURNING 1) SELECT add_rows(count(*)::int, 100) FROM gone",
		"UPDATE docs SET acl = some_acl() WHERE $some_rows",
		'VACUUM (INDEX_CLEANUP on, TRUNCATE off) docs',
		"SELECT acl_index_merge('docs_index')");
	my @files = map { $primary->basedir . "/script$_" } keys @scripts;

	unlink @files;
	append_to_file($files[$_], "\\set part random(0, 9)\n$scripts[$_]") for keys @scripts;
	return IPC::Run::start(
		[ qw(pgbench -n -c2 -T3600 -R40 --random-seed=1), (map { "-f$_" } @files), $primary->connstr('postgres') ]);
}

sub search_under_load
{
	my ($feedback) = @_;
	my $wanted = $ENV{STRESS} ? 300 : 6;
	my $writers = start_writers();
	my ($agreed, $conflicts, @faults) = (0, 0);

	while ($agreed < $wanted && $conflicts < 50 * $wanted && !@faults)
	{
		my $search = sprintf "BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT compare('w%d', 'team%d'); COMMIT;",
		  rand 5, rand 3;
		my (undef, $counts, $errors) = $standby->psql('postgres', "\\set VERBOSITY verbose\n" . $search x 2);

		$agreed += () = $counts =~ /^\d+$/gm;

		# Replay can also cancel a backend as it starts, and psql then prints no SQLSTATE.
		if ($errors =~ /(?:ERROR|FATAL):  40001|failed: FATAL:  .* due to conflict with recovery/) { $conflicts++ }
		elsif ($errors ne '') { push @faults, $errors }
	}
	$writers->pump_nb;
	ok($writers->pumpable, 'the writers ran throughout');
	$writers->kill_kill;
	is_deeply(\@faults, [], "no wrong answer with feedback $feedback");
	cmp_ok($agreed, '>=', $wanted, "$agreed snapshots agreed, and $conflicts met a conflict");
	$primary->poll_query_until('postgres', "SELECT count(*) = 0 FROM pg_stat_activity WHERE application_name = 'pgbench'");
	return;
}

# Reads half of a cursor, lets the primary rewrite the index several times, and reads the rest.
# Nothing is removed from the table, so PostgreSQL itself sees no conflict.
sub read_across_merges
{
	my ($node) = @_;
	my $query = "SELECT id FROM docs WHERE tsv @@ 'every' AND acl_allowed(acl, NULL, '{staff}')";

	replicate($primary, $standby, "SELECT add_rows(1, 1); VACUUM FULL docs; SELECT add_rows(100, 200)");

	my $expected = $node->safe_psql('postgres', 'SELECT id FROM docs ORDER BY id');
	my $reader = $node->background_psql('postgres', on_error_stop => 0);
	my $rows = $reader->query_safe(
		"\\set VERBOSITY sqlstate\nBEGIN; DO \$\$ BEGIN PERFORM use_plan('bitmap'); END \$\$;
		DECLARE found CURSOR FOR $query; FETCH 1 FROM found");

	replicate($primary, $standby, "SELECT add_rows(20, 200); SELECT acl_index_merge('docs_index');" x 5);
	$rows .= "\n" . $reader->query('FETCH ALL FROM found');

	my ($error) = $reader->{stderr} =~ /ERROR:  (\w+)/;

	$reader->quit;
	return $error // (join("\n", sort { $a <=> $b } split ' ', $rows) eq $expected ? 'right' : 'wrong');
}

srand($ENV{SEED} // 1);
is(read_across_merges($primary), 'right', 'the primary keeps the pages that its own reader needs');
is(read_across_merges($standby), '40001', 'without feedback, a reader notices that its pages were reused');
search_under_load('off');
set_feedback('on');
is(read_across_merges($standby), 'right', "with feedback, the primary keeps a standby's pages");
search_under_load('on');

replicate($primary, $standby, q{INSERT INTO docs (tsv, acl) VALUES ('secret', '+g:board'), ('secret', '+u:ann');
	SELECT acl_add_member('u:ann', 'g:board'), acl_index_merge('docs_index')});

my $ann = $standby->background_psql('postgres');
my $secrets = q{SELECT every_plan($$SELECT count(*) FROM docs WHERE tsv @@ 'secret' AND acl_allowed(acl, 'ann')$$)};

is($ann->query_safe($secrets), 2, 'a grant reaches the standby');
replicate($primary, $standby, "SELECT acl_remove_member('u:ann', 'g:board')");
is($ann->query_safe($secrets), 1, 'so does the end of a membership, on the same connection');
replicate($primary, $standby, "UPDATE docs SET acl = acl_revoke(acl, '{u:ann}') WHERE tsv @@ 'secret'");
is($ann->query_safe($secrets), 0, 'and a revoke');
$ann->quit;

# A merge extends the file by more than it writes. While a snapshot keeps all other pages in use,
# a flush sets those last ones aside for inserts, so the standby must have them too.
set_feedback('off');
replicate($primary, $standby, 'TRUNCATE docs; SELECT setseed(0), add_rows(1000, 300); REINDEX TABLE docs; DELETE FROM docs WHERE id % 3 = 0');

my $holder = $primary->background_psql('postgres');

$holder->query_safe('BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1');
replicate($primary, $standby, 'VACUUM docs; SELECT add_rows(1, 1); VACUUM docs; SELECT add_rows(1, 1)');
$holder->quit;
$primary->stop('immediate');
$standby->promote;

my (undef, $result, $errors) = $standby->psql(
	'postgres', q{
	DO $$ BEGIN PERFORM acl_index_merge('docs_index'), add_rows(100, 300); END $$;
	VACUUM docs;
	DO $$ BEGIN PERFORM acl_index_verify('docs_index'); END $$;
	SELECT compare('every', 'staff') = count(*) FROM docs});

is($errors . $result, 't', 'the promoted standby merges, inserts, vacuums and searches');

done_testing();
