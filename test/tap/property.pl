# Random searches between random changes. Every plan must return the rows whose text PostgreSQL
# matches and whose rules AclOracle accepts.
#
# PROPERTY_SEED picks another run, and PROPERTY_ROUNDS makes it longer.
use strict;
use warnings;

use AclOracle;
use AclSearch;
use List::Util qw(all shuffle);
use Plans;
use PostgreSQL::Test::Utils qw(slurp_file);
use RandomData qw(chance pick between random_list random_caller random_tsvector random_tsquery);
use Test::More;

my $seed = $ENV{PROPERTY_SEED} // 1;
my $rounds = $ENV{PROPERTY_ROUNDS} // 28;
my $searches_per_round = 8;
srand $seed;

my $node =
  start_node('property', conf => "autovacuum = off\nmax_parallel_workers_per_gather = 0\nlog_temp_files = 0");
my $oracle = AclOracle->new;

# A row's "list" column is an index in this array, so the oracle never reads what the extension stored.
my @lists;
my $last_id = 0;
my $little_builds = 0;

sub list_values
{
	my $number = @lists >= 20 && chance(0.7) ? int(@lists * rand()**3) : push(@lists, random_list()) - 1;

	return "$number, " . literal(AclOracle::list_to_text($lists[$number]));
}

sub insert
{
	my ($count) = @_;
	my @rows = map {
		sprintf '(%d, %s, %s, %s)', ++$last_id, list_values(), literal(random_tsvector(4)),
		  literal(random_tsvector(30))
	} 1 .. $count;

	return 'INSERT INTO docs (id, list, acl, title, body) VALUES ' . join(', ', @rows) . ";\n";
}

# Scattered rows, a run of neighbours, or the end of the heap.
sub some_rows
{
	my $modulus = pick(5, 23, 200);
	my $start = between(1, $last_id);

	return pick(
		"id % $modulus = " . between(0, $modulus - 1),
		"id BETWEEN $start AND $start + 300",
		"id > $last_id - 60");
}

sub update { return "UPDATE docs SET $_[0] WHERE " . some_rows() . ";\n" }

sub random_write
{
	return pick(
		sub { insert(pick(1, 10, 130)) },
		sub { update('(list, acl) = (' . list_values() . ')') },
		sub { update('body = ' . literal(random_tsvector(30))) },
		sub { update('title = body, body = title') },
		sub { update('revision = revision + 1') },
		sub { 'DELETE FROM docs WHERE ' . some_rows() . ";\n" })->();
}

sub random_writes { return join '', map { random_write() } 1 .. 3 }

sub in_little_memory { return "SET maintenance_work_mem = '1MB';\n$_[0]\nRESET maintenance_work_mem;\n" }

my $vacuum = "VACUUM (INDEX_CLEANUP on) docs;\n";
my $merge = "DO \$\$BEGIN PERFORM acl_index_merge('docs_index'); END\$\$;\n";
my %changes = (
	'writes' => \&random_writes,
	'uncommitted writes' => sub { 'BEGIN;' . random_writes() },
	'rolled-back writes' => sub { 'BEGIN;' . random_writes() . 'ROLLBACK;' . random_write() },
	'vacuum' => sub { random_writes() . $vacuum },
	'reuse of vacuumed rows' => sub { 'DELETE FROM docs WHERE ' . some_rows() . ";$vacuum" . insert(200) },
	'many small segments' => sub { join '', map { insert(between(1, 30)) . $vacuum } 1 .. 9 },
	'overflow of the pending list' => sub {
		# The table is kept from growing with the rounds.
		"DELETE FROM docs WHERE id < $last_id - 2000;" . insert(2500);
	},
	'merge' => sub { $merge },
	'merge in little memory' => sub { random_writes() . in_little_memory($merge) },
	'reindex' => sub { random_write() . 'REINDEX INDEX docs_index;' },
	'reindex in little memory' => sub {
		$little_builds++;
		random_write() . in_little_memory('REINDEX TABLE docs;');
	});

