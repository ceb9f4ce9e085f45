# Random phrases and weights give what a sequential scan gives, wherever the index keeps the rows.
use strict;
use warnings;

use AclSearch;
use Plans;
use Test::More;

my $seed = $ENV{SEED} // 1;
my $queries_per_stage = $ENV{STRESS} ? 1500 : 90;
my $node = start_node('phrase_property', conf => "autovacuum = off\njit = off");

note "SEED=$seed";
srand $seed;

sub pick { return $_[ rand @_ ] }

# The words are few, so that phrases often match, and some are prefixes of others.
sub word { return rand() < 0.03 ? 'rare' : pick(qw(a a a ab ab abc b b ba c d)) }

# The odd texts meet the limits of a tsvector: no positions, 256 of one word, and position 16383.
# One row in doubt makes a scan recheck all its rows, so some stages have no odd text at all.
sub text
{
	my ($odd_share) = @_;
	my $shape = rand() < $odd_share ? pick(qw(stripped partly_stripped repeated late)) : 'plain';
	my @weights = @{ pick([''], [''], ['A'], [ '', '', qw(A B C) ]) };
	my $position = $shape eq 'late' ? pick(8188, 16370, 16378, 16382) : 0;
	my @lexemes;

	return pick('\N', '') if rand() < 0.1;
	if ($shape eq 'repeated')
	{
		my $count = pick(128, 254, 255, 256);

		push @lexemes, word() . ':' . join ',', map { ++$position . pick(@weights) } 1 .. $count;
	}
	for (0 .. rand 8)
	{
		my $is_stripped = $shape eq 'stripped' || ($shape eq 'partly_stripped' && rand() < 0.3);

		$position += pick(0, 1, 1, 1, 1, 1, 2) || $position == 0;
		push @lexemes, word() . ($is_stripped ? '' : ":$position" . pick(@weights));
	}
	return "@lexemes";
}

my $last_id = 0;

sub add_rows
{
	my ($count, $odd_share) = @_;
	my @rows = map {
		join "\t", ++$last_id, (map { text($odd_share) } 1 .. 3), pick(('+*') x 6, '-u:ann +*')
	} 1 .. $count;

	return join "\n", 'COPY docs FROM STDIN;', @rows, "\\.\n";
}

sub operand
{
	my $marks = pick(('') x 5, '*') . pick(('') x 8, qw(A D AB BCD));

	return word() . ($marks ne '' ? ":$marks" : '');
}

sub tsquery
{
	my ($depth) = @_;

	return operand() if $depth == 0 || rand() < 0.15;
	return '!(' . tsquery($depth - 1) . ')' if rand() < 0.15;

	my $operator = pick(('<->') x 6, qw(<0> <2> <3> | | &), pick(qw(<255> <8190> <16384>)));

	return '(' . tsquery($depth - 1) . " $operator " . tsquery($depth - 1) . ')';
}

# A condition with Q for the query, and a text to score beside it.
sub source
{
	my $text = pick(
		'x', 'z', 'x || y', 'y || x', 'x || y || z', 'z || x || y', 'x || (y || z)',
		"coalesce(x, '') || y",
		"coalesce(x, '') || coalesce(y, '')",
		"coalesce(x, '') || coalesce(y, '') || coalesce(z, '')",
		"coalesce(x, '') || (coalesce(y, '') || z)");
	my @fields = @{ pick([qw(y)], [qw(x y)], [qw(z x y)]) };

	return ("($text) @@ Q", $text) if rand() < 0.75;
	return ('acl_search_internal.acl_fields_match(Q, ARRAY[' . join(', ', @fields) . '])',
		join ' || ', map { "coalesce($_, '')" } @fields);
}

sub statement
{
	my ($condition, $text) = source();
	my $sql = pick(
		'SELECT id FROM docs WHERE MATCH',
		'SELECT count(*) FROM docs WHERE MATCH',
		"SELECT (id, score)::text FROM (SELECT id, acl_score($text, Q) AS score FROM docs WHERE MATCH "
		  . 'ORDER BY 2 DESC, id LIMIT 10) best');
	my $query = literal(tsquery(pick(1, 1, 2, 2, 3))) . '::tsquery';

	return $sql =~ s/MATCH/$condition AND acl_allowed(acl, 'ann')/r =~ s/\bQ\b/$query/gr;
}

