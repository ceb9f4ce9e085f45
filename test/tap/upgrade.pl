# A parallel restore into a new cluster, and pg_upgrade, change no caller's results.
use strict;
use warnings;

use AclSearch;
use PostgreSQL::Test::Cluster;
use Test::More;
use Tour;

my $origin = start_node('origin');
my $tour = Tour->new($origin, encoding => 'UTF8', schema => '"odd %s"');
$tour->run($origin, 'admin', q{SELECT EXT.acl_delegate('keeper')});
my $survey = $tour->survey($origin);
my $dump = $origin->basedir . '/dump';

sub check_delegation
{
	my ($node) = @_;

	is( $tour->run($node, 'keeper', q{SELECT acl_search_internal.is_administrator('keeper'::regrole),
			has_table_privilege('EXT.acl_members', 'SELECT WITH GRANT OPTION'),
			has_column_privilege('acl_search_internal.members', 'tableoid', 'SELECT'),
			(SELECT count(*) = cardinality(extconfig) FROM pg_constraint WHERE conname = 'may_insert'),
			obj_description(oid, 'pg_extension') IS NULL
			FROM pg_extension WHERE extname = 'acl_search'}),
		't|t|t|t|t', $node->name . ': the delegation is kept');
}

# Nothing may depend on OIDs, so this cluster hands out others.
my $restored = start_node('restored');
$restored->safe_psql('postgres', 'CREATE TABLE padding (a text)');
Tour::create_roles($restored);

$origin->command_ok([ 'pg_dump', '-Fc', '-f', $dump, 'tour' ], 'dump');
$restored->command_ok([ 'pg_restore', '-j', 3, '--create', '--exit-on-error', '-d', 'postgres', $dump ], 'restore');
is($tour->survey($restored), $survey, 'restored: the same configuration, rows and scores');
$tour->check($restored);
check_delegation($restored);
$restored->stop;

SKIP:
{
	skip 'NEW_PG_CONFIG names no newer PostgreSQL', 1 unless $ENV{NEW_INSTALLATION};

	my $upgraded = PostgreSQL::Test::Cluster->new('upgraded', install_path => $ENV{NEW_INSTALLATION});
	my $checksums = $origin->safe_psql('postgres', 'SHOW data_checksums') eq 'on';

	# The default changed in 18.
	$upgraded->init(extra => [ '--encoding=UTF8', '--no-locale',
		$checksums ? '--data-checksums' : $upgraded->pg_version >= 18 ? '--no-data-checksums' : () ]);

	$origin->safe_psql('postgres', q{
		CREATE TABLE docs (id int PRIMARY KEY, acl acl);
		CREATE TABLE chunks (doc int PRIMARY KEY REFERENCES docs, acl acl) PARTITION BY LIST (doc);
		CREATE TABLE all_chunks PARTITION OF chunks DEFAULT;
		SELECT acl_inherit('chunks', 'docs');
		INSERT INTO docs VALUES (1, '+u:a'), (2, '+u:b');
		INSERT INTO chunks VALUES (1)});

	# Recent minor releases keep a version in every column's options. A pg_dump from before them
	# copies it as if it were a user's option, and then no database at all can be upgraded.
	if (index(PostgreSQL::Test::Utils::slurp_file("$ENV{NEW_INSTALLATION}/bin/pg_dump"), 'pg_attver') < 0)
	{
		$origin->safe_psql($_, q{UPDATE pg_attribute SET attoptions = NULL WHERE attoptions::text ~ '^\{pg_attver=\d+\}$'})
		  for qw(postgres template1 tour);
	}
	$origin->stop;
	$upgraded->command_ok(
		[   'pg_upgrade', '--no-sync', '--socketdir', $upgraded->host,
			'--old-bindir', $origin->config_data('--bindir'), '--old-datadir', $origin->data_dir,
			'--old-port', $origin->port, '--new-bindir', "$ENV{NEW_INSTALLATION}/bin",
			'--new-datadir', $upgraded->data_dir, '--new-port', $upgraded->port ],
		'pg_upgrade');
	$upgraded->start;

	is($tour->run($upgraded, 'keeper', q{SELECT segments, live_rows, dead_rows, pending_rows
		FROM EXT.acl_index_info('app.notes_search')}), '1|360|40|2', 'the index was not rebuilt');
	is($tour->survey($upgraded), $survey, 'upgraded: the same configuration, rows and scores');
	$tour->check($upgraded);
	check_delegation($upgraded);

	is( $tour->run($upgraded, 'admin', q{
			INSERT INTO app.notes VALUES (403, 'coffee', '@société');
			DELETE FROM app.notes WHERE id <= 40;
			VACUUM app.notes;
			SELECT EXT.acl_index_merge('app.notes_search'), EXT.acl_index_verify('app.notes_search');
			SET ROLE bob; SELECT EXT.acl_count('app.notes', 'coffee');
			RESET ROLE; SELECT EXT.acl_remove_member('u:bob', 'g:équipe');
			SET ROLE bob; SELECT EXT.acl_count('app.notes', 'coffee')}),
		"|\n81\n\n0", 'the index and the directory take changes');

	is( $upgraded->safe_psql('postgres', q{
			UPDATE docs SET acl = '+u:new' WHERE id = 1;
			INSERT INTO chunks VALUES (2);
			SELECT acl FROM chunks ORDER BY doc}),
		"+u:new\n+u:b", 'chunks still inherit their ACLs');

	# The directory must still count as the extension's configuration.
	$upgraded->command_like([ $upgraded->installed_command('pg_dump'), '--data-only', 'tour' ],
		qr/^u:alice\tg:staff\t/m, 'a later dump');
}

done_testing();
