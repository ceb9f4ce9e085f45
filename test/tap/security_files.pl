# Real policy files give the verdicts that their rules mean, however they were saved.
use strict;
use warnings;

use AclSearch;
use File::Basename qw(basename);
use File::Glob qw(bsd_glob);
use PostgreSQL::Test::Utils qw(slurp_file);
use Test::More;

plan skip_all => 'SHARED_DATA is not set' unless $ENV{SHARED_DATA};

# A line has: the user and any role passed, the collection, the method, the path, any action, and
# then the verdict and its rule. A dash is none.
my %requests = (
	'bigdatautah.ini' => q{
		jo/g:admins flume_tweets GET /select allowed 3
		jo/g:admins hbase_tweets POST /update allowed 6
		jo/g:admins other GET /select forbidden 9
		jo/g:users hbase_tweets GET /select allowed 5
		jo/g:users mapreduce_tweets GET /get allowed 7
		jo/g:users flume_tweets GET /select forbidden 3
		jo/g:users mapreduce_tweets POST /update forbidden 8
		jo/g:users - GET /admin/collections LIST forbidden 11
		jo hbase_tweets GET /select forbidden 5
		- hbase_tweets GET /select unauthenticated 5},
	'chorus.security.json' => q{
		- c GET /select allowed 16
		- c POST /select allowed 16
		- c PUT /select unauthenticated 14
		- c GET /get unauthenticated 14
		jo c POST /update forbidden 13
		jo/r:solr-admin c POST /update allowed 13
		solr c POST /schema allowed 3
		admin - POST /admin/authorization allowed 1
		jo c GET /custom forbidden 17},
	'ddev.security.json' => q{
		- c GET /select allowed 2
		- c POST /update allowed 3
		- c GET /admin/luke unauthenticated 1
		solr c GET /admin/ping allowed 1
		jo c GET /schema forbidden 4
		jo - GET /admin/cores forbidden 4
		solr - GET /admin/cores allowed 4},
	'hyku.security.json' => q{
		- c GET /select unauthenticated -
		jo c POST /update allowed -
		jo - GET /admin/authorization allowed -
		jo - POST /admin/authorization forbidden 1
		solr - POST /admin/authorization allowed 1},
	'mit-geosolr.security.json' => q{
		- c GET /select unauthenticated -
		jo c GET /select forbidden 3
		solr c POST /update allowed 3
		jo - GET /admin/authorization forbidden 2
		solr - POST /admin/authentication allowed 1},
	'per-core-demo.security.json' => q{
		user1 core1 GET /select allowed 3
		user1 core1 POST /update allowed 4
		user1 core1 POST /schema allowed 4
		user1 core2 GET /select forbidden 6
		user2 core2 GET /get allowed 6
		user2 core2 POST /update allowed 7
		user2 core2 POST /schema forbidden 11
		user2 core2 GET /config allowed 10
		user2 core1 GET /config forbidden 4
		solr core1 GET /select allowed 3
		solr core2 GET /select forbidden 6
		user1 - GET /admin/collections LIST allowed 8
		user1 - GET /admin/collections DELETE forbidden 11
		user1 - GET /admin/cores STATUS allowed 9
		user1 - GET /admin/authorization forbidden 2
		- core3 GET /select unauthenticated 11},
	'solr-operator.security.json' => q{
		- - GET /admin/info/system allowed 1
		- - GET /admin/info/health allowed 2
		- - GET /admin/metrics unauthenticated 4
		k8s-oper - GET /admin/collections CREATE allowed 3
		k8s-oper - GET /admin/zookeeper/status allowed 5
		k8s-oper - GET /admin/zookeeper forbidden 13
		k8s-oper c GET /admin/ping allowed 6
		k8s-oper - POST /____v2/cluster/replicas/balance allowed 7
		k8s-oper c GET /select forbidden 9
		solr c GET /select allowed 9
		solr c POST /update forbidden 10
		admin c POST /update allowed 10
		solr - GET /admin/authorization forbidden 11});

my %variants = (
	'as it is' => sub { $_ },
	'a byte-order mark' => sub { "\xef\xbb\xbf$_" },
	'CRLF' => sub { s/\r?\n/\r\n/gr },
	'a mark and CRLF' => sub { "\xef\xbb\xbf" . s/\r?\n/\r\n/gr },
	'CR' => sub { s/\r?\n/\r/gr },
	'blank lines' => sub { "\n" . s/\n/\n \t\n\n/gr },
	'no last newline' => sub { s/\s+\z//r },
	'wide spacing' => sub { s/(=|->|,|(?<="):)/ \t$1\t /gr =~ s/^(.*?)\r?$/\t $1 \t/gmr },
	'comments' => sub { s/^/# a "comment\n/gmr },
	'trailing commas' => sub { /^\s*\{/ ? s/(["\]}el])(?=\s*[\]}])/$1,/gr : s/(=.*?)\r?$/$1,/gmr },
	'tight spacing' => sub { s/ *([=,]) */$1/gr =~ s/^ +//gmr });

my $node = start_node('files');
my $session = $node->background_psql('postgres');

sub quoted { return $_[0] eq '-' ? 'NULL' : "'$_[0]'" }

# A query for the line's verdict and rule, and what the line says they are.
sub question
{
	my ($caller, $collection, $method, $path, @rest) = split ' ', shift;
	my ($user, $kind, $name) = split m{[/:]}, $caller;
	my $names = defined $kind ? ", " . ($kind eq 'g' ? 'groups' : 'roles') . " => '{$name}'" : '';
	my $params = @rest == 3 ? qq('{"action": "$rest[0]"}') : 'NULL';
	my $collections = $collection eq '-' ? 'NULL' : "'{$collection}'";

	return [
		"SELECT verdict || ' ' || coalesce(rule::text, '-') FROM acl_authorize($collections, '$path', '$method', "
		  . "$params, who => acl_resolve(@{[ quoted($user) ]}$names));",
		"@rest[-2, -1]"
	];
}

$session->query_safe('SET client_min_messages = error');

# Unlike glob, bsd_glob does not split its pattern at spaces.
my @paths = bsd_glob("$ENV{SHARED_DATA}/policies/*");

is_deeply([ sort map { basename($_) } @paths ], [ sort keys %requests ], 'every file that has requests is there');
for my $path (@paths)
{
	my $file = basename($path);
	my $function = $file =~ /\.ini$/ ? 'acl_load_sentry' : 'acl_load_security';
	my @questions = map { question($_) } grep { /\S/ } split /\n/, $requests{$file} // '';

	ok(@questions, "$file has requests");
	for my $variant (sort keys %variants)
	{
		my $hex = unpack 'H*', (map { $variants{$variant}->() } slurp_file($path))[0];

		$session->query_safe(
			"TRUNCATE acl_search_internal.security, acl_search_internal.members;
			 SELECT $function(convert_from(decode('$hex', 'hex'), 'UTF8'))");
		is_deeply(
			[ split /\n/, $session->query_safe(join "\n", map { $_->[0] } @questions) ],
			[ map { $_->[1] } @questions ],
			"$file, $variant");
	}

	my $saved = $session->query_safe('SELECT acl_security()');

	$session->query_safe('SELECT acl_load_security(acl_security())');
	is($session->query_safe('SELECT acl_security()'), $saved, "$file loads back equal");
}
$session->quit;

done_testing();
