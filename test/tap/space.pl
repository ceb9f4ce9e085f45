# An index uses its pages again, whatever freed them.
use strict;
use warnings;

use AclSearch;
use IPC::Run;
use List::Util qw(max min);
use Test::More;
use Workload;

my $node = start_node('space', conf => "autovacuum = off\nautovacuum_naptime = 1s\nlog_statement = none");

sub run
{
	my ($sql) = @_;

	return $node->safe_psql('postgres', $sql);
}

sub start_over
{
	my ($rows, $words) = @_;

	run('DROP TABLE IF EXISTS docs;' . docs_sql() . "SELECT setseed(0), add_rows($rows, $words); REINDEX TABLE docs");
	return index_info($node, 'bytes');
}

sub count_after
{
	my ($change, $word, $team) = @_;

	run("$change; VACUUM (INDEX_CLEANUP on) docs; SELECT acl_index_verify('docs_index')");
	return run("SELECT compare('$word', '$team')");
}

create_functions($node);
start_over(1000, 20);
is(count_after("DELETE FROM docs WHERE tsv @@ 'w1'", 'w1', 'staff'), 0, "a word's rows can all go");
is(count_after("DELETE FROM docs WHERE acl_allowed(acl, NULL, '{team1}')", 'every', 'team1'), 0, "so can a principal's");
is(run("SELECT compare('every', 'staff')"), index_info($node, 'live_rows'), 'the others stay');
is(count_after('DELETE FROM docs', 'every', 'staff'), 0, "and so can the table's");
is(index_info($node, 'segments, live_rows, dead_rows, pending_rows'), '0|0|0|0', 'which leaves nothing');
cmp_ok(index_info($node, 'bytes'), '<=', 8 * 8192, 'but a few pages');
is(count_after('SELECT add_rows(300, 20)', 'every', 'staff'), 300, 'it fills again');

# Each of these rows takes over a hundred pages of the pending list.
my $replace = 'UPDATE docs SET acl = some_acl(), tsv = tsv || some_text(1); VACUUM docs;';

start_over(1, 38_000);
run($replace x 8);

my $settled = index_info($node, 'bytes');

run($replace x 8);
cmp_ok(index_info($node, 'bytes'), '<=', 1.05 * $settled, 'updates of a very long row stop growing the index');

# Stops a slowed VACUUM once its merge has written a good part of a new segment.
sub interrupt_merge
{
	my ($stop, $bytes) = @_;
	my $vacuum = IPC::Run::start(
		[ 'psql', '-Xq', $node->connstr('postgres'), map { "-c$_" } 'SET vacuum_cost_delay = 10',
			'SET vacuum_cost_limit = 200', 'VACUUM docs' ],
		'>&', \my $output);

	run("DO \$\$ BEGIN WHILE pg_relation_size('docs_index') < 1.2 * $bytes LOOP PERFORM pg_sleep(0.002); END LOOP; END \$\$");
	$stop->();
	$vacuum->finish;
	return;
}

my %stops = (
	'an error' => sub { run("SELECT pg_cancel_backend(pid) FROM pg_stat_activity WHERE query = 'VACUUM docs'") },
	'a crash' => sub { run('CHECKPOINT'); $node->stop('immediate'); $node->start });
my $delete = 'DELETE FROM docs WHERE id % 3 = 0';

start_over(4000, 30);
run("$delete; VACUUM docs");

my $undisturbed = index_info($node, 'bytes');

for my $cause (sort keys %stops)
{
	my $built = start_over(4000, 30);

	run($delete);
	interrupt_merge($stops{$cause}, $built);
	is(index_info($node, 'dead_rows'), 1333, "$cause leaves a merge unpublished");
	is(count_after('SELECT', 'every', 'staff'), 2667, 'the next VACUUM redoes it');
	cmp_ok(index_info($node, 'bytes'), '<=', 1.05 * $undisturbed, 'in the pages that were left behind');
}

# Each round replaces every row, and waits for autovacuum.
my $rounds = $ENV{STRESS} ? 60 : 4;
my (@bytes, @segments);

start_over(2000, 20);
run('ALTER SYSTEM SET autovacuum = on; SELECT pg_reload_conf()');
for (1 .. $rounds)
{
	run(join ';', map { "UPDATE docs SET acl = some_acl(), tsv = some_text(20) WHERE id % 4 = $_" } 0 .. 3);
	$node->poll_query_until('postgres', "SELECT live_rows + pending_rows < 3000 FROM acl_index_info('docs_index')")
	  or die 'autovacuum did not come';
	push @bytes, index_info($node, 'bytes');
	push @segments, index_info($node, 'segments');
}
note "bytes: @bytes\nsegments: @segments";

# A sample can fall between a merge and the truncation that follows it, so each half is judged by
# its smallest. Without reuse, every round would add the size of the whole index.
my $early = min(@bytes[ 0 .. $rounds / 2 - 1 ]);
my $late = min(@bytes[ $rounds / 2 .. $#bytes ]);

cmp_ok($late, '<', 1.75 * $early, 'under autovacuum alone, the size levels off');
cmp_ok(max(@segments), '<=', 16, 'and segments stay few');
is(count_after('SELECT', 'every', 'staff'), 2000, 'no row is lost');

done_testing();
