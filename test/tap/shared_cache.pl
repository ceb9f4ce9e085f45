# Connections share readable sets through a file. Whatever happens to that file, answers stay right.
use strict;
use warnings;

use AclSearch;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = start_node('shared_cache', conf => "autovacuum = off\nrestart_after_crash = on\nremove_temp_files_after_crash = off");
my $file = $node->data_dir . '/base/pgsql_tmp/pgsql_tmp_acl_search_cache.1';
my $users = 60;

# The twin has the same rows and no index, so it shows what each caller should get.
$node->safe_psql(
	'postgres', qq{
	CREATE TABLE docs (id int, acl acl, tsv tsvector) PARTITION BY RANGE (id);
	CREATE TABLE docs_low PARTITION OF docs FOR VALUES FROM (0) TO (20000);
	CREATE TABLE docs_high PARTITION OF docs DEFAULT;
	INSERT INTO docs
	SELECT n, format('-g:g%s +g:g%s +u:u%s', n % 89, n % 97, n % 997)::acl,
		   to_tsvector('simple', repeat('filler ', n % 5) || CASE WHEN n % 50 = 0 THEN 'word' ELSE '' END)
	FROM generate_series(1, 30000) n;
	CREATE INDEX ON docs USING acl_search (tsv, acl);
	CREATE VIEW twin AS SELECT * FROM docs OFFSET 0;
	VACUUM ANALYZE docs;
	SELECT acl_add_member('u:u' || u, 'g:g' || (u * 7 + g * (1 + u % 3)) % 97)
	FROM generate_series(0, $users) u, generate_series(1, u % 40) g;

	CREATE FUNCTION answer(who text) RETURNS text LANGUAGE plpgsql AS \$\$
	BEGIN
		PERFORM acl_set_user(who);
		RETURN (SELECT string_agg(id || ':' || score, ' ' ORDER BY id) FROM (
				SELECT id, acl_score(tsv, 'word') AS score FROM docs
				WHERE tsv @@ 'word' AND acl_allowed(acl) ORDER BY 2 DESC LIMIT 10000) hits)
			|| (SELECT ' of ' || count(*) FROM docs WHERE acl_allowed(acl));
	END \$\$});

my $all = "SELECT md5(string_agg(answer('u' || u), ',')) FROM generate_series(0, $users) u";

sub uncached_answers { return $node->safe_psql('postgres', "SET acl_search.cache_size = 0; $all") }
sub answers { return $node->safe_psql('postgres', $all) }

# The index pages that a new connection reads to count one caller's rows.
sub pages_read
{
	my ($user) = @_;
	my $count = 'SELECT count(*) FROM docs WHERE acl_allowed(acl)';
	my $pages = q{SELECT sum(pg_stat_get_xact_blocks_fetched(indexrelid)) FROM pg_index
				  WHERE indrelid IN ('docs_low'::regclass, 'docs_high'::regclass)};

	return $node->safe_psql(
		'postgres', qq{BEGIN; SET acl_search.strategy = bitmap; SET enable_seqscan = off;
		SELECT FROM acl_set_user('$user') \\g /dev/null
		$count \\g /dev/null
		$pages; COMMIT});
}

sub set_size
{
	my ($size) = @_;

	$node->safe_psql('postgres', "LOAD 'acl_search'; ALTER SYSTEM SET acl_search.shared_cache_size = '$size'");
	$node->reload;
	$node->poll_query_until('postgres',
		"SELECT current_setting('acl_search.shared_cache_size') = '$size' FROM acl_current()");
	return;
}

sub overwrite
{
	my ($from, $step, $bytes) = @_;

	my $contents = slurp_file($file);

	for (my $offset = $from; $offset + length $bytes < length $contents; $offset += $step)
	{
		substr($contents, $offset, length $bytes) = $bytes;
	}
	open(my $handle, '>:raw', $file) or die "could not open $file: $!";
	print $handle $contents;
	close($handle) or die "could not close $file: $!";
	return;
}

my $expected = uncached_answers();

