# Small inserts merge in steps, which other connections continue and other jobs abandon.
use strict;
use warnings;

use AclSearch;
use Standby;
use Test::More;
use Workload;

my $node = start_node('steps', allows_streaming => 1, conf => "autovacuum = off\nlog_statement = none");
my $segments = q{(SELECT segments FROM acl_index_info('docs_index'))};

sub run
{
	my ($sql) = @_;

	return $node->safe_psql('postgres', $sql);
}

# One row in twenty has a very long word, so the steps write dictionaries of different heights.
sub insert_while
{
	my ($condition) = @_;

	run(qq{
		DO \$\$
		DECLARE
		    done int := 0;
		BEGIN
		    WHILE $condition LOOP
		        PERFORM add_rows(1, 25);
		        done := done + 1;
		        INSERT INTO docs (tsv, acl)
		        SELECT ('every:1 x' || repeat(md5(random()::text), 60))::tsvector, some_acl() WHERE done % 20 = 0;
		    END LOOP;
		END \$\$});
	return;
}

sub is_whole
{
	my ($server, $name) = @_;

	is($server->safe_psql('postgres', q{SELECT acl_index_verify('docs_index')::text || compare('every', 'staff')}),
		run('SELECT count(*) FROM docs'), $name);
	return;
}

# The eighth flush starts a merge, and each hundred rows then do at least one more step.
sub begin_merge
{
	run('TRUNCATE docs');
	insert_while("$segments < 8");
	insert_while('done < 100');
	return;
}

create_functions($node);
run(docs_sql());

my $standby = start_standby($node, 'replaying');

begin_merge();
is(index_info($node, 'segments'), 8, 'a merge that has begun leaves its inputs listed');
is_whole($node, 'and they answer searches');
replicate($node, $standby, 'SELECT add_rows(1, 1)');
is_whole($standby, 'on a standby too');

my $connections = 0;

while (index_info($node, 'segments') >= 8 && $connections++ < 30)
{
	insert_while('done < 100');
	next if $connections != 2;
	$node->stop('immediate');
	$node->start;
}
cmp_ok($connections, '>', 2, 'each step is done by another connection, with a crash in between');
cmp_ok(index_info($node, 'segments'), '<', 8, 'and the merge ends');
is_whole($node, 'with a sound segment');
is( run(q{SET enable_seqscan = off;
		SELECT count(*) FROM docs WHERE tsv @@ 'x:*' AND acl_allowed(acl, NULL, '{staff}')}),
	run('SELECT count(*) FROM docs WHERE length(tsv) = 2'),
	'in which a prefix finds the keys of several steps');
$standby->stop;

my %jobs = (
	'VACUUM of dead inputs' => 'DELETE FROM docs WHERE id % 7 = 0; VACUUM (INDEX_CLEANUP on) docs',
	'acl_index_merge' => q{SELECT acl_index_merge('docs_index')},
	'a large statement' => 'SELECT add_rows(1500, 400)');

for my $job (sort keys %jobs)
{
	begin_merge();
	run($jobs{$job});
	insert_while('done < 400');
	is_whole($node, "inserts go on after $job has come between two steps");
}

# Each of these rows crosses several of the intervals at which steps are due.
run(q{TRUNCATE docs;
	DO $$ BEGIN FOR i IN 1..120 LOOP
	    INSERT INTO docs (tsv, acl)
	    SELECT 'every:1' || array_to_tsvector(array_agg(repeat(md5(n || ' ' || i % 4), 8))), some_acl()
	    FROM generate_series(1, 1000) n;
	END LOOP; END $$});
cmp_ok(index_info($node, 'segments'), '<', 30, 'merges keep up with rows of 256 kB');
is_whole($node, 'which are all there');

begin_merge();
run('DELETE FROM docs; VACUUM docs');
cmp_ok(index_info($node, 'bytes'), '<=', 8 * 8192, 'an abandoned merge keeps no pages');

done_testing();
