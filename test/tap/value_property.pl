# Random filters, orders and groupings on value columns, between random changes. Under row security,
# a table and a partitioned table must both answer as a twin does that has no index and holds only
# the readable rows.
#
# PROPERTY_SEED picks another run, and STRESS makes it longer.
use strict;
use warnings;

use AclSearch;
use Plans;
use RandomData qw(chance pick between);
use RandomValues qw(@COLUMNS @SCALARS @LABELS row_values random_filter random_keys argument);
use Test::More;

srand($ENV{PROPERTY_SEED} // 1);
my ($passes, $query_count) = $ENV{STRESS} ? (6, 200) : (1, 36);
my $node = start_node('value_property', conf => "autovacuum = off\njit = off\nmax_parallel_workers_per_gather = 0");

plan skip_all => 'PostgreSQL was built without ICU'
  unless $node->safe_psql('postgres', q{SELECT count(*) FROM pg_collation WHERE collname = 'en-x-icu'});

my @definitions = (
	'id int NOT NULL', 'tsv tsvector', 'acl acl',
	map { "$_->{name} $_->{type}" . ($_->{collation} ? " COLLATE $_->{collation}" : '') } @COLUMNS);
my $names = join ', ', map { $_->{name} } @COLUMNS;
my $keys = join ', ', 'id', (map { $_->{key} } @COLUMNS), 'acl', 'tsv';
my $columns = join ', ', @definitions;
my $reversed = join ', ', reverse @definitions;

run_sql(
	$node, qq{
	CREATE ROLE reader;
	CREATE DOMAIN positive AS int CHECK (VALUE > 0);
	CREATE TYPE level AS ENUM ('low', 'mid', 'high');
	CREATE COLLATION folding (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
	CREATE TABLE docs ($columns);
	CREATE UNLOGGED TABLE twin ($columns);
	CREATE TABLE parts ($columns) PARTITION BY HASH (id);
	CREATE TABLE parts_0 PARTITION OF parts FOR VALUES WITH (MODULUS 3, REMAINDER 0);
	CREATE TABLE parts_1 ($reversed);
	CREATE TABLE parts_bare ($reversed);
	ALTER TABLE parts ATTACH PARTITION parts_1 FOR VALUES WITH (MODULUS 3, REMAINDER 1);
	ALTER TABLE parts ATTACH PARTITION parts_bare FOR VALUES WITH (MODULUS 3, REMAINDER 2);
	GRANT SELECT ON docs, parts, twin TO reader;}
	  . join('', map { "CREATE INDEX ${_}_index ON $_ USING acl_search ($keys);" } qw(docs parts_0 parts_1))
	  . join('',
		map { "ALTER TABLE $_ ENABLE ROW LEVEL SECURITY; CREATE POLICY p ON $_ USING (acl_allowed(acl, 'ann'));" }
		  qw(docs parts))
	  . q{
	CREATE FUNCTION answer(query text) RETURNS text LANGUAGE plpgsql AS $$
	DECLARE
	    result text;
	BEGIN
	    EXECUTE query INTO result;
	    RETURN md5(coalesce(result, ''));
	END $$});

my $last_id = 0;

sub in_both { return join '', map { ($_[0] =~ s/TABLE/$_/r) . ";\n" } qw(docs parts) }

sub insert
{
	my ($first, $last) = ($last_id + 1, $last_id += $_[0]);

	return in_both("INSERT INTO TABLE (id, tsv, acl, $names) "
		  . q{SELECT id, ('w' || id % 2 || ' r' || id % 97)::tsvector, }
		  . q{CASE WHEN id % 5 < 2 THEN '+u:bob' ELSE '+u:ann' END::acl, }
		  . row_values()
		  . " FROM generate_series($first, $last) id");
}

sub some_rows { return 'id % 23 = ' . between(0, 22) }

sub writes
{
	return
		insert(pick(5, 150))
	  . in_both("UPDATE TABLE SET ($names) = (" . row_values() . ') WHERE ' . some_rows())
	  . in_both(q{UPDATE TABLE SET acl = '+u:bob' WHERE } . some_rows())
	  . in_both('DELETE FROM TABLE WHERE ' . some_rows());
}

sub new_label
{
	my $neighbour = pick(@LABELS);

	push @LABELS, 'label' . @LABELS;
	return "ALTER TYPE level ADD VALUE '$LABELS[-1]' BEFORE '$neighbour';";
}

sub shown { return '(' . (($_[0]{shown} // '#') =~ s/#/$_[0]{key}/r) . ')' }

sub conditions
{
	return join ' AND ', pick('true', 'true', q{tsv @@ 'w1'}, q{tsv @@ 'r7'}), @_;
}

# Each of these returns a query with one value, and what the scan's plan should say for it.
sub filter_query
{
	my $output = pick('count(*)', 'count(id)', ('array_agg(id ORDER BY id)') x 2);

	return ("SELECT $output FROM TABLE WHERE " . conditions(random_filter(pick(0, 0, 1, 3))), 'Value Cond');
}

sub order_query
{
	my @keys = random_keys();
	my @order = map { $_->{key} . pick('', ' DESC') . pick('', ' NULLS FIRST', ' NULLS LAST') } @keys;
	my @filters = chance(0.4) ? random_filter(1) : ();
	my $output = 'ROW(' . join(', ', map { shown($_) } @keys) . ')::text';
	my $limit = pick(1, 10, 10, 700, 'ALL');

	# Without the id as the last key, only the sort keys have a defined order.
	($output, @order) = ('id', @order, 'id' . pick('', ' DESC')) if chance(0.6);
	push @filters, "($keys[0]{key}, id) " . pick('<', '>') . ' (' . argument($keys[0]) . ', <<int|900>>)'
	  if chance(0.3);
	return (
		"SELECT ARRAY(SELECT $output FROM TABLE WHERE "
		  . conditions(@filters)
		  . ' ORDER BY '
		  . join(', ', @order)
		  . " LIMIT $limit)",
		'Returns: rows by');
}

sub group_query
{
	my $column = pick(@SCALARS);

	return (
		'SELECT array_agg(line ORDER BY line) FROM (SELECT ROW('
		  . shown($column) . ', '
		  . pick('count(*)', 'count(id)')
		  . ')::text COLLATE "C" AS line FROM TABLE WHERE '
		  . conditions(chance(0.5) ? random_filter(1) : ())
		  . " GROUP BY $column->{key} "
		  . pick('', '', 'HAVING count(*) > 2')
		  . ') groups',
		'Returns: counts by');
}

my %answered;

sub check_queries
{
	my ($name, $count, @tables) = @_;
	my @queries = map { [ pick(\&filter_query, \&order_query, \&group_query)->() ] } 1 .. $count;
	my $zone = pick('Europe/Berlin', 'Europe/Berlin', 'Pacific/Apia');
	my $sql = qq{
		TRUNCATE twin;
		INSERT INTO twin SELECT * FROM docs WHERE acl::text = '+u:ann';
		SET ROLE reader;
		SET timezone = '$zone';
		SET enable_seqscan = off; SET enable_bitmapscan = off; SET enable_sort = off;
		SET plan_cache_mode = force_generic_plan;};

	for my $query (@queries)
	{
		my @arguments;
		my $constant = $query->[0] =~ s/<<(.*?)\|(.*?)>>/($2)::$1/gr;
		my $prepared = $query->[0] =~ s/<<(.*?)\|(.*?)>>/'$' . push(@arguments, $2) . "::$1"/ger;
		my $execute = 'EXECUTE q' . (@arguments ? '(' . join(', ', @arguments) . ')' : '');
		my $table = pick(@tables);
		my @runs = ((map { $constant =~ s/TABLE/$_/r } 'twin', @tables), ($execute) x (chance(0.1) ? 7 : 1));

		push @$query, $constant;
		$sql .= 'PREPARE q AS ' . ($prepared =~ s/TABLE/$table/r) . ";\n";
		$sql .= 'SELECT ' . join(', ', map { 'answer(' . literal($_) . ')' } @runs) . ";\n";
		$sql .= 'EXPLAIN (COSTS off) ' . ($constant =~ s/TABLE/docs/r) . ";\nDEALLOCATE q;\n\\echo ====\n";
	}

	my @reports = split /^====\n?/m, join("\n", run_sql($node, $sql));
	my @faults;

	for my $query (@queries)
	{
		my (undef, $line, $text) = @$query;
		my ($answers, $plan) = split /\n/, shift(@reports), 2;
		my ($expected, @actual) = split /\|/, $answers;

		push @faults, "wrong answer ($answers) in $zone: $text" if grep { $_ ne $expected } @actual;
		push @faults, "not answered by the index: $text\n$plan"
		  if $plan =~ /Seq Scan|Bitmap|Sort Key|AclSearch.*(?<!-Time) Filter:/s;
		$answered{$line}[ index($plan, $line) >= 0 ? 1 : 0 ]++;
	}
	is(scalar @faults, 0, $name) or diag join "\n", grep { defined } @faults[ 0 .. 2 ];
}

my $vacuum = 'VACUUM (INDEX_CLEANUP on) docs, parts;';
my $merge = join '', map { "SELECT acl_index_merge('${_}_index');" } qw(docs parts_0 parts_1);
my @changes = (
	[ 'pending rows' => sub { insert(300) } ],
	[ 'one segment' => sub { insert(2500) . $vacuum . $merge } ],
	[ 'writes and a new label' => sub { new_label() . writes() } ],
	[ 'several segments' => sub { join '', map { new_label() . writes() . $vacuum } 1 .. 3 } ],
	[ 'rolled-back writes' => sub { 'BEGIN;' . writes() . 'ROLLBACK;' . writes() } ],
	[ 'a merge' => sub { $vacuum . $merge } ],
	[ 'a rebuild' => sub { writes() . 'REINDEX TABLE docs; ANALYZE docs, parts;' } ]);

for my $pass (1 .. $passes)
{
	for my $change (@changes)
	{
		run_sql($node, "SET timezone = 'Europe/Berlin';" . $change->[1]->());
		check_queries("$change->[0], pass $pass", $query_count, qw(docs parts));
	}
}

# Ordinals take four bytes from 65,536 distinct values on. Only in a segment as large as this are the
# sorted rows the cheapest way to a narrow range.
run_sql($node,
	'DROP INDEX docs_index;'
	  . (insert(76_000) =~ s/INSERT INTO parts.*//sr)
	  . "CREATE INDEX docs_index ON docs USING acl_search ($keys); VACUUM docs;");
is($node->safe_psql('postgres', q{SELECT segments, (SELECT count(DISTINCT big) > 65535 FROM docs) FROM acl_index_info('docs_index')}),
	'1|t', 'one segment has ordinals of four bytes');
check_queries('a large segment', $query_count, 'docs');

# The planner drops a filter that is constant, and a sort key that a filter fixes.
cmp_ok($answered{$_}[1], '>', 4 * ($answered{$_}[0] // 0), "most plans say \"$_\"") for sort keys %answered;

done_testing();
