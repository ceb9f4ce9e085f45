# The largest inputs work, in 1 MB of maintenance_work_mem, and so do hundreds of partitions.
use strict;
use warnings;

use AclSearch;
use Plans;
use Test::More;

my $node = start_node('sizes',
	conf => "autovacuum = off\nmaintenance_work_mem = 1MB\nlog_statement = none\nshared_buffers = 32MB");

sub found
{
	my ($query, $plans) = @_;

	return join '', run_sql($node, 'SELECT pg_temp.every_plan(' . literal($query) . ($plans ? ", '$plans')" : ')'));
}

# Row 1 has 131,000 lexemes of 8 bytes, just under 1 MB. Row 2 has 100,000 rules.
$node->safe_psql(
	'postgres', q{
	CREATE TABLE large (id int, tsv tsvector, acl acl);
	CREATE INDEX large_index ON large USING acl_search (tsv, acl);
	INSERT INTO large SELECT 1, array_to_tsvector(array_agg('w' || 1000000 + n)), '+g:g1' FROM generate_series(1, 131000) n;
	INSERT INTO large SELECT 2, 'w1131000', string_agg(CASE n % 2 WHEN 0 THEN '+g:g' ELSE '-g:g' END || n, ' ')
	FROM generate_series(1, 100000) n});

my %readers = ('{g1}' => '1', '{g100000}' => '2', '{g99999,g100000}' => '', '{g99998,g99999}' => '2');

for my $step ('SELECT', "SELECT acl_index_merge('large_index')", 'REINDEX INDEX large_index')
{
	$node->safe_psql('postgres', "$step; SELECT acl_index_verify('large_index')");
	is(found("SELECT id FROM large WHERE tsv @@ 'w1131000 & w:*' AND acl_allowed(acl, NULL, '$_')"),
		$readers{$_}, "the largest rows for $_ after $step")
	  for sort keys %readers;
}

for my $excess ("repeat('+* ', 100001)::acl", "('+u:' || repeat('x', 1025))::acl",
	"acl_resolve('a', ARRAY(SELECT 'g' || n FROM generate_series(1, 250001) n))")
{
	my (undef, undef, $error) = $node->psql('postgres', "\\set VERBOSITY sqlstate\nSELECT $excess");

	like($error, qr/54000/, "$excess is refused");
}

# Runs the SQL in a new backend, and returns the most kB of address space that it has added.
sub peak_growth
{
	my ($sql) = @_;
	my $peak = q{SELECT substring(pg_read_file('/proc/self/status', 0, 10000) FROM 'VmPeak:\s*(\d+)')};
	my ($before, $after) = split /\n/, $node->safe_psql('postgres', "$peak; $sql; $peak");

	return $after - $before;
}

# Each of these rows fills the memory of a build by itself, so the last merge has 16 inputs.
$node->safe_psql(
	'postgres', q{
	CREATE UNLOGGED TABLE long_values AS
	SELECT n AS id, '+*'::acl, repeat('x', 1000000) || n % 12 AS value, ARRAY[repeat('y', 5000) || n % 2] AS tags,
	       ('a:' || (SELECT string_agg(p * 60 + n || 'B', ',') FROM generate_series(1, 256) p) || ' b:15362')::tsvector AS tsv
	FROM generate_series(1, 16) n});

my $create = 'CREATE INDEX long_index ON long_values USING acl_search (tsv, acl, value, tags)';

SKIP:
{
	if (!-r '/proc/self/status' || PostgreSQL::Test::Utils::slurp_file('/proc/self/status') !~ /VmPeak/)
	{
		$node->safe_psql('postgres', $create);
		skip 'needs VmPeak in /proc', 1;
	}
	cmp_ok(peak_growth($create), '<', 14000, 'a merge does not hold a long value for each of its inputs');
}
$node->safe_psql('postgres', "INSERT INTO long_values SELECT * FROM long_values WHERE id = 2; SELECT acl_index_verify('long_index')");

my %conditions = (
	q{value = repeat('x', 1000000) || '3'} => '3 15',
	q{tags @> ARRAY[repeat('y', 5000) || '1'] AND id < 6} => '1 3 5',
	q{tsv @@ 'a:B <-> b'} => '1');

is(found("SELECT id FROM long_values WHERE $_ AND acl_allowed(acl, 'alice')", '{auto}'), $conditions{$_}, $_)
  for sort keys %conditions;
