# No way of giving a setting a value changes the caller, and parallel workers share the real one.
use strict;
use warnings;

use AclSearch;
use Test::More;

my $node = start_node('caller_settings');

$node->safe_psql(
	'postgres', q{
	CREATE ROLE app LOGIN;
	CREATE ROLE team;
	GRANT team TO app;
	GRANT CREATE ON SCHEMA public TO app;
	CREATE TABLE docs AS SELECT id, (ARRAY['+u:boss', '+u:app', '+g:hr', '+u:team', '+u:postgres'])[id]::acl AS acl
		FROM generate_series(1, 5) id;
	ALTER TABLE docs ENABLE ROW LEVEL SECURITY;
	CREATE POLICY readers ON docs USING (acl_allowed(acl));
	GRANT SELECT ON docs TO PUBLIC});

# The very value that stands for boss.
my $boss = $node->safe_psql('postgres',
	"SELECT FROM acl_set_user('boss', is_local => false); SHOW acl_search.caller");
like($boss, qr/^\S+boss$/, 'the setting holds the caller');

my $load = "SELECT FROM acl_current();";
my $read = "SELECT string_agg(id::text, ' ' ORDER BY id) FROM docs;";
my $force = $node->pg_version >= 16 ? 'debug_parallel_query' : 'force_parallel_mode';

# Each call opens a new connection, where the library is not yet loaded.
sub as_app
{
	my (undef, $out, $err) =
	  $node->psql('postgres', $_[0], on_error_stop => 0, extra_params => [ '-U', 'app' ]);

	return wantarray ? ($out, $err) : $out;
}

sub is_refused
{
	my ($sql, $name) = @_;
	my ($out, $err) = as_app("$sql $read SET $force = on; $read");

	is($out, "2\n2", "$name leaves the caller alone");
	like($err, qr/permission denied to set|cannot be set as a parameter/, "$name is reported");
	return;
}

sub try_every_way
{
	my ($when) = @_;

	is_refused("SET acl_search.caller = '$boss';", "$when: SET");
	is_refused("BEGIN; SET LOCAL acl_search.caller = '$boss'; COMMIT; $load SET acl_search.caller = '$boss';",
		"$when: SET after loading");
	is_refused("$load SELECT FROM set_config('acl_search.caller', '$boss', false);", "$when: set_config");
	is_refused(
		"SET acl_search.caller = '$boss'; BEGIN; SET LOCAL acl_search.caller = ''; $load ROLLBACK;",
		"$when: a value that a rollback would bring back");
	{
		local $ENV{PGOPTIONS} = "-c acl_search.caller=$boss";
		is_refused("$load RESET ALL;", "$when: a connection option");
	}
	for my $target ('ROLE app', 'DATABASE postgres')
	{
		$node->safe_psql('postgres', "ALTER $target SET acl_search.caller = '$boss'");
		is_refused("$load DISCARD ALL;", "$when: ALTER $target");
		$node->safe_psql('postgres', "ALTER $target RESET ALL");
	}
	return;
}

try_every_way('ordinary role');
$node->safe_psql('postgres', 'GRANT SET ON PARAMETER acl_search.caller TO app');
try_every_way('with the SET privilege');

$node->safe_psql('postgres',
	"CREATE FUNCTION as_boss() RETURNS boolean SET acl_search.caller = '$boss' LANGUAGE plpgsql
	 AS \$\$ BEGIN RETURN acl_allowed('+u:boss'); END \$\$");
my ($out, $err) = as_app('SELECT as_boss(); SELECT as_boss();');
is($out, 'f', "a function's SET clause has no effect before loading");
like($err, qr/ERROR:.*cannot be set as a parameter/, 'and is an error afterwards');

(undef, undef, $err) = $node->psql('postgres', "$load SET acl_search.caller = '$boss'");
like($err, qr/ERROR:.*cannot be set as a parameter/, 'a superuser is refused too');

# Here only the worker loads the library.
$node->safe_psql(
	'postgres', q{
	CREATE FUNCTION late() RETURNS text PARALLEL SAFE LANGUAGE plpgsql
		AS $$ BEGIN RETURN acl_current()::text; END $$});
is(as_app("SET acl_search.caller = '$boss'; SET $force = on; SELECT late();"),
	'u:app g:team', 'a value that reaches a worker first');

$node->safe_psql(
	'postgres', q{
	GRANT EXECUTE ON FUNCTION acl_set_user, acl_add_member(text, text) TO app;
	CREATE FUNCTION as_definer() RETURNS text SECURITY DEFINER LANGUAGE plpgsql AS $$
	DECLARE
		plan text;
		ids text;
		query text := 'SELECT min(id) FROM docs WHERE acl_allowed(acl)';
	BEGIN
		EXECUTE 'EXPLAIN (ANALYZE, FORMAT json) ' || query INTO plan;
		ASSERT plan LIKE '%"Workers Launched": 1%';
		EXECUTE 'CREATE TEMP TABLE result AS ' || query;
		RETURN (TABLE result);
	END $$});

for my $case (
	[ '', '2', 'the role' ],
	[ 'SET ROLE team;', '4', 'SET ROLE' ],
	[ "SELECT FROM acl_set_user('boss', '{hr}');", '1 3', 'a caller that was set' ],
	[ "SELECT FROM acl_add_member('u:app', 'g:hr');", '2 3', 'an uncommitted membership' ])
{
	my ($sql, $expected, $name) = @$case;

	like(as_app("BEGIN; $sql SET $force = on; $read EXPLAIN ANALYZE $read"),
		qr/\A$expected\n.*Workers Launched: 1.*Single Copy: true/s, "a worker follows $name");
}
is(as_app("SET $force = on; SELECT as_definer();"), '2', "a worker ignores a function's owner");

done_testing();
