# Random ACLs and folder graphs with guards and +@folder give what an independent evaluator does, under
# every plan, in pending rows and merged segments, and on a warm connection. SEED varies them.
use strict;
use warnings;

use AclOracle;
use AclSearch;
use List::Util qw(uniq);
use PostgreSQL::Test::Utils qw(slurp_file);
use Plans;
use RandomData qw(chance pick between);
use Test::More;

srand($ENV{SEED} // 1);

my ($rounds, $row_count) = $ENV{STRESS} ? (60, 6000) : (6, 1500);
my $folder_count = 12;
my $node = start_node('conditional', conf => "autovacuum = off\njit = off");
my %permissions = (r => 'read', w => 'write', d => 'delete', s => 'share');
my @members = ((map { [ "u:n$_", 'g:n' . between(0, 7) ] } (0 .. 6) x 2), [ 'g:n1', 'g:n2' ], [ 'g:n3', 'r:n0' ]);
my (%folders, %rows);
my $oracle = AclOracle->new(members => \@members, folders => \%folders);

# It names only folders below that number, so there is no cycle.
sub random_rule
{
	my ($folder_limit) = @_;
	my $letters = chance(0.2) ? pick(qw(r w rw ds wds)) : undef;

	if ($folder_limit && chance(0.3))
	{
		return { folder => 'f' . int rand $folder_limit, %{ pick({}, { allows_only => 1 }, { guard => 1, letters => $letters }) } };
	}

	my %subject = (kind => pick(qw(u g g g r)), name => chance(0.1) ? undef : 'n' . between(0, 7), letters => $letters);

	return { %subject, guard => 1 } if chance(0.25);
	return chance(0.1) ? { allow => 1, kind => '*', letters => $letters } : { %subject, allow => chance(0.8) };
}

# A few ACLs are long, with guards that most callers pass, so that some layers hold very few rows.
sub random_rules
{
	my ($folder_limit) = @_;
	my @padding = chance(0.03) ? map { pick({ guard => 1, kind => 'g', name => 'p' . between(0, 40) },
		{ allow => 1, kind => 'g', name => "stranger$_" }) } 1 .. between(5, 40) : ();

	return [ @padding, map { random_rule($folder_limit) } 1 .. between(0, 6) ];
}

sub text_of { return literal(AclOracle::list_to_text($_[0])) }

sub change_folder
{
	my ($number) = @_;

	delete $folders{"f$number"};
	return "SELECT FROM acl_drop_folder('f$number');" if chance(0.15);
	$folders{"f$number"} = random_rules($number);
	return "SELECT FROM acl_set_folder('f$number', " . text_of($folders{"f$number"}) . ');';
}

sub write_rows
{
	$rows{$_} = random_rules($folder_count) for @_;
	return 'INSERT INTO docs VALUES ' . join(',', map { "($_, " . text_of($rows{$_}) . ')' } @_)
	  . ' ON CONFLICT (id) DO UPDATE SET acl = excluded.acl;';
}

sub ids_for
{
	my ($caller, $letter) = @_;

	return join ' ', grep { $oracle->permits($rows{$_}, $caller, $letter) } sort { $a <=> $b } keys %rows;
}

$node->safe_psql(
	'postgres', slurp_file('sql/include/plans.sql') =~ s/pg_temp/public/gr . q{
	CREATE TABLE docs (id int PRIMARY KEY, acl acl, tsv tsvector DEFAULT 'word:1') PARTITION BY HASH (id);
	CREATE TABLE docs_0 PARTITION OF docs FOR VALUES WITH (MODULUS 2, REMAINDER 0);
	CREATE TABLE docs_1 PARTITION OF docs FOR VALUES WITH (MODULUS 2, REMAINDER 1);
	CREATE ROLE reader;
	GRANT SELECT ON docs TO reader;
	GRANT EXECUTE ON FUNCTION acl_set_user TO reader;
	SELECT acl_protect('docs');}
	  . join('', map { "SELECT acl_add_member('$_->[0]', '$_->[1]');" } @members)
	  . join('', map { change_folder($_) } 0 .. $folder_count - 1)
	  . write_rows(1 .. $row_count)
	  . 'CREATE INDEX ON docs USING acl_search (tsv, acl)');

# The last caller has enough groups for the scan to gather its early layers in sets.
my @callers = (
	(map { [ "n$_", [ map { "p$_" } grep { chance(0.95) } 0 .. 40 ] ] } 0 .. 3), [ undef, [] ],
	[ 'n5', [ 'n4', map { "p$_" } 0 .. 300 ] ]);
my $warm = $node->background_psql('postgres');
my @answers;

$warm->query_safe(q{PREPARE protected AS SELECT coalesce(string_agg(id::text, ' ' ORDER BY id), ''), count(DISTINCT score) <= 2
	FROM (SELECT id, acl_score(tsv, 'word') AS score FROM docs WHERE tsv @@ 'word' ORDER BY 2 DESC LIMIT 100000) hits});

sub compare
{
	my ($when) = @_;
	my (@expected, @found);

	for my $caller (@callers)
	{
		my $names = (defined $caller->[0] ? literal($caller->[0]) : 'NULL') . ', ' . array_literal($caller->[1]);
		my $ids = ids_for($oracle->resolve(@$caller), 'r');

		push @answers, $ids;
		push @expected, $ids, "$ids|t", 0;
		push @found, split /\n/, $warm->query_safe(
			'SELECT every_plan(' . literal("SELECT id FROM docs WHERE tsv @@ 'word' AND acl_allowed(acl, $names)") . ");
			BEGIN; SET LOCAL ROLE reader; SELECT FROM acl_set_user($names); EXECUTE protected; COMMIT;
			SELECT count(*) FROM docs WHERE acl_allowed(acl, $names) AND NOT acl_bloom_match(acl, acl_bloom(acl_resolve($names)));") =~ s/\n+/\n/gr;
	}
	is_deeply(\@found, \@expected, "$when: every plan, row security and the Bloom token");
	return;
}

for my $round (1 .. $rounds)
{
	$node->safe_psql('postgres', join '', map { change_folder(int rand $folder_count) } 1 .. between(1, 2));
	compare("round $round, after folders change");
	$node->safe_psql('postgres',
		write_rows(uniq map { between(1, $row_count + 100) } 1 .. 150)
		  . pick('', 'VACUUM docs', q{SELECT acl_index_merge('docs_0_tsv_acl_idx')}));
	compare("round $round, after rows change");
}
$warm->quit;
cmp_ok(scalar uniq(@answers), '>', 4 * $rounds, 'the answers vary');
is($node->psql('postgres', q{SELECT acl_index_verify('docs_0_tsv_acl_idx'), acl_index_verify('docs_1_tsv_acl_idx')}), 0,
	'the indexes verify');

for my $letter (sort keys %permissions)
{
	my @ids = grep { $rows{$_} } 1 .. 150;
	my %resolved = map { $_ => $oracle->resolve($_) } 'nobody', map { "n$_" } 0 .. 6;
	my @expected = map {
		my $rules = $rows{$_};
		join ' ', grep { $oracle->permits($rules, $resolved{$_}, $letter) } sort keys %resolved
	} @ids;

	# Only rules may name n7, so whether it is listed depends on the ACL.
	is_deeply(
		[
			split /\n/, $node->safe_psql('postgres', qq{
			SELECT '>' || array_to_string(ARRAY(SELECT coalesce(username, 'nobody') FROM acl_users(acl, '$permissions{$letter}')
			                                    WHERE username IS DISTINCT FROM 'n7'), ' ')
			FROM docs WHERE id <= 150 ORDER BY id})
		],
		[ map { ">$_" } @expected ],
		"acl_users for $permissions{$letter}");
}

my $readable = q{SELECT id, u FROM docs, generate_series(0, 6) u WHERE acl_allowed(acl, 'n' || u)};

for my $name (sort keys %folders)
{
	is( $node->safe_psql(
			'postgres', qq{BEGIN; CREATE TABLE before AS $readable; SELECT FROM acl_drop_folder('$name') \\gset
			SELECT count(*) FROM ($readable EXCEPT TABLE before) opened; ROLLBACK}),
		0, "dropping $name opens no row");
}

my $dump = $node->basedir . '/dump';
my $contents = "SELECT md5(string_agg(r::text, ' ' ORDER BY r)) FROM ($readable) r";

$node->safe_psql('postgres', 'CREATE DATABASE restored');
$node->command_ok([ 'pg_dump', '-Fc', '-f', $dump, 'postgres' ], 'dump');
$node->command_ok([ 'pg_restore', '--exit-on-error', '-d', 'restored', $dump ], 'restore');
is($node->safe_psql('restored', $contents), $node->safe_psql('postgres', $contents), 'a restore admits the same callers');

done_testing();
