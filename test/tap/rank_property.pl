# Random searches: the pruned top-k is the start of the exhaustive ranking, which follows the formula.
use strict;
use warnings;

use AclSearch;
use Plans;
use Test::More;

my $seed = $ENV{SEED} // 1;
my $node = start_node('rank_property', conf => "autovacuum = off\njit = off\ndefault_text_search_config = simple");

note "SEED=$seed";
srand $seed;

sub pick { return $_[ rand @_ ] }

# Word 1 is in most rows and word 400 in few, so that postings are dense, sparse and tiny.
sub word { return 'w' . int(400**rand) }

sub text
{
	my ($null_share) = @_;
	my $words = 1 + int(20 * rand()**2);

	return '\N' if rand() < $null_share;
	return join ' ', map { word() } 1 .. $words if rand() < 0.05;
	return join ' ', map { word() . ":$_" . pick(('') x 12, qw(A B C)) } 1 .. $words;
}

# A heading is short and never NULL, and most headings have the weight that counts ten times.
sub heading
{
	my $weight = pick('A', 'A', '');

	return join ' ', map { word() . ":$_$weight" } 1 .. 3;
}

my $last_id = 0;

sub add_rows
{
	my @rows = map {
		join "\t", ++$last_id, text(0.01), text(0.01), heading(), text(0),
		  pick(('+g:most') x 30, ('-u:bob +g:most +g:some') x 8, '+g:few', '-*', '\N')
	} 1 .. $_[0];

	return join "\n", 'COPY docs FROM STDIN;', @rows, "\\.\n";
}

# The prefix "w" is repeated in so many rows that its frequencies are not kept. The others are kept,
# unless several prefixes together exceed the budget.
sub prefix { return pick('w', 'w1', 'w2', 'w3', 'w4', 'w7', 'w10', 'w25', 'w39') . ':*' }

sub query
{
	my $shape = pick(
		'W', 'W', 'W | W', 'W | W | W', 'W | W | W | W | W', 'W & W', 'W & !W', 'W | !W',
		'(W | W) & W', 'W <-> W', 'W:AB | W', 'W:* | W', 'P', 'P', 'P', 'P | W', 'P | P | P', 'P & W', 'P & !W',
		'W & !P');

	return $shape =~ s/W/word()/ger =~ s/P/prefix()/ger;
}

sub caller_groups { return pick('{most}', '{most,few}', '{some}', '{few}') }

# Each search gives its plan and rows, its rows when prepared, and the rows that sorting all the matches gives.
sub compare_searches
{
	my ($stage) = @_;
	my (@searches, @commands);

	for (1 .. 60)
	{
		my $text = pick(
			('body') x 3, 'title', 'title || body', "coalesce(title, '') || body",
			('heading || summary') x 2, 'heading || body', "heading || coalesce(title, '') || coalesce(body, '')");
		my $query = literal(query());
		my $user = pick('ann', 'bob');
		my $groups = caller_groups();
		my $secured = rand() < 0.3;
		my $where = "($text) @@ " . pick("to_tsquery($query)", 'q') . pick('', '', '', ' AND id % 7 = 0', " AND summary @@ to_tsquery('" . word() . "')")
		  . ($secured ? '' : " AND acl_allowed(acl, '$user', '$groups')");
		my $second = pick('id', 'id DESC', undef);
		my $search = sprintf 'SELECT array_agg(r) FROM (SELECT acl_score(%s, q) %s '
		  . 'FROM docs, to_tsquery(%s) q WHERE %s ORDER BY 1 DESC %s LIMIT %d OFFSET %d) r',
		  $text, $second ? ', id' : '', $query, $where, $second ? ", $second" : '',
		  pick(1, 10, 10, 100, 3000), pick(0, 0, 10, 150);
		my $result = 'md5(pg_temp.result_of(' . literal($search) . '))';

		push @searches, $search;
		push @commands, "DO \$\$BEGIN PERFORM acl_set_user('$user', '$groups', is_local => false); END\$\$",
		  $secured ? 'SET ROLE reader' : (),
		  'SET acl_search.cache_size = ' . pick(0, 32768),
		  'SET acl_search.strategy = ' . pick(qw(auto auto bitmap post_filter)),
		  'SET enable_sort = off',
		  'SELECT pg_temp.scan_node(' . literal($search) . ", false) ->> 'Returns', $result",
		  "SELECT 'best first', md5(pg_temp.result_when_prepared(" . literal($search) . '))',
		  'RESET enable_sort', 'SET acl_search.enable_scan = off',
		  "SELECT 'best first', $result",
		  'RESET acl_search.enable_scan', 'RESET ROLE';
	}

	my @lines = run_sql($node, join ";\n", @commands);

	for my $search (@searches)
	{
		my ($ranked, $prepared, $sorted) = splice @lines, 0, 3;

		is_deeply([ $ranked, $prepared ], [ $sorted, $sorted ], "$stage: $search");
	}
	return;
}

sub compare_with_formula
{
	my ($stage, $k1, $length_share) = @_;
	my (undef, $verdict) = run_sql(
		$node, qq{\\i sql/include/bm25.sql
		SELECT pg_temp.expect(\$\$SELECT id, body FROM docs WHERE acl_allowed(acl, 'bob', '{most}')\$\$,
		                      '{w1,w20,w300}', $k1, $length_share);
		SELECT pg_temp.verdicts(\$\$SELECT id, acl_score(body, 'w1 | w20 | w300') FROM docs
		    WHERE body @@ 'w1 | w20 | w300' AND acl_allowed(acl, 'bob', '{most}') ORDER BY 2 DESC LIMIT 500\$\$)});

	return is($verdict, '500 right', "$stage: the formula");
}

run_sql($node, 'CREATE TABLE docs (id int, title tsvector, body tsvector, heading tsvector, summary tsvector, acl acl);'
	  . add_rows(20000) . q{
	CREATE INDEX search ON docs USING acl_search (title, body, heading, summary, acl);
	CREATE ROLE reader;
	GRANT SELECT ON docs TO reader;
	SELECT acl_protect('docs');
	ANALYZE docs});
compare_searches('built');
compare_with_formula('built', 1.2, 0.75);

my ($shape) = run_sql($node, add_rows(4000) . 'VACUUM docs;' . add_rows(60) . q{
	DELETE FROM docs WHERE id % 11 = 0;
	UPDATE docs SET acl = '+g:few' WHERE id % 401 = 0;
	SELECT segments > 1 AND pending_rows > 0 FROM acl_index_info('search')});
is($shape, 't', 'there are several segments, and pending rows');
compare_searches('changed');

run_sql($node, 'VACUUM (INDEX_CLEANUP on) docs; ALTER INDEX search SET (k1 = 3, b = 1)');
compare_searches('vacuumed');
compare_with_formula('vacuumed', 3, 1);

run_sql($node, "SELECT acl_index_merge('search'); ALTER INDEX search SET (k1 = 0.3, b = 0)");
compare_searches('merged');

done_testing();
