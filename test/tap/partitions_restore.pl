# The event triggers that protect new partitions let every kind of restore through, and do not depend
# on the transaction's snapshot.
use strict;
use warnings;

use AclSearch;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = start_node('main');
my $dump = PostgreSQL::Test::Utils::tempdir() . '/dump';

$node->safe_psql(
	'postgres', q{
	CREATE ROLE reader;
	ALTER DEFAULT PRIVILEGES GRANT SELECT ON TABLES TO reader;
	CREATE TABLE docs (id int, acl acl) PARTITION BY LIST (id);
	CREATE TABLE notes (id int, acl text);
	SELECT acl_protect('docs'), acl_protect('notes', writes => 'readers');
	CREATE TABLE branch PARTITION OF docs FOR VALUES IN (1) PARTITION BY LIST (id);
	CREATE TABLE leaf PARTITION OF branch DEFAULT;
	CREATE TABLE child () INHERITS (notes);
	INSERT INTO docs VALUES (1, '+*'), (1, '+u:boss');
	INSERT INTO child VALUES (1, '+*'), (1, '+u:boss');
});

sub protection
{
	return $node->safe_psql(
		shift, q{
		SELECT tablename, policyname, permissive, cmd, qual, with_check FROM pg_policies ORDER BY 1, 2;
		SELECT pg_get_triggerdef(oid), tgenabled FROM pg_trigger WHERE NOT tgisinternal ORDER BY 1;
		SET ROLE reader;
		SELECT (SELECT count(*) FROM leaf), (SELECT count(*) FROM child);
	});
}

my $expected = protection('postgres');
like($expected, qr/^1\|1\z/m, 'the reader sees one row of two in each');
$node->command_ok([ 'pg_dump', '-Fc', '-f', $dump, 'postgres' ], 'dump');
$node->safe_psql('postgres', 'CREATE DATABASE copy');

sub restore
{
	my ($name, @options) = @_;

	$node->command_checks_all([ 'pg_restore', '-d', 'copy', @options, $dump ],
		0, [qr/\A\z/], [qr/\A\z/], $name);
	is(protection('copy'), $expected, "$name: the same protection");
	return;
}

restore('serial');
restore('clean and parallel', '--clean', '-j', '3');
restore('clean in one transaction', '--clean', '--if-exists', '-1');

$node->command_ok([ 'pg_dump', '-Fc', '-f', $dump, '-t', 'leaf', '-t', 'child', 'postgres' ],
	'dump of a partition and a child');
restore('under protected parents', '--clean');

# Another connection changes the catalogs after this transaction has taken its snapshot.
$node->safe_psql('postgres',
	'CREATE TABLE early (id int, acl acl); CREATE TABLE late (id int, acl acl)');
local $ENV{OTHER} = $node->connstr('postgres');
is( $node->safe_psql(
		'postgres', q{
		BEGIN ISOLATION LEVEL REPEATABLE READ;
		SELECT FROM pg_class LIMIT 0;
		\! psql -Xq "$OTHER" -c "DO 'BEGIN PERFORM acl_protect(''early''); END; '" -c "CREATE TABLE late_child () INHERITS (late)"
		CREATE TABLE early_child () INHERITS (early);
		DO $$ BEGIN PERFORM acl_protect('late'); END $$;
		COMMIT;
		SELECT count(*) FROM pg_class WHERE relname IN ('early_child', 'late_child') AND relrowsecurity;
	}),
	2,
	'an old snapshot misses neither a new protection nor a new child');

done_testing();
