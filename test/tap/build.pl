# CREATE INDEX in little memory, and its progress reports.
use strict;
use warnings;

use AclSearch;
use Plans;
use Test::More;

my $node = start_node('build', conf => 'autovacuum = off');
my $rows = 30000;

# With a word and a reader of its own in every row, the index is many times 1 MB in memory.
$node->safe_psql(
	'postgres', qq{
	CREATE TABLE docs (id int, tsv tsvector, acl acl);
	INSERT INTO docs
	SELECT id, format('all:1 own%s:2 ten%s:3 thousand%s:4 %s:5', id, id % 10, id % 1000, md5(id::text))::tsvector,
	       format('+u:user%s -g:seven%s +g:three%s', id, id % 7, id % 3)
	FROM generate_series(1, $rows) id});

# As an index predicate, this runs in the building backend and so can watch it without a race.
$node->safe_psql(
	'postgres', q{
	CREATE FUNCTION watch(id int) RETURNS boolean IMMUTABLE LANGUAGE plpgsql AS $$
	BEGIN
	    IF id % 1000 <> 1 THEN
	        RETURN true;
	    END IF;
	    PERFORM pg_stat_clear_snapshot();
	    RAISE NOTICE 'progress|%|%',
	        (SELECT concat_ws('|', phase, blocks_done, blocks_total, tuples_done)
	         FROM pg_stat_progress_create_index WHERE pid = pg_backend_pid()),
	        (SELECT sum(total_bytes) FROM pg_backend_memory_contexts);
	    RETURN true;
	END $$});

my $notices;
$node->psql(
	'postgres',
	"SET maintenance_work_mem = '1MB';
	 SET max_parallel_maintenance_workers = 0;
	 CREATE INDEX watched ON docs USING acl_search (tsv, acl) WHERE watch(id);
	 DROP INDEX watched;
	 CREATE INDEX docs_index ON docs USING acl_search (tsv, acl)",
	stderr => \$notices,
	on_error_die => 1);

my @reports = map {
	my %report;
	@report{qw(phase blocks_done blocks_total tuples_done memory)} = split /\|/;
	\%report
} $notices =~ /progress\|(.*)/g;
my ($first, $last) = @reports[ 0, -1 ];

is(@reports, $rows / 1000, 'the build was watched throughout');
like($last->{phase}, qr/^building index/, 'the phase is reported');
is($last->{blocks_total}, $node->safe_psql('postgres', "SELECT pg_relation_size('docs') / 8192"), 'the total of blocks');
cmp_ok($last->{blocks_done}, '>', 0.9 * $last->{blocks_total}, 'the blocks done');
cmp_ok($last->{tuples_done}, '>', 0.9 * $rows, 'the rows done');
is(scalar(grep { $_->{memory} =~ /^[1-9]\d*$/ } @reports), $rows / 1000, 'every report has the memory in use');
is_deeply([ grep { $_ > 3 * 2**20 } map { $_->{memory} - $first->{memory} } @reports ],
	[], 'memory stays near maintenance_work_mem while the table is read');

is($node->safe_psql('postgres', "SELECT live_rows, pending_rows FROM acl_index_info('docs_index')"),
	"$rows|0", 'every row is indexed');

my %matches = (
	'all' => sub { 1 },
	"own1 | own$rows" => sub { $_ == 1 || $_ == $rows },
	'thousand7' => sub { $_ % 1000 == 7 },
	'own29:* & !ten3' => sub { /^29/ && $_ % 10 != 3 },
	'ten5 <-> thousand15' => sub { $_ % 1000 == 15 });

for my $query (sort keys %matches)
{
	my @expected = grep { $matches{$query}->() && ($_ == 1 || $_ % 7 != 2 && $_ % 3 == 0) } 1 .. $rows;
	my $search = "SELECT id FROM docs WHERE tsv @@ '$query' AND acl_allowed(acl, 'user1', '{seven2,three0}')";
	my ($found) = run_sql($node, 'SELECT pg_temp.every_plan(' . literal($search) . ')');

	ok($found eq "@expected", "every plan finds $query") or diag(substr $found, 0, 500);
}

done_testing();
