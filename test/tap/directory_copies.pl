# The directory in a dump, on a standby and on a subscriber, where warm connections follow it.
use strict;
use warnings;

use AclSearch;
use PostgreSQL::Test::Cluster;
use Test::More;

my $origin = start_node('origin', allows_streaming => 'logical');
my $subscriber = start_node('subscriber');
my $resolve = "SELECT acl_resolve('ann')";
my $members = 'TABLE acl_members ORDER BY 1, 2';

sub change { return $origin->safe_psql('postgres', @_) }

change(q{SELECT acl_set_members('g:hr', ARRAY['u:ann', E'u:tab\t\\\\ "é"']), acl_set_roles('g:hr', '{pay}')});

my $dump = $origin->basedir . '/dump';
$origin->command_ok([ 'pg_dump', '-Fc', '-f', $dump, 'postgres' ], 'dump');
change('CREATE DATABASE restored');
$origin->command_ok([ 'pg_restore', '--exit-on-error', '-d', 'restored', $dump ], 'restore');
is($origin->safe_psql('restored', $members), change($members), 'the same memberships');

my $restored = $origin->background_psql('restored');
for my $options ([], ['--disable-triggers'])
{
	$origin->safe_psql('restored', 'TRUNCATE acl_search_internal.members');
	is($restored->query_safe("$resolve; $resolve"), "u:ann\nu:ann", 'TRUNCATE is noticed');
	$origin->command_ok([ 'pg_restore', '--data-only', @$options, '-d', 'restored', $dump ],
		"restore the data @$options");
	is($restored->query_safe($resolve), 'u:ann g:hr r:pay', 'restored rows are noticed');
}
$restored->quit;

$origin->backup('base');
my $standby = PostgreSQL::Test::Cluster->new('standby');
$standby->init_from_backup($origin, 'base', has_streaming => 1);
$standby->start;

my %warm = (standby => $standby->background_psql('postgres'), subscriber => $subscriber->background_psql('postgres'));
is($warm{subscriber}->query_safe("$resolve; $resolve"), "u:ann\nu:ann", 'the subscriber starts empty');

change('CREATE PUBLICATION directory FOR TABLE acl_search_internal.members');
my $address = $origin->connstr('postgres') =~ s/'/''/gr;
$subscriber->safe_psql('postgres', "CREATE SUBSCRIPTION directory CONNECTION '$address' PUBLICATION directory");
$subscriber->wait_for_subscription_sync($origin, 'directory');

for my $step (
	[ 'SELECT', 'u:ann g:hr r:pay', 'the first copy' ],
	[ "SELECT acl_add_member('r:pay', 'r:view')", 'u:ann g:hr r:pay r:view', 'a new membership' ],
	[ "SELECT acl_remove_member('g:hr', 'r:pay')", 'u:ann g:hr', 'a revoke' ],
	[ 'TRUNCATE acl_search_internal.members', 'u:ann', 'TRUNCATE' ])
{
	my ($sql, $expected, $name) = @$step;

	change($sql);
	$origin->wait_for_catchup($_) for $standby, 'directory';
	is($warm{$_}->query_safe("$resolve; $resolve"), "$expected\n$expected", "$_: $name") for sort keys %warm;
}

# A membership ends in warm connections although nothing is written. On a slow machine, the time is
# doubled until the first look comes before it.
my (%before_end, $is_in_time);
for (my $seconds = 1; !$is_in_time; $seconds *= 2)
{
	change("SELECT acl_add_member('u:ann', 'g:guests', now() + '$seconds s')");
	$origin->wait_for_catchup($_) for $standby, 'directory';
	$before_end{$_} = $warm{$_}->query_safe("$resolve; $resolve") for keys %warm;
	$is_in_time = change('SELECT now() < until FROM acl_timed_members') eq 't';
}
change('SELECT pg_sleep_until(until) FROM acl_timed_members');
for my $copy (sort keys %warm)
{
	is($before_end{$copy}, "u:ann g:guests\nu:ann g:guests", "$copy: a timed membership holds");
	is($warm{$copy}->query_safe($resolve), 'u:ann', "$copy: and ends");
}

# The setting that takes a statement's time to parallel workers cannot be given before the library is loaded.
is( $origin->safe_psql('postgres', q{
	SET acl_search.parallel_time = 1;
	SELECT set_config(name, 'on', false) IS NULL FROM pg_settings WHERE name IN ('force_parallel_mode', 'debug_parallel_query');
	CREATE FUNCTION later(name text) RETURNS text LANGUAGE plpgsql STABLE PARALLEL SAFE
		AS 'BEGIN RETURN acl_resolve(name); END';
	SELECT later('ann')}),
	"f\nu:ann", 'a placeholder does not take the time back');

# FOR ALL TABLES would publish these two as well. The origin's log entries must not meet the subscriber's.
change('ALTER PUBLICATION directory ADD TABLE acl_search_internal.changes, acl_search_internal.change_log');
$subscriber->safe_psql('postgres', 'TRUNCATE acl_search_internal.changes; ALTER SUBSCRIPTION directory REFRESH PUBLICATION');
$subscriber->wait_for_subscription_sync($origin, 'directory');
for my $group (qw(g:one g:two g:three))
{
	change("DELETE FROM acl_search_internal.members; SELECT acl_add_member('u:ann', '$group')");
	$origin->wait_for_catchup('directory');
	is($warm{subscriber}->query_safe($resolve), "u:ann $group", "with the log published: $group");
}

# A subscriber at version 1.0 has no log. The origin goes on until it deletes its oldest entries.
$subscriber->safe_psql('postgres', 'ALTER TABLE acl_search_internal.change_log RENAME TO absent');
change(join '', map { "SELECT count(acl_add_member('u:$_' || n, 'g:many')) FROM generate_series(1, 250) n;" } 'a' .. 'e');
change("SELECT acl_remove_member('u:ann', 'g:three')");
$origin->wait_for_catchup('directory');
is($warm{subscriber}->query_safe($resolve), 'u:ann', 'a subscriber without the log still gets revocations');

# A change that no trigger reports lies between an exported snapshot and its import.
my ($exporter, $importer) = map { $origin->background_psql('postgres') } 1, 2;

change("SELECT acl_add_member('u:ann', 'g:board')");

my $snapshot = $exporter->query_safe('BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT pg_export_snapshot()');

change(q{BEGIN; ALTER TABLE acl_search_internal.members DISABLE TRIGGER note_change; DELETE FROM acl_search_internal.members;
	ALTER TABLE acl_search_internal.members ENABLE ALWAYS TRIGGER note_change; COMMIT});
$importer->query_safe("SELECT acl_allowed('+g:board'::acl, 'bob')");
is($importer->query_safe("BEGIN ISOLATION LEVEL REPEATABLE READ; SET TRANSACTION SNAPSHOT '$snapshot'; $resolve; COMMIT"),
	'u:ann g:board', 'an imported snapshot has the membership');
is($importer->query_safe($resolve), 'u:ann', 'and the next transaction has not');
$_->quit for $exporter, $importer, values %warm;

change('CREATE DATABASE generous; CREATE ROLE app');
is( $origin->safe_psql('generous', q{
	ALTER DEFAULT PRIVILEGES GRANT SELECT ON TABLES TO app, PUBLIC;
	CREATE EXTENSION acl_search;
	SELECT has_table_privilege('app', 'acl_search_internal.change_log', 'SELECT')}),
	'f', 'default privileges do not open the log');

done_testing();
