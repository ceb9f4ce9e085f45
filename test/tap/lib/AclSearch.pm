# What the TAP tests share.
package AclSearch;

use strict;
use warnings;

use Exporter 'import';
use PostgreSQL::Test::Cluster;
use Test::More ();

our @EXPORT = qw(start_node);

# A pattern that matches nothing leaves its captures undefined. Perl takes those for zero or an
# empty string, with only a warning, and a check could pass on that. So such a warning fails the test.
$SIG{__WARN__} = sub {
	my ($message) = @_;

	Test::More::fail("no undefined or non-numeric value is used: $message")
	  if $message =~ m{(?:uninitialized value|isn't numeric).* at (?:.*/)?test/tap/}s;
	warn $message;
};

# start_node(NAME, conf => "setting = value", OPTIONS...) returns a running server with the
# extension created in the database "postgres". Other options go to init, as allows_streaming does.
sub start_node
{
	my ($name, %options) = @_;
	my $conf = delete $options{conf};
	my $node = PostgreSQL::Test::Cluster->new($name);

	$node->init(extra => [ '--encoding=UTF8', '--no-locale' ], %options);
	$node->append_conf('postgresql.conf', $conf) if defined $conf;
	$node->start;
	$node->safe_psql('postgres', 'CREATE EXTENSION acl_search');
	return $node;
}

1;
