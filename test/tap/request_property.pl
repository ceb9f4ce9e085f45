# A role that holds only the view gets the same answers and errors whatever the hidden fields and
# hidden rows hold, under every plan, and after a restore.
use strict;
use warnings;

use AclSearch;
use RandomData qw(chance pick between);
use Test::More;

my $seed = $ENV{SEED} // 1;
my ($rounds, $request_count) = $ENV{STRESS} ? (8, 600) : (1, 150);
my $node = start_node('request_property', conf => "autovacuum = off\njit = off");

note "SEED=$seed";
srand $seed;

sub word  { return 'w' . int(30**rand) }
sub words { return chance(0.1) ? 'NULL' : "'" . join(' ', map { word() } 1 .. between(1, $_[0])) . "'" }

# The reader may read "note" but not "secret" or "grade", and only the rows with an even id.
sub row
{
	my ($id) = @_;
	my $acl = $id % 2 ? pick('+r:boss', '-r:staff +*', '-u:reader +r:staff +r:boss') : pick('+*', '+r:staff +r:boss');

	return sprintf "(%d, %s, %s, %s, %d, %d, '{%s,%s}', '%s')", $id, words(4), words(12), words(12), between(1, 5),
	  between(1, 9), word(), word(), $acl;
}

sub insert { return 'INSERT INTO docs VALUES ' . join(', ', map { row($_) } @_) . ';' }

sub query
{
	return pick('NULL', "''") if chance(0.08);
	my @terms = map { pick('', '', '', '-') . (chance(0.15) ? '"' . word() . ' ' . word() . '"' : word()) } 1 .. between(1, 3);
	return "'" . join(pick(' ', ' or '), @terms) . "'";
}

sub request
{
	my $number = between(1, 5);
	my $filters = chance(0.5) ? '{}' : pick(
		qq({"price": $number}), qq({"price": {"gte": $number}}), qq({"grade": $number}),
		qq({"grade": {"lt": $number}, "tags": "w$number"}), '{"secret": null}', '{"bonus": [2, 4]}',
		'{"tags": ["w2", "w3", "w5", "w7", "w11", "w13", "w17", "w19", "w23"]}',
		'{"grade": "high"}', '{"price": "low"}', '{"grade": {"under": 1}}', '{"secret_words": "w1"}');
	my $fields = chance(0.6) ? 'NULL' : pick(map { "'{$_}'" } 'title', 'secret', 'note,secret', 'secret_words', 'grade');
	my $common = "'docs', query => " . query() . ", filters => '$filters', fields => $fields";

	$common .= ', attribute_acl => false' if chance(0.03);
	return pick(
		("acl_search($common, highlight => true, max_rows => " . pick(3, 10, 500) . ', skip => ' . pick(0, 0, 4) . ')') x 2,
		"acl_count($common)", "acl_facets($common, facets => '{price,grade,bonus,secret,tags}')");
}

$node->safe_psql('postgres', <<'SQL' . insert(1 .. 300));
CREATE ROLE reader LOGIN;
CREATE ROLE chief LOGIN;
SELECT acl_add_member('u:reader', 'r:staff'), acl_add_member('u:chief', 'r:boss');
CREATE TABLE docs (id int PRIMARY KEY, title text, note text, secret text, grade int, price int, tags text[], acl acl,
	bonus int GENERATED ALWAYS AS (2 * grade) STORED,
	secret_words tsvector GENERATED ALWAYS AS (to_tsvector('simple', secret)) STORED);
CREATE INDEX ON docs USING acl_search (to_tsvector('simple', title), secret_words, to_tsvector('simple', note), acl,
	price, grade, tags, bonus, (grade + price), secret);
SELECT acl_protect('docs'), acl_protect_fields('docs', '{note,secret,grade}');
SELECT acl_attribute_append('docs',
	'[{"attributes": ["note"], "roleId": ["staff"]}, {"attributes": ["*"], "roleId": ["boss"]}]');
GRANT SELECT ON docs_visible TO reader, chief;
CREATE FUNCTION answer(call text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
	result text;
BEGIN
	EXECUTE 'SELECT array_agg(r) FROM ' || call || ' r' INTO result;
	RETURN result;
EXCEPTION WHEN OTHERS THEN
	RETURN 'error ' || SQLSTATE || ' ' || SQLERRM;
END $$;
SQL

my @requests = map { request() } 1 .. $request_count;

# One line for each request, and then the notices.
sub answers
{
	my (%options) = (user => 'reader', database => 'postgres', settings => '', @_);
	my ($output, $notices);

	$node->psql(
		$options{database}, join("\n", $options{settings}, map { "SELECT '> ' || coalesce(answer(\$\$$_\$\$), '');" } @requests),
		stdout => \$output, stderr => \$notices, on_error_die => 1, extra_params => [ '-U', $options{user} ]);
	return [ split(/\n/, $output), map { s/^psql:\S+ //r } split(/\n/, $notices) ];
}

my $expected = answers();
my $chiefs = answers(user => 'chief');

cmp_ok(scalar(grep { /^> .*<mark>/ } @$expected), '>', $request_count / 8, 'many requests find something');
cmp_ok(scalar(grep { /^> error/ } @$expected), '<', $request_count / 3, 'most are no error');
ok((grep { /^> error/ } @$expected) && (grep { /^NOTICE/ } @$expected), 'there are errors and notices');
is(scalar(grep { /^> error (?!22023|22P02|42501)/ } @$expected), 0, 'the errors are the intended ones');

sub change
{
	my ($what, $sql) = @_;
	my $before = $chiefs;

	$node->safe_psql('postgres', $sql);
	is_deeply(answers(), $expected, "$what: no effect");
	$chiefs = answers(user => 'chief');
	isnt("@$chiefs", "@$before", "$what: a caller who reads everything can tell");
}

for my $round (1 .. $rounds)
{
	change('hidden rows come and go',
		'DELETE FROM docs WHERE id % 2 = 1 AND id % 3 = ' . $round % 3 . ';'
		  . insert(map { 1000 * $round + 2 * $_ + 1 } 1 .. 400) . 'ANALYZE docs');
	change('hidden rows would outrank all others',
		"UPDATE docs SET title = repeat('w$round w2 w3 ', 9), price = $round WHERE id % 2 = 1");

	# Until VACUUM, the old version of a readable row counts in the scores.
	change(
		'hidden fields change',
		join('', map { sprintf 'UPDATE docs SET secret = %s, grade = %d WHERE id = %d;', words(60), between(1, 5), $_ } 1 .. 300)
		  . 'VACUUM (ANALYZE, INDEX_CLEANUP on) docs');
}

is_deeply(answers(settings => "SET $_;"), $expected, $_)
  for 'acl_search.strategy = post_filter', 'acl_search.enable_scan = off',
  'acl_search.enable_scan = off; SET enable_bitmapscan = off';

my $dump = $node->basedir . '/dump';
$node->safe_psql('postgres', 'CREATE DATABASE restored');
$node->command_ok([ 'pg_dump', '-Fc', '-f', $dump, $node->connstr('postgres') ], 'dump');
$node->command_ok([ 'pg_restore', '--exit-on-error', '-d', $node->connstr('restored'), $dump ], 'restore');
is_deeply(answers(database => 'restored'), $expected, 'after a restore');

change('nothing hidden is left',
	'DELETE FROM docs WHERE id % 2 = 1; UPDATE docs SET secret = NULL, grade = NULL; VACUUM (INDEX_CLEANUP on) docs');

done_testing();
