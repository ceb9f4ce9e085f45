# Long-lived connections, on a primary and a standby, search while the folders and memberships change
# at random. The oracle is a recursive SQL function over the directory's tables, so it uses no cache and
# shares the search's snapshot. SEED varies the changes.
use strict;
use warnings;

use AclSearch;
use PostgreSQL::Test::Cluster;
use RandomData qw(chance pick between);
use Test::More;

srand($ENV{SEED} // 1);

my $node = start_node('primary', allows_streaming => 1,
	conf => "max_prepared_transactions = 2\nautovacuum = off\nlog_statement = none");
my $folder_count = 30;

sub random_rule { return pick('+', '+', '-') . (chance(0.1) ? '*' : pick('u:', 'g:', 'g:') . between(0, 3)) }

# It names only folders below that number, so there is no cycle.
sub random_rules
{
	my ($limit) = @_;

	return join ' ', map { $limit && chance(0.5) ? '@' . int rand $limit : random_rule() } 1 .. between(1, 3);
}

# Each of the three writers has its own folders and members, so none waits for another. For the same
# reason folders are written directly: acl_set_folder would serialize those that add a reference.
sub random_change
{
	my ($writer) = @_;
	my $folder = 3 * between(0, $folder_count / 3 - 1) + $writer;
	my $member = pick('u:', 'g:') . pick($writer, $writer + 3);
	my $group = pick(grep { $_ ne $member } map { "g:$_" } 0 .. 5);

	return "SELECT acl_" . pick(qw(add remove remove)) . "_member('$member', '$group');" if chance(0.3);
	return "SELECT acl_drop_folder('$folder');" if chance(0.1);
	return "INSERT INTO acl_search_internal.folders VALUES ('$folder', '${\ random_rules($folder)}', '{}')
		ON CONFLICT (name) DO UPDATE SET rules = excluded.rules;";
}

sub random_rows
{
	return 'INSERT INTO docs VALUES '
	  . join(',', map { "($_, '${\ random_rules($folder_count)}', to_tsvector('simple', 'word' || repeat(' x', $_ % 7)))" } @_) . ';';
}

$node->safe_psql(
	'postgres', q{
	CREATE TABLE docs (id int, acl acl, tsv tsvector) PARTITION BY HASH (id);
	CREATE TABLE docs0 PARTITION OF docs FOR VALUES WITH (MODULUS 2, REMAINDER 0);
	CREATE TABLE docs1 PARTITION OF docs FOR VALUES WITH (MODULUS 2, REMAINDER 1);
	CREATE FUNCTION verdict(list acl, names text[]) RETURNS boolean LANGUAGE plpgsql STABLE AS $$
	DECLARE
	    rule text;
	    result boolean;
	BEGIN
	    IF list IS NULL THEN
	        RETURN false;
	    END IF;
	    FOREACH rule IN ARRAY string_to_array(list::text, ' ') LOOP
	        IF rule ^@ '@' THEN
	            result := verdict((SELECT rules FROM acl_search_internal.folders WHERE name = substr(rule, 2)), names);
	        ELSIF substr(rule, 2) = ANY (names) THEN
	            result := rule ^@ '+';
	        END IF;
	        EXIT WHEN result IS NOT NULL;
	    END LOOP;
	    RETURN result;
	END $$;
	CREATE FUNCTION oracle(who text) RETURNS int[] LANGUAGE sql STABLE AS $$
	    WITH RECURSIVE names (name) AS (
	        SELECT unnest(ARRAY['*', 'u:' || who]) COLLATE "C"
	        UNION SELECT container FROM names JOIN acl_search_internal.members ON member = name)
	    SELECT ARRAY(SELECT id FROM docs WHERE verdict(acl, ARRAY(TABLE names)) ORDER BY id)
	$$;}
	  . random_rows(1 .. 90)
	  . 'CREATE INDEX ON docs USING acl_search (tsv, acl); DELETE FROM docs WHERE id % 9 = 0; VACUUM docs;'
	  . random_rows(91 .. 95)
	  . join('', map { random_change($_ % 3) } 1 .. 120));

$node->backup('base');
my $standby = PostgreSQL::Test::Cluster->new('standby');
$standby->init_from_backup($node, 'base', has_streaming => 1);
$standby->start;

# The scores depend on the cached total length of the readable rows. Those of a caller who is named in
# the arguments, with a further group that no rule names, come from other cache entries.
my $scores = q{SELECT round(acl_score(tsv, 'word')::numeric, 9) FROM docs0 WHERE tsv @@ 'word' AND %s
	ORDER BY acl_score(tsv, 'word') DESC LIMIT 1};
my $prepare = q{
	SET enable_seqscan = off;
	SET jit = off;
	PREPARE search (text, text) AS SELECT
	    ARRAY(SELECT id FROM docs WHERE tsv @@ 'word' AND acl_allowed(acl) ORDER BY id),
	    ARRAY(SELECT id FROM docs WHERE tsv @@ 'word' AND acl_allowed(acl, $1) ORDER BY id),
	    oracle($1),
	    (} . sprintf($scores, 'acl_allowed(acl)') . '), (' . sprintf($scores, 'acl_allowed(acl, $1, ARRAY[$2])') . ');';

sub connect_to
{
	my ($server, $strategy) = @_;
	my $session = $server->background_psql('postgres');

	$session->query_safe("$prepare SET acl_search.strategy = $strategy;");
	return { session => $session, user => 0, state => 'idle' };
}

my @writers = map { connect_to($node, 'bitmap') } 0 .. 2;
my @readers = (connect_to($node, 'bitmap'), connect_to($node, 'auto'), connect_to($standby, 'bitmap'));
my ($searches, %answers, @faults) = (0);

sub run { return $_[0]{session}->query_safe($_[1]) }

sub search
{
	my ($connection) = @_;

	$connection->{user} = between(0, 3) if chance(0.3);
	$searches++;

	my $user = $connection->{user};
	my ($current, $named, $expected, $score, $fresh_score) = split /\|/,
	  run($connection, "SELECT FROM acl_set_user('$user', is_local => false) \\gset\nEXECUTE search('$user', 'new$searches');"), -1;

	$answers{$expected} = 1;
	push @faults, "search $searches: $current and $named for $expected, and score $score for $fresh_score"
	  if $current ne $expected || $named ne $expected || $score ne $fresh_score;
}

sub step_writer
{
	my ($number) = @_;
	my $writer = $writers[$number];
	my $change = random_change($number);
	my %steps = (
		idle => [ ([ $change, 'idle' ]) x 2, [ "BEGIN; SAVEPOINT s; $change", 'open' ] ],
		open => [
			[ $change, 'open' ], [ "SAVEPOINT s; $change", 'open' ], [ "ROLLBACK TO s; $change", 'open' ],
			[ 'ROLLBACK TO s;', 'open' ], ([ 'COMMIT;', 'idle' ]) x 2, [ 'ROLLBACK;', 'idle' ],
			$number > 0 ? [ "PREPARE TRANSACTION 'w$number';", 'prepared' ] : ()
		],
		prepared => [ map { [ "$_ PREPARED 'w$number';", 'idle' ] } qw(COMMIT COMMIT ROLLBACK) ]);
	my $step = pick(@{ $steps{ $writer->{state} } });

	run($writer, $step->[0]);
	$writer->{state} = $step->[1];
	search($writer) if chance(0.3);
}

sub step_reader
{
	my ($reader) = @_;

	if (chance($reader->{state} eq 'idle' ? 0.1 : 0.4))
	{
		run($reader, $reader->{state} eq 'idle' ? 'BEGIN ISOLATION LEVEL ' . pick('READ COMMITTED', 'REPEATABLE READ') . ';' : 'COMMIT;');
		$reader->{state} = $reader->{state} eq 'idle' ? 'open' : 'idle';
	}
	search($reader);
}

like(run($readers[0], "EXPLAIN EXECUTE search('0', 'none');"), qr/AclSearch.*docs1/, 'the searches use the index');
for (1 .. ($ENV{STRESS} ? 5000 : 400))
{
	step_writer(between(0, 2));
	step_reader(pick(@readers));
}
is_deeply(\@faults, [], "$searches searches agree with the oracle");
cmp_ok(scalar keys %answers, '>', 50, 'the changes alter what is found');

# The standby follows the log too: it reads the one folder that has changed.
my $reads = q{SELECT pg_stat_get_xact_tuples_fetched('acl_search_internal.folders_pkey'::regclass);};
my $count = q{SELECT count(*) FROM docs WHERE tsv @@ 'word' AND acl_allowed(acl);};
my $follower = $readers[2];

for my $number (0 .. 2)
{
	my $state = $writers[$number]{state};

	run($writers[$number], $state eq 'open' ? 'COMMIT;' : "COMMIT PREPARED 'w$number';") if $state ne 'idle';
}
run($follower, 'COMMIT;') if $follower->{state} eq 'open';
$node->safe_psql('postgres', q{SELECT acl_set_folder('0', '+u:before')});
$node->wait_for_catchup($standby);
run($follower, $count);
$node->safe_psql('postgres', q{SELECT acl_set_folder('0', '+u:after')});
$node->wait_for_catchup($standby);

my ($before, undef, $after) = split /\n/, run($follower, "BEGIN; $reads $count $reads COMMIT;");

is($after - $before, 1, 'a standby reads only the changed folder');
$_->{session}->quit for @writers, @readers;

done_testing();
