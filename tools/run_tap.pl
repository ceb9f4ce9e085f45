# Runs TAP tests as prove does, and writes each one's outcome in the form that results.sh describes.
# Usage: perl -I MODULES tools/run_tap.pl OUTCOMES TEST...
use strict;
use warnings;

use File::Basename;
use TAP::Harness;

my ($path, @tests) = @ARGV;
my $harness = TAP::Harness->new({ jobs => 2, timer => 1, lib => [@INC] });

open my $outcomes, '>>', $path or die "$path: $!";
$outcomes->autoflush;

sub record
{
	my ($outcome, $job, $reason) = @_;

	print $outcomes join("\t", $outcome, basename($job->[0], '.pl'), $reason // ''), "\n";
	return;
}

# A SKIP block counts as one skip, beside the outcome of the rest of its file.
$harness->callback(
	made_parser => sub {
		my ($parser, $job) = @_;
		my %seen;

		$parser->callback(
			test => sub {
				my ($test) = @_;

				record('skipped', $job, $test->explanation) if $test->has_skip && !$seen{ $test->explanation }++;
			});
	});

$harness->callback(
	after_test => sub {
		my ($job, $parser) = @_;

		if    ($parser->has_problems) { record('failed', $job) }
		elsif ($parser->skip_all)     { record('skipped', $job, $parser->skip_all) }
		else                          { record('passed', $job) }
	});

exit($harness->runtests(@tests)->has_problems ? 1 : 0);
