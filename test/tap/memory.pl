# A backend's memory is flat over searches with changing callers, and over cancelled work.
# It is measured as private resident memory, which covers malloc, or as the size of the data segment
# on kernels that do not report the former. STRESS=1 runs 100,000 searches.
use strict;
use warnings;

use AclSearch;
use Plans;
use PostgreSQL::Test::Utils qw(append_to_file);
use Test::More;

plan skip_all => 'needs /proc' unless -r '/proc/self/status';

my $searches = $ENV{STRESS} ? 100000 : 5000;
my $rounds = $ENV{STRESS} ? 50 : 8;
my $node = start_node(
	'memory',
	conf => q{
	autovacuum = off
	log_statement = none
	log_min_error_statement = panic
	shared_buffers = 32MB
	jit = off
	enable_seqscan = off
	enable_bitmapscan = off
	acl_search.cache_size = 256kB});

$node->safe_psql(
	'postgres', q{
	CREATE TABLE docs (id int, tsv tsvector, acl acl, kind text, price numeric, tags int[]);
	CREATE VIEW source AS
	SELECT id, format('all:1 w%s:2 a%s:3', id % 50, md5(id::text))::tsvector AS tsv,
	       format('-g:g%s +g:g%s +u:u%s', id % 7, id % 100, id)::acl,
	       'k' || id % 6 AS kind, id % 997 / 4.0 AS price, ARRAY[id % 4] AS tags
	FROM generate_series(1, 20000) id;
	INSERT INTO docs SELECT * FROM source;
	CREATE INDEX docs_index ON docs USING acl_search (tsv, acl, kind, price, tags);
	INSERT INTO docs SELECT * FROM source LIMIT 20;
	SELECT acl_add_member('u:u' || n, 'g:g' || n % 100) FROM generate_series(1, 1000) n;
	VACUUM ANALYZE docs;
	CREATE VIEW resident AS
	SELECT 'kB ' || coalesce(substring(status FROM 'RssAnon:\s*(\d+)'), substring(status FROM 'VmData:\s*(\d+)'))
	FROM pg_read_file('/proc/self/status', 0, 10000) status});

# Runs both in one connection. Returns how many kB the script has added, and the errors.
sub growth
{
	my ($warm_up, $script) = @_;
	my $file = PostgreSQL::Test::Utils::tempdir() . '/script.sql';
	my ($output, $errors);

	append_to_file($file, "$warm_up\nTABLE resident;\n$script\nTABLE resident;");
	$node->psql(
		'postgres', "\\i $file",
		stdout => \$output,
		stderr => \$errors,
		on_error_stop => 0);
	my ($before, $after) = $output =~ /^kB ([1-9]\d*)$/mg;

	die "the backend's memory was not measured twice: $errors" unless defined $after;
	diag("resident memory went from $before kB to $after kB") if $ENV{STRESS};
	return ($after - $before, $errors);
}

# No caller repeats. Names do, since the directory's cache keeps up to 32 MB of those.
sub search
{
	my ($n) = @_;
	my $caller = sprintf "'u%d', '{g%d,g%d}'", $n % 1000, $n % 97, $n % 89;
	my $words = "'w" . $n % 50 . " | w7'";

	return (
		"SELECT count(*) FROM docs WHERE tsv @@ $words AND acl_allowed(acl, $caller);",
		"SELECT id FROM docs WHERE tsv @@ $words AND acl_allowed(acl, $caller) LIMIT 1;",
		"BEGIN; SELECT acl_set_user($caller); "
		  . "SELECT id FROM docs WHERE tsv @@ $words AND acl_allowed(acl) ORDER BY acl_score(tsv, $words) DESC LIMIT 1; COMMIT;",
		"SELECT id FROM docs WHERE tags && '{1,2}' AND kind > 'k1' AND acl_allowed(acl, $caller) ORDER BY price LIMIT 1;",
		"SELECT kind, count(*) FROM docs WHERE tsv @@ 'w8 <-> !all' AND price < 99 AND acl_allowed(acl, $caller) GROUP BY 1;"
	)[ $n % 5 ];
}

my ($kilobytes, $errors) = growth('SELECT 1;', q{SELECT length(set_config('held.text', repeat('x', 2000000), false));});

cmp_ok($kilobytes, '>', 1024, 'the measure notices memory that a backend keeps');

($kilobytes, $errors) =
  growth(join("\n", map { search($_) } 1 .. 3000), join("\n", map { search(3000 + $_) } 1 .. $searches));

is($errors, '', "$searches searches succeed");
cmp_ok($kilobytes, '<', 512, 'and leave no memory behind');

# Each job repeats until it is cancelled, so the machine's speed only decides where that happens.
my $matches = "FROM docs WHERE tsv @@ 'a:*' AND acl_allowed(acl, 'u' || n, '{g8,g9}')";
my @jobs = (
	'REINDEX INDEX docs_index',
	"INSERT INTO docs SELECT * FROM source LIMIT 100; PERFORM acl_index_merge('docs_index')",
	"PERFORM count(*) $matches",
	"PERFORM id $matches ORDER BY acl_score(tsv, 'a:*') DESC LIMIT 5",
	"PERFORM repeat('+u:a -g:b ', 20000 + n % 2)::acl",
	"PERFORM acl_resolve('u' || n, ARRAY(SELECT 'g' || generate_series(1, 20000)))");

$node->safe_psql('postgres',
	"CREATE PROCEDURE job$_() LANGUAGE plpgsql AS \$\$ BEGIN FOR n IN 1 .. 1e9 LOOP $jobs[$_]; END LOOP; END \$\$")
  for 0 .. $#jobs;

# The timeout ends with the transaction that it has cancelled.
sub cancelled_jobs
{
	my ($milliseconds) = @_;

	return map { "BEGIN; SET LOCAL statement_timeout = $milliseconds; CALL job$_(); ROLLBACK;" } 0 .. $#jobs;
}

($kilobytes, $errors) = growth(join("\n", map { cancelled_jobs($_) } 30, 150),
	join("\n", map { cancelled_jobs(10 + $_ * 7 % 50) } 1 .. $rounds));

is(scalar(() = $errors =~ /ERROR:  canceling statement due to statement timeout/g),
	($rounds + 2) * @jobs, 'every job is cancelled');
unlike($errors, qr/WARNING|ERROR:  (?!canceling)/, 'with no leaked pin or lock, and no other error');

# The allocator keeps some freed memory, and how much depends on where the jobs were stopped.
cmp_ok($kilobytes, '<', 8192, 'cancelled jobs leave no memory behind');

$node->safe_psql('postgres', q{SELECT acl_index_verify('docs_index'); VACUUM docs});
like(
	join('', run_sql($node, q{SELECT pg_temp.every_plan($$SELECT id FROM docs WHERE tsv @@ 'w8' AND acl_allowed(acl, 'u8')$$)})),
	qr/^\d[\d ]*$/,
	'the index is right afterwards');

done_testing();