# The index's state, and how many words have short, sparse and dense posting lists if it is one
# segment. The bounds lie safely within those of src/store/postings.h.
my $state_sql = q{
	SELECT segments, dead_rows, pending_rows, forms.*
	FROM acl_index_info('docs_index'), LATERAL (
	    SELECT count(*) FILTER (WHERE ndoc < 100), count(*) FILTER (WHERE ndoc BETWEEN 140 AND live_rows / 18),
	           count(*) FILTER (WHERE ndoc > greatest(140, live_rows / 8))
	    FROM ts_stat('SELECT body FROM docs') WHERE segments = 1 AND dead_rows + pending_rows = 0) forms;
};

sub text_part { return chance(0.5) ? $_[0] : "coalesce($_[0], '')" }

sub text_vector
{
	return pick('body', 'body', 'body', 'title', "coalesce(body, '')") if chance(0.6);

	my ($title, $body, $again) = map { text_part($_) } 'title', 'body', pick('title', 'body');
	return pick(("($title || $body)", "($body || $title)") x 2, "($title || $body || $again)",
		"($again || ($title || $body))");
}

sub text_condition
{
	my $vector = text_vector();
	my $query = literal(random_tsquery()) . '::tsquery';

	return chance(0.9) ? "$vector @@ $query" : "$query @@ $vector";
}

sub acl_condition
{
	my ($user, $groups, $roles) = @_;
	my $names = literal($user) . ', ' . array_literal($groups);

	return $roles ? "acl @> acl_resolve($names, " . array_literal($roles) . ')' : "acl_allowed(acl, $names)";
}

# Callers come back, so that cached readable sets meet a changed index.
my @regulars = map { [ random_caller() ] } 1 .. 4;

sub random_search
{
	my @callers = map { chance(0.4) ? pick(@regulars) : [ random_caller() ] } 1 .. pick(1, 1, 1, 1, 2);
	my @checks = map { acl_condition(@$_) } @callers;
	my @others = map { text_condition() } 1 .. pick(0, (1) x 7, 2, 2);

	push @others, 'id % 3 > 0' if chance(0.1);
	return {
		callers => [ map { $oracle->resolve(@$_) } @callers ],
		without_acl => join(' AND ', 'true', @others),
		condition => join(' AND ', shuffle(@others, @checks)),
		acl_alone => join(' AND ', @checks),
		count_plan => pick(@INDEX_PLANS)
	};
}

my @plans = ('sequential', @INDEX_PLANS);
my @strategies = qw(bitmap post_filter);

# Every plan checks the rules of the rows that it fetches, which would hide an index that offers
# too many. A bitmap heap scan counts the rows that fail.
my $hidden_offered_sql = q{
	CREATE FUNCTION pg_temp.hidden_offered(strategy text, condition text) RETURNS int LANGUAGE plpgsql AS $$
	BEGIN
	    PERFORM pg_temp.use_plan('bitmap_heap');
	    PERFORM set_config('acl_search.strategy', strategy, true);
	    RETURN pg_temp.explain('SELECT id FROM docs WHERE ' || condition, run => true)
	           #>> '{0,Plan,Rows Removed by Index Recheck}';
	END $$;
};

sub search_sql
{
	my ($search) = @_;
	my @runs = (
		[ 'sequential', "SELECT id || ':' || list FROM docs WHERE $search->{without_acl}" ],
		(map { [ $_, "SELECT id FROM docs WHERE $search->{condition}" ] } @plans),
		[ $search->{count_plan}, "SELECT count(*) FROM docs WHERE $search->{condition}" ]);

	return (map { "SELECT pg_temp.result_under('$_->[0]', " . literal($_->[1]) . ");\n" } @runs),
	  map { "SELECT pg_temp.hidden_offered('$_', " . literal($search->{acl_alone}) . ");\n" } @strategies;
}

sub readable_ids
{
	my ($search, $matches) = @_;
	my (@ids, %verdicts);

	for my $match (split ' ', $matches)
	{
		my ($id, $list) = split /:/, $match;
		$verdicts{$list} //= all { $oracle->permits($lists[$list], $_) } @{ $search->{callers} };
		push @ids, $id if $verdicts{$list};
	}
	my @sorted = sort { $a <=> $b } @ids;
	return @sorted;
}

