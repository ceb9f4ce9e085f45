# Extending a file is not logged, so a standby's copy may be shorter than the primary's.
# The index must never refer to a block that only the primary has.
use strict;
use warnings;

use AclSearch;
use IndexFile;
use PostgreSQL::Test::Utils qw(append_to_file);
use Test::More;

my $primary = start_node('long_file', allows_streaming => 1, conf => 'autovacuum = off');
my $insert = q{INSERT INTO docs SELECT (md5(n::text) || ':1,2A')::tsvector, '+*', n, ARRAY[n % 5] FROM generate_series(1, 400) n};
my $verify = q{SELECT acl_index_verify('docs_index')};
my $path = $primary->safe_psql(
	'postgres', q{
	CREATE TABLE docs (tsv tsvector, acl acl, stamp int, tags int[]);
	CREATE INDEX docs_index ON docs USING acl_search (tsv, acl, stamp, tags);
	SELECT pg_relation_filepath('docs_index')});

$primary->safe_psql('postgres', $insert);
$primary->stop;
$primary->backup_fs_cold('copy');

# Empty pages, as a merge leaves them when it has reserved more than it needs or is cancelled.
append_to_file($primary->data_dir . "/$path", "\0" x (40 * BLOCK));
$primary->start;

my $standby = PostgreSQL::Test::Cluster->new('short_file');

$standby->init_from_backup($primary, 'copy', has_streaming => 1);
$standby->start;
$primary->safe_psql('postgres', "SELECT acl_index_merge('docs_index'); CREATE TABLE flushed ()");
$primary->wait_for_catchup($standby);
is(($standby->psql('postgres', $verify))[2], '', 'the index is sound on the standby');

$standby->promote;
is(($standby->psql('postgres', "$insert; VACUUM docs; $verify"))[2], '', 'and takes writes after promotion');

done_testing();
