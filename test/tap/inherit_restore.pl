# Inherited ACLs survive every kind of restore, and concurrent writers leave none out of date.
use strict;
use warnings;

use AclSearch;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = start_node('main', conf => "deadlock_timeout = 20ms\nclient_min_messages = warning");
my $directory = PostgreSQL::Test::Utils::tempdir();

$node->safe_psql(
	'postgres', q{
	CREATE TABLE docs (gone int, id int PRIMARY KEY, acl acl);
	ALTER TABLE docs DROP gone;
	CREATE TABLE chunks (id serial, doc int REFERENCES docs, acl acl) PARTITION BY HASH (id);
	CREATE TABLE annotations (doc int REFERENCES docs, acl text);
	CREATE INDEX ON chunks (doc);
	SELECT acl_protect('docs'), acl_protect('chunks'), acl_protect('annotations');
	SELECT acl_inherit('chunks', 'docs'), acl_inherit('annotations', 'docs');
	CREATE TABLE even PARTITION OF chunks FOR VALUES WITH (MODULUS 2, REMAINDER 0);
	CREATE TABLE odd PARTITION OF chunks FOR VALUES WITH (MODULUS 2, REMAINDER 1);
	INSERT INTO docs SELECT i, '+u:' || i FROM generate_series(1, 10) i;
	INSERT INTO chunks (doc) SELECT i % 10 + 1 FROM generate_series(1, 100) i;
	INSERT INTO annotations VALUES (1);
});

my $survey = q{
	SELECT count(*), count(*) FILTER (WHERE h.acl IS DISTINCT FROM d.acl)
	FROM (SELECT doc, acl FROM chunks UNION ALL SELECT doc, acl::acl FROM annotations) h
	JOIN docs d ON id = doc;
};

sub check_copy
{
	my ($name) = @_;

	is( $node->safe_psql(
			'copy', qq{
			$survey
			UPDATE docs SET acl = '+u:new' WHERE id <= 5;
			INSERT INTO chunks (doc, acl) VALUES (6, '+*');
			$survey}),
		"101|0\n102|0",
		"$name: the rows have their documents' ACLs, and go on following them");
	return;
}

sub restore
{
	my (@options) = @_;

	$node->command_checks_all([ 'pg_restore', '-d', 'copy', @options, "$directory/dump" ],
		0, [qr/\A\z/], [qr/\A\z/], "restore @options");
	return;
}

$node->command_ok([ 'pg_dump', '-Fc', '-f', "$directory/dump", 'postgres' ], 'dump');
$node->safe_psql('postgres', 'CREATE DATABASE copy');
restore();
check_copy('serial');
restore('--clean', '-j', '3');
check_copy('clean and parallel');

# Without the foreign key's checks, the order of the tables' data must not matter.
$node->command_ok([ 'pg_dump', '-Fc', '--data-only', '-n', 'public', '-f', "$directory/dump", 'postgres' ],
	'dump of the data');
for my $options ([], [ '--disable-triggers', '-j', '3' ])
{
	$node->safe_psql('copy', 'TRUNCATE docs CASCADE');
	restore('--data-only', @$options);
	check_copy("data only @$options");
}

$node->safe_psql(
	'copy', q{
	ALTER TABLE chunks DETACH PARTITION odd CONCURRENTLY;
	UPDATE docs SET acl = '+u:later'});
is($node->safe_psql('copy', 'SELECT DISTINCT acl FROM odd'),
	'+u:later', 'a partition that was detached concurrently still follows');

# A later share would hide a missed one, so every transaction also checks what has been committed.
my %writes = (
	share => q{UPDATE docs SET acl = '+u:' || :n WHERE id = :doc},
	insert => 'INSERT INTO chunks (doc) VALUES (:doc)',
	move => 'UPDATE chunks SET doc = :doc WHERE id = :n');
my @scripts;

for my $level ('READ COMMITTED', 'REPEATABLE READ', 'SERIALIZABLE')
{
	for my $write (sort keys %writes)
	{
		my $file = "$directory/" . @scripts;

		append_to_file(
			$file, qq{\\set doc random(1, 3)
			\\set n random(1, 100)
			BEGIN ISOLATION LEVEL $level;
			$writes{$write};
			COMMIT;
			SELECT 1 / (count(*) = 0)::int FROM chunks c JOIN docs d ON d.id = doc WHERE c.acl <> d.acl;
			});
		push @scripts, '-f', $file;
	}
}
$node->command_checks_all(
	[ 'pgbench', '-n', '-c', 4, '-t', $ENV{STRESS} ? 3000 : 200, '--random-seed', 1, @scripts, 'postgres' ],
	0, [qr/actually processed: [1-9]\d\d/], [qr/\Apgbench: setting random seed to 1\n\z/],
	'concurrent writers never see a chunk with an old ACL');
like($node->safe_psql('postgres', $survey), qr/^\d+\|0$/, 'and leave none');

done_testing();