sub difference
{
	my ($expected, $actual) = @_;
	my %surplus;

	$surplus{$_}++ for split ' ', $actual;
	$surplus{$_}-- for @$expected;
	my @ids = sort { $a <=> $b } keys %surplus;
	return sprintf 'extra [%.100s], missing [%.100s]', join(' ', grep { $surplus{$_} > 0 } @ids),
	  join(' ', grep { $surplus{$_} < 0 } @ids);
}

my %reached;
my %shapes = (
	'a concatenation that may be NULL' => qr/\((title|body) \|\| (title|body)\)/,
	'a concatenation with coalesce' => qr/''\) \|\| coalesce/,
	'a concatenation of both kinds' => qr/''\) \|\| (title|body)|(title|body) \|\| coalesce/);

# Takes the search's lines off the output, and returns what is wrong with them.
sub faults
{
	my ($search, $output) = @_;
	my $matches = shift @$output;
	my @expected = readable_ids($search, $matches);
	my @faults;

	for my $plan (@plans)
	{
		my $actual = shift @$output;
		push @faults, "$plan: " . difference(\@expected, $actual) if $actual ne "@expected";
	}
	my $count = shift @$output;
	push @faults, "$search->{count_plan}: counted $count, not " . @expected if $count != @expected;
	for my $strategy (@strategies)
	{
		my $hidden = shift @$output;
		push @faults, "$strategy: the index offered [$hidden] hidden rows" if $hidden ne '0';
	}

	$reached{'both readable and hidden matches'} ||= @expected > 0 && @expected < ($matches =~ tr/://);
	for my $shape (keys %shapes)
	{
		$reached{"readable matches of $shape"} ||= @expected > 0 && $search->{condition} =~ $shapes{$shape};
	}
	return @faults ? join("\n  ", "WHERE $search->{condition}", @faults) : ();
}

$node->safe_psql(
	'postgres',
	'CREATE TABLE docs (id int, list int, revision int DEFAULT 0, title tsvector, body tsvector, acl acl)
	 WITH (fillfactor = 90);' . insert(3000) . 'CREATE INDEX docs_index ON docs USING acl_search (title, body, acl);');

# Each deck holds every kind of change once, and runs in one connection.
for (my $done = 0; $done < $rounds;)
{
	my @deck = shuffle(sort(keys %changes), 'writes', 'writes', 'vacuum');
	my $sql = "SET acl_search.cache_size = '" . ($done ? pick('32MB', '16kB', 0) : '32MB') . "';\n";
	my @script;

	splice @deck, $rounds - $done if @deck > $rounds - $done;
	for my $change (@deck)
	{
		my @searches = map { random_search() } 1 .. $searches_per_round;

		$sql .= $changes{$change}->();
		$sql .= $state_sql;
		$sql .= join '', map { search_sql($_) } @searches;
		$sql .= pick('COMMIT;', 'ROLLBACK;') if $change eq 'uncommitted writes';
		push @script, [ $change, @searches ];
	}

	my @output = run_sql($node, $hidden_offered_sql . $sql);
	my $segments_before = 0;
	for my $round (@script)
	{
		my ($change, @searches) = @$round;
		my ($segments, $dead, $pending, $short, $sparse, $dense) = split /\|/, shift @output;

		$reached{'several segments'} ||= $segments > 1;
		$reached{'short, sparse and dense posting lists'} ||= $short && $sparse && $dense;
		$reached{'dead rows'} ||= $dead > 0;
		$reached{'pending rows'} ||= $pending > 0;
		$reached{'a pending list sealed when full'} ||= $change =~ /^overflow/ && $pending < 2500;
		$reached{'a merge of equal segments'} ||= $change =~ /^many/ && $segments < $segments_before + 9;
		$segments_before = $segments;

		$done++;
		my @faults = map { faults($_, \@output) } @searches;
		ok(!@faults, "seed $seed, round $done: $change") or diag(join "\n", @faults);
	}
}

# A build writes a temporary file each time its memory is full, and one at the end.
my @runs = slurp_file($node->logfile) =~ /temporary file: .*\n.*STATEMENT: +REINDEX TABLE/g;
$reached{'a build that outgrew its memory'} = @runs >= 2 * $little_builds && @runs > 0;

# A run that never met these cases would prove little.
if ($rounds >= 28)
{
	ok($reached{$_}, "reached $_") for sort keys %reached;
}

done_testing();
