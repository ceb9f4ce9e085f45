# Random transactions on tables that inherit ACLs never leave a row with another ACL than its parent's, never
# show a hidden row, and never change an ACL that the caller may not share. SEED varies them.
use strict;
use warnings;

use AclSearch;
use List::Util qw(any first);
use RandomWrites;
use Test::More;

srand($ENV{SEED} // 1);

my $setups = $ENV{STRESS} ? 150 : 8;
my ($loads, $transactions_per_load) = (25, 4);
my $node = start_node('inherit_property',
	conf => "autovacuum = off\njit = off\nlog_statement = none\nlog_min_messages = fatal");
my %count = map { $_ => 0 } qw(transactions flawless refusals shown inherited);

# Everything is reported in notices, which arrive in order, and even from a statement that then fails.
$node->safe_psql('postgres', <<'SQL');
CREATE ROLE owner;
CREATE ROLE app;
GRANT CREATE ON SCHEMA public TO owner;
ALTER DEFAULT PRIVILEGES FOR ROLE owner GRANT SELECT, INSERT, UPDATE, DELETE ON TABLES TO app;
CREATE SEQUENCE uids;
GRANT USAGE ON uids TO app;
GRANT EXECUTE ON FUNCTION acl_set_user TO app;
CREATE FUNCTION saw(uid int) RETURNS bool LANGUAGE plpgsql AS $$ BEGIN RAISE INFO 'saw %', uid; RETURN true; END $$;
CREATE FUNCTION run(sql text) RETURNS bool LANGUAGE plpgsql AS $$ BEGIN EXECUTE sql; RETURN true; END $$;
CREATE FUNCTION try(sql text) RETURNS bool LANGUAGE plpgsql AS $$
BEGIN RETURN run(sql); EXCEPTION WHEN integrity_constraint_violation OR insufficient_privilege THEN RETURN true; END $$;
CREATE FUNCTION report(rows text) RETURNS void LANGUAGE plpgsql AS $$ BEGIN RAISE INFO 'rows %', rows; END $$;
SQL

# Whether the caller has a permission, given as its letter. Only one rule of an ACL names her.
sub may
{
	my ($letter, $row) = @_;
	my ($letters) = $row->{acl} =~ m{\+u(?:/(\w+))?:ann} or return 0;

	return index($letters // 'r', $letter) >= 0;
}

sub parse_rows
{
	my ($text) = @_;
	my %rows;

	for (split /;/, $text)
	{
		my %row;

		@row{qw(level uid shelf id ref acl)} = split /,/, $_, -1;
		$rows{ $row{uid} } = \%row;
	}
	return \%rows;
}

sub has_key
{
	my ($setup, $row) = @_;

	return !any { $row->{$_} eq '' } $setup->columns('ref');
}

sub parent_of
{
	my ($setup, $rows, $row) = @_;

	return undef unless has_key($setup, $row);
	return first { $_->{level} == $row->{level} - 1 && "@$_{ $setup->columns('id') }" eq "@$row{ $setup->columns('ref') }" }
	  values %$rows;
}

# An action that sets a key to NULL needs no permission. It empties the ACL of that row and of the rows below.
# ON UPDATE CASCADE is such an action if the parent's key becomes NULL.
sub may_be_emptied
{
	my ($setup, $row) = @_;
	my @tables = ($setup->tables)[ 1 .. $row->{level} ];

	pop @tables if has_key($setup, $row);
	return any { $_->{on_update} =~ /SET NULL|CASCADE/ || $_->{on_delete} eq 'SET NULL' } @tables;
}

sub faults_of
{
	my ($setup, $before, $after, $messages) = @_;
	my @faults;

	for my $uid (sort { $a <=> $b } keys %$after)
	{
		my ($old, $row) = ($before->{$uid}, $after->{$uid});
		my $parent = parent_of($setup, $after, $row);

		push @faults, "row $uid lacks its parent's ACL" if $row->{level} && $row->{acl} ne ($parent ? $parent->{acl} : '');
		next if !$old || $old->{acl} eq $row->{acl};
		$count{inherited}++ if $row->{level};
		push @faults, "row $uid became readable" if may('r', $row) && !may('r', $old);
		push @faults, "row $uid was shared without permission"
		  unless (may('r', $old) && may('s', $old)) || ($row->{acl} eq '' && may_be_emptied($setup, $row));
	}
	for my $uid ($messages =~ /INFO:  00000: saw (\d+)/g)
	{
		my $row = $before->{$uid} or next;

		$count{shown}++;
		push @faults, "row $uid was shown" if ($setup->tables)[ $row->{level} ]{is_protected} && !may('r', $row);
	}

	# Any other error is an internal one, or a mistake in the generated SQL.
	push @faults, "unexpected error $_"
	  for grep { !/^(?:0A000|21000|23...|27000|42501|428C9)/ } $messages =~ /ERROR:  (.*)/g;
	return @faults;
}

# Runs a set-up's steps in one connection. Each step ends with a superuser's report of all rows.
# ON_ERROR_ROLLBACK lets a transaction go on after a statement has failed.
sub run_steps
{
	my ($setup, @steps) = @_;
	my $definition = $setup->definition;
	my $rows = join ' UNION ALL ',
	  map { "SELECT format('$_->{level},%s,%s,%s,%s,%s', uid, shelf, id, ref, coalesce(acl::text, 'NULL')) FROM $_->{name}" }
	  $setup->tables;
	my $script = "SET client_min_messages = warning;\nDROP TABLE IF EXISTS t2, t1, t0, numbers;\nSET ROLE owner;\n$definition"
	  . "RESET ROLE;\nPREPARE report AS SELECT report(string_agg(r, ';')) FROM ($rows) rows (r);\n"
	  . "\\set VERBOSITY verbose\n\\set ON_ERROR_STOP off\n\\set ON_ERROR_ROLLBACK on\n"
	  . join '', map { "$_->{sql}EXECUTE report;\n" } @steps;
	my (undef, undef, $messages) = $node->psql('postgres', $script);
	my @parts = split /^.*INFO:  00000: rows (.*)$/m, $messages, -1;

	die "$definition stopped early: " . substr($messages, -2000) unless @parts == 2 * @steps + 1;
	@$_{qw(messages rows)} = splice @parts, 0, 2 for @steps;
	return $definition;
}

sub transaction_step
{
	my ($setup) = @_;

	return { sql => "BEGIN;\nSET LOCAL ROLE app;\nSELECT acl_set_user('ann');\n" . $setup->transaction . "COMMIT;\n" };
}

for my $number (1 .. $setups)
{
	my $setup = RandomWrites->new;
	my @steps = map { ({ sql => $setup->rows, is_load => 1 }, map { transaction_step($setup) } 1 .. $transactions_per_load) }
	  1 .. $loads;
	my $definition = run_steps($setup, @steps);
	my ($previous, $failure) = ('');

	for my $step (@steps)
	{
		my ($before, $after) = map { parse_rows($_ eq '<NULL>' ? '' : $_) } $previous, $step->{rows};
		my @faults = faults_of($setup, $before, $after, $step->{messages});

		if ($step->{is_load})
		{
			push @faults, "the rows were not loaded: $step->{messages}" if $step->{messages} =~ /ERROR/;
		}
		else
		{
			$count{transactions}++;
			$count{flawless}++ if $step->{messages} !~ /ERROR/;
			$count{refusals}++ if $step->{messages} =~ /ERROR:  42501: permission denied to give a row/;
		}
		$failure //= join "\n", @faults, $definition, 'Rows are given as level,uid,shelf,id,ref,acl.', "before: $previous",
		  $step->{sql} . "after: $step->{rows}" if @faults;
		$previous = $step->{rows};
	}
	ok(!defined $failure, "set-up $number") or diag $failure;
}

note join ', ', map { "$_: $count{$_}" } sort keys %count;
cmp_ok($count{flawless}, '>', $count{transactions} / 8, 'many transactions commit without any error');
cmp_ok($count{inherited}, '>', $count{transactions} / 50, 'they change the ACLs of existing child rows');
cmp_ok($count{shown}, '>', $count{transactions} / 8, 'they return existing rows');
cmp_ok($count{refusals}, '>', $count{transactions} / 200, 'some are refused a move');

done_testing();