ok(!-e $file, 'a connection without a cache makes no file');
is( $node->safe_psql('postgres', "SELECT split_part(answer('u39'), ' of ', 2)"),
	$node->safe_psql('postgres', "SELECT count(*) FROM twin WHERE acl_allowed(acl, 'u39')"),
	'a count equals that of a sequential scan');

my $first_pages = pages_read('u38');

cmp_ok(pages_read('u38'), '<', $first_pages / 2, 'the second connection reads no bitmaps');
is(answers(), $expected, 'a connection that fills the cache');
is(answers(), $expected, 'another that reads it');

for my $change (
	"SELECT acl_remove_member('u:u6', 'g:g43')",
	"SELECT acl_add_member('g:g3', 'g:g4')",
	"UPDATE docs SET acl = '+u:u1' WHERE id % 700 = 0",
	'VACUUM docs',
	"SELECT acl_set_folder('top', '+g:g10'); UPDATE docs SET acl = '\@top' WHERE id % 1100 = 0; VACUUM docs",
	"SELECT acl_set_folder('top', '+g:g11')")
{
	my $before = $expected;

	$node->safe_psql('postgres', $change);
	$expected = uncached_answers();
	isnt($expected, $before, "$change changes some answer");
	is(answers(), $expected, 'and the shared sets follow');
}
$node->safe_psql('postgres', "UPDATE docs SET acl = '+*' WHERE id % 1100 = 0; REINDEX TABLE docs");
$node->safe_psql('postgres', 'VACUUM FULL docs');
$expected = uncached_answers();
is(answers(), $expected, 'after a rebuild');

my $ring_start = 4096 + 4 * 1024 * 1024;

overwrite($ring_start + 1000, 3001, "\xff");
is(answers(), $expected, 'with changed bytes in the entries');
overwrite(0, 100, "\x01\x00\x02");
is(answers(), $expected, 'with changed bytes everywhere');
truncate($file, $ring_start + 50000) or die "could not truncate $file: $!";
is(answers(), $expected, 'with a file that is cut short');

# Eight connections overwrite each other's entries in a ring that holds only a few callers.
set_size('4200kB');
$node->safe_psql(
	'postgres', "SET acl_search.cache_size = 0; REINDEX TABLE docs;
	CREATE TABLE expected AS SELECT u, answer('u' || u) FROM generate_series(0, 30) u");

my $script = $node->basedir . '/pool.sql';

append_to_file(
	$script, q{\set u random(0, 30)
SET acl_search.cache_size = '64kB';
SELECT 1 / (answer IS NOT DISTINCT FROM answer('u' || u))::int FROM expected WHERE u = :u;
});
$node->command_like(
	[ 'pgbench', '-n', '-c', 8, '-t', $ENV{STRESS} ? 5000 : 100, '-f', $script, 'postgres' ],
	qr{processed: (\d+)/\1\b}, 'a pool gets the right answers while the ring wraps around');
cmp_ok(-s $file, '<=', 4200 * 1024, 'the file keeps to a lowered size');

# A backend is killed while it goes through the callers.
my $victim = $node->background_psql('postgres', on_error_stop => 0);
my $pid = $victim->query_safe('SELECT pg_backend_pid()');
my $log_end = -s $node->logfile;

$victim->query_until(qr/started/, "\\echo started\n$all, generate_series(1, 1000);\n");
kill('KILL', $pid) or die "could not kill $pid: $!";
$node->wait_for_log(qr/ready to accept connections/, $log_end);
eval { $victim->quit };
ok(-e $file, 'the file outlasts a killed backend');
is(answers(), $expected, 'and still gives the right answers');

$node->restart;
ok(!-e $file, 'a restart removes the file');
mkdir($file) or die "could not make $file: $!";
is(answers(), $expected, 'when the file cannot be opened');
rmdir($file) or die "could not remove $file: $!";
set_size('0');
is(answers(), $expected, 'with sharing off');
ok(!-e $file, 'which makes no file');

done_testing();