# every_plan() raises an error unless each plan really uses the index.
sub check_stage
{
	my ($name, $change) = @_;
	my @statements = map { statement() } 1 .. $queries_per_stage;

	run_sql($node, $change);

	my @results = run_sql(
		$node,
		join ";\n",
		map { 'SELECT pg_temp.every_plan(' . literal($_) . ", '{" . pick(@INDEX_PLANS) . "}')" } @statements);
	my @wrong = grep { $results[$_] =~ /BUT/ } 0 .. $#statements;

	is(scalar @wrong, 0, "$name: the index agrees with a sequential scan")
	  or diag map { "$statements[$_]\n$results[$_]\n" } grep { defined } @wrong[ 0 .. 2 ];
	cmp_ok(scalar(grep { !/^0?$/ } @results), '>', @statements / 2, "$name: most queries find rows");
}

my $flush = 'VACUUM (INDEX_CLEANUP on) docs;';

run_sql($node, 'CREATE TABLE docs (id int, x tsvector, y tsvector, z tsvector, acl acl)');
check_stage('ordinary texts',
	add_rows(700, 0) . 'CREATE INDEX docs_search ON docs USING acl_search (x, y, z, acl); VACUUM ANALYZE docs');
check_stage('pending rows', 'TRUNCATE docs;' . add_rows(150, 0.3));
check_stage('several segments', add_rows(500, 0.3) . $flush . add_rows(60, 0.3) . $flush . add_rows(30, 0.3));
is( $node->safe_psql('postgres', "SELECT segments > 1 AND pending_rows > 0 FROM acl_index_info('docs_search')"),
	't', 'that stage had several segments, and pending rows');
check_stage('merged, less some rows',
	"DELETE FROM docs WHERE id % 5 = 0; VACUUM docs; SELECT acl_index_merge('docs_search'); VACUUM docs");
check_stage('positions turned off, before REINDEX',
	'ALTER INDEX docs_search SET (positions = off);' . add_rows(100, 0.3) . $flush);
check_stage('without positions', 'REINDEX INDEX docs_search;' . add_rows(30, 0.3));
check_stage('positions turned on, before REINDEX',
	'ALTER INDEX docs_search SET (positions = on);' . add_rows(100, 0.3) . "SELECT acl_index_merge('docs_search')");

# With a few rows, often none is in doubt, so no recheck can cover up for a wrong match.
check_stage("a few odd rows, round $_", 'TRUNCATE docs;' . add_rows(25, 0.25) . 'REINDEX INDEX docs_search; VACUUM docs')
  for 1 .. 3;

# The count of "red <-> fox" and how many rows it fetched from the table.
sub count_and_fetches
{
	my ($change, $text) = @_;
	my $fetched = "pg_stat_get_xact_tuples_fetched('pets'::regclass) + pg_stat_get_xact_tuples_returned('pets'::regclass)"
	  . " + pg_stat_get_xact_tuples_fetched('pets_search'::regclass)";

	run_sql($node, "$change; VACUUM pets");
	return join ' ', run_sql(
		$node, qq{
		BEGIN;
		SET LOCAL enable_seqscan = off;
		SELECT count(*) FROM pets WHERE $text @@ 'red <-> fox' AND acl_allowed(acl, 'ann');
		SELECT CASE WHEN $fetched = 0 THEN 'from the index' ELSE 'from the table' END;
		COMMIT});
}

my $add_pets = q{
	INSERT INTO pets SELECT 'big:1 red:2', CASE WHEN n % 4 = 0 THEN 'red:1 fox:2' ELSE 'fox:1 red:2' END::tsvector, '+*'
	FROM generate_series(1, 400) n;};
my $add_and_merge = "$add_pets SELECT acl_index_merge('pets_search')";

run_sql($node, "CREATE TABLE pets (title tsvector, body tsvector, acl acl); $add_pets");
is(count_and_fetches('CREATE INDEX pets_search ON pets USING acl_search (title, body, acl)', 'body'),
	'100 from the index', 'a new index counts a phrase without the table');
is(count_and_fetches('', 'title || body'), '400 from the index', 'also where it spans two fields');
is(count_and_fetches("ALTER INDEX pets_search SET (positions = off); $add_and_merge", 'body'),
	'200 from the index', 'positions = off changes nothing by itself');
is(count_and_fetches('REINDEX INDEX pets_search', 'body'), '200 from the table', 'REINDEX drops the positions');
is(count_and_fetches("ALTER INDEX pets_search SET (positions = on); $add_and_merge", 'body'),
	'300 from the table', 'positions = on changes nothing by itself');
is(count_and_fetches('REINDEX INDEX pets_search', 'body'), '300 from the index', 'REINDEX stores them again');

done_testing();
