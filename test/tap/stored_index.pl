# An index file that release 1.0.0 wrote is still read rightly. That pins all that is in it: page
# labels, checksums, the manifest, dictionary keys, posting lists, layers and pending records.
#
# data/stored_index.gz is the file of the index in data/stored_index.sql, from a little-endian
# machine, with the LSN of each page set to zero. Neither may change. A new format gets new files.
use strict;
use warnings;

use AclSearch;
use Config;
use IO::Uncompress::Gunzip qw(gunzip $GunzipError);
use Plans;
use PostgreSQL::Test::Utils qw(slurp_file);
use Test::More;

plan skip_all => 'the stored index is for little-endian machines' unless $Config{byteorder} =~ /^1234/;

my $node = start_node('stored_index', no_data_checksums => 1);

$node->safe_psql('postgres', slurp_file('test/tap/data/stored_index.sql'));

my $path = $node->data_dir . '/' . $node->safe_psql('postgres', "SELECT pg_relation_filepath('docs_index')");

$node->stop;
gunzip('test/tap/data/stored_index.gz', $path) or die $GunzipError;
$node->start;

is($node->safe_psql('postgres', "SELECT segments, live_rows, dead_rows, pending_rows, format_version FROM acl_index_info('docs_index')"),
	'1|1498|2|10|1', 'the parts of the index');

# The kinds of ACL, by id % 7, that admit each caller.
my %callers = (
	q{'al'} => [ 1, 3, 4 ],
	q{'bo', '{hr}'} => [ 0, 2, 3 ],
	q{NULL, '{x}', '{é}'} => [ 0, 4, 5 ]);
my %conditions = (
	q{body @@ 'all'} => sub { 1 },
	q{body @@ 'ninth'} => sub { $_ % 9 == 0 },
	q{body @@ 'hundred7 | ten1'} => sub { $_ % 100 == 7 || $_ % 10 == 1 },
	q{body @@ 'all <-> ten3'} => sub { $_ % 10 == 3 },
	q{body @@ 'ten3 <-> all | ninth:B'} => sub { $_ % 9 == 0 },
	q{title @@ '!other'} => sub { $_ % 5 > 0 });

# A count does not look at each row's own ACL, so it rests on the index alone.
sub check
{
	my ($when, @ids) = @_;
	my (@queries, @expected);

	for my $caller (sort keys %callers)
	{
		my %admits = map { $_ => 1 } @{ $callers{$caller} };

		for my $condition (sort keys %conditions)
		{
			my $rows = "FROM docs WHERE $condition AND acl @> acl_resolve($caller)";
			my @found = grep { $admits{ $_ % 7 } && $conditions{$condition}->() } @ids;

			push @queries, map { 'SELECT pg_temp.every_plan(' . literal("SELECT $_ $rows") . ')' } 'count(*)', 'id';
			push @expected, scalar(@found), "@found";
		}
	}
	is_deeply([ run_sql($node, join ";\n", @queries) ], \@expected, "$when: every plan finds the right rows");
	is(($node->psql('postgres', "SELECT acl_index_verify('docs_index')"))[2], '', "$when: the index is sound");
	return;
}

sub info
{
	return $node->safe_psql('postgres', "SELECT $_[0] FROM acl_index_info('docs_index')");
}

# Whether a bitmap scan has to fetch rows to learn that their words are in the wrong order.
sub rechecks_phrases
{
	my $query = literal(q{SELECT id FROM docs WHERE body @@ 'ten3 <-> all' AND acl_allowed(acl, 'al')});
	my @lines = run_sql($node, "BEGIN; SELECT pg_temp.use_plan('bitmap_heap'); SELECT pg_temp.explain($query, true); COMMIT");

	die "the index was not used" unless $lines[-1] =~ /Bitmap Index Scan/;
	return $lines[-1] =~ /"Rows Removed by [^"]*": [1-9]/ ? 'yes' : 'no';
}

my @ids = grep { $_ != 1497 && $_ != 1499 } 1 .. 1510;

check('as stored', @ids);

# VACUUM flushes the pending rows into a segment of format 2, which is too small to be merged yet.
my $insert = 'INSERT INTO docs SELECT id + %d, title, body, acl FROM source s (id, title, body, acl) WHERE id <= 150';

$node->safe_psql('postgres', sprintf "$insert; VACUUM (INDEX_CLEANUP on) docs; $insert", 6300, 12600);
push @ids, map { ($_ + 1 .. $_ + 150) } 6300, 12600;
is(info('segments, pending_rows, format_version'), '2|150|1', 'the version is that of the oldest segment');
check('in both formats', @ids);

$node->safe_psql('postgres', "DELETE FROM docs WHERE id % 11 = 0; VACUUM docs; SELECT acl_index_merge('docs_index')");
@ids = grep { $_ % 11 } @ids;
is(info('segments, format_version'), '1|2', 'a merge writes format 2');
is(rechecks_phrases(), 'yes', 'but has no positions to write');
check('merged', @ids);

$node->safe_psql('postgres', 'REINDEX INDEX docs_index');
is(info('format_version'), 2, 'REINDEX writes format 2');
is(rechecks_phrases(), 'no', 'with positions');
check('rebuilt', @ids);

done_testing();
