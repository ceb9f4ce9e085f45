# A streaming standby, for the tests that compare it with its primary.
package Standby;

use strict;
use warnings;

use Exporter 'import';
use PostgreSQL::Test::Cluster;

our @EXPORT = qw(replicate start_standby);

# Returns a running standby of a primary that allows streaming. It reports its status every second.
sub start_standby
{
	my ($primary, $name, $conf) = @_;
	my $standby = PostgreSQL::Test::Cluster->new($name);

	$primary->backup($name);
	$standby->init_from_backup($primary, $name, has_streaming => 1);
	$standby->append_conf('postgresql.conf', "wal_receiver_status_interval = 1s\n" . ($conf // ''));
	$standby->start;
	return $standby;
}

# Runs SQL on the primary, and waits until the standby has replayed it.
sub replicate
{
	my ($primary, $standby, $sql) = @_;

	$primary->safe_psql('postgres', $sql);
	$primary->wait_for_catchup($standby, 'replay', $primary->lsn('flush'));
	return;
}

1;