like(
	(   $node->psql(
			'postgres', "\\set VERBOSITY sqlstate
			CREATE INDEX ON long_values USING acl_search (acl, repeat(value, 68))"))[2],
	qr/54000/,
	'more than 64 MB of values in a row are refused');

my @columns = map { "c$_" } 2 .. 32;
my $values = join ', ', map { "n % $_ AS c$_" } 2 .. 32;

is( $node->safe_psql(
		'postgres', qq{
		CREATE TABLE wide AS SELECT '+*'::acl, $values FROM generate_series(1, 2000) n;
		CREATE INDEX wide_index ON wide USING acl_search (acl, @{[ join ', ', @columns ]});
		SELECT segments FROM acl_index_info('wide_index'), acl_index_verify('wide_index')}),
	1,
	'31 value columns leave memory for rows');
is(found("SELECT count(*) FROM wide WHERE c31 = 0 AND c32 = 0 AND acl_allowed(acl, 'alice')", '{auto}'),
	2, 'and the last of them filter');

# The last rows stay pending. Alice reads the even ones.
$node->safe_psql(
	'postgres', q{
	CREATE TABLE docs (id int, tsv tsvector, acl acl);
	CREATE VIEW source AS
	SELECT id, format('w%s a%s', id * 100, md5(id::text))::tsvector AS tsv, (CASE id % 2 WHEN 0 THEN '+*' ELSE '-*' END)::acl
	FROM generate_series(1, 200) id;
	INSERT INTO docs SELECT * FROM source WHERE id <= 190;
	CREATE INDEX ON docs USING acl_search (tsv, acl);
	INSERT INTO docs SELECT * FROM source WHERE id > 190});

my %queries = (
	'OR' => [ join(' | ', map { "w$_" } 1 .. 10000), sub { $_ <= 100 } ],
	'AND' => [ join(' & ', 'a:*', map { "!w$_" } 2 .. 10000), sub { $_ > 100 } ],
	'mixed' => [ join(' | ', map { "w${_}00 & !w" . (2 * $_) } 1 .. 5000), sub { 1 } ],
	'prefix' => [ 'a:*', sub { 1 } ]);

for my $name (sort keys %queries)
{
	my ($words, $holds) = @{ $queries{$name} };
	my @expected = grep { $_ % 2 == 0 && $holds->() } 1 .. 200;
	my $matches = "FROM docs WHERE tsv @@ '$words' AND acl_allowed(acl, 'alice')";

	is(found("SELECT id $matches", '{bitmap,post_filter}'), "@expected", "$name: rows");
	is(found("SELECT count(*) $matches", '{auto}'), scalar @expected, "$name: count");
	like(found("SELECT acl_score(tsv, '$words') $matches ORDER BY 1 DESC LIMIT 3", '{auto}'),
		qr/^[\d.]+ [\d.]+ [\d.]+$/, "$name: top three");
}

# A backend may hold 200 LWLocks. A merge of sorted partitions has all 600 scans under way at once.
$node->safe_psql(
	'postgres', q{
	CREATE TABLE parts (id int, tsv tsvector, acl acl) PARTITION BY LIST (id);
	SELECT format('CREATE UNLOGGED TABLE part%s PARTITION OF parts FOR VALUES IN (%1$s)', n) FROM generate_series(1, 600) n \gexec
	INSERT INTO parts SELECT n, 'pay', '+*' FROM generate_series(1, 600) n;
	CREATE INDEX ON parts USING acl_search (tsv, acl);
	INSERT INTO parts SELECT n, 'pay', '+*' FROM generate_series(1, 600) n});

my $ranked = "SELECT id FROM parts WHERE tsv @@ 'pay' AND acl_allowed(acl, 'alice') ORDER BY acl_score(tsv, 'pay') DESC";
my $settings = 'SET enable_seqscan = off; SET enable_bitmapscan = off; SET enable_sort = off; SET jit = off';

like($node->safe_psql('postgres', "$settings; EXPLAIN $ranked"), qr/Merge Append.*AclSearch/s, 'the partitions are merged');
is($node->safe_psql('postgres', "$settings; SELECT count(*), count(DISTINCT id) FROM ($ranked LIMIT 5000) ranked"),
	'1200|600', '600 partitions are searched at once');

done_testing();
