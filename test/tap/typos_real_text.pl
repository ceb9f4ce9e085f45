# Real misspellings, from codespell's dictionary, are put right among the words of real documents.
use strict;
use warnings;

use AclSearch;
use List::Util qw(shuffle);
use Plans;
use Test::More;

plan skip_all => 'SHARED_DATA is not set' unless $ENV{SHARED_DATA};

my $dictionary = '/usr/lib/python3/dist-packages/codespell_lib/data/dictionary.txt';

plan skip_all => 'codespell is not installed' unless -r $dictionary;

my $seed = $ENV{SEED} // 1;
my $node = start_node('typos_real_text');
my $path = "$ENV{SHARED_DATA}/handbook/documents.csv.xz" =~ s/'/'\\''/gr;

note "SEED=$seed";
srand $seed;
$node->safe_psql('postgres', q{CREATE DATABASE handbook TEMPLATE template0 LOCALE 'C.UTF-8'});

sub run { return split /\n/, $node->safe_psql('handbook', "SET client_min_messages = warning; $_[0]") }

# Whether so many insertions, deletions, replacements and swaps turn one word into the other.
sub is_within
{
	my ($from, $to, $edits) = @_;

	return 1 if $from eq $to;
	return 0 if $edits == 0;

	my $same = 0;

	$same++ while substr($from, $same, 1) eq substr($to, $same, 1);
	($from, $to) = map { substr($_, $same) } $from, $to;

	my ($from_rest, $to_rest) = map { s/^.//r } $from, $to;

	return
		 is_within($from_rest, $to, $edits - 1)
	  || is_within($from, $to_rest, $edits - 1)
	  || is_within($from_rest, $to_rest, $edits - 1)
	  || is_within($from =~ s/^(.)(.)/$2$1/r, $to, $edits - 1);
}

sub is_near { return length $_[0] >= 5 && is_within(@_, length $_[0] >= 9 ? 2 : 1) }

my %is_word = map { $_ => 1 } run(
	q{
	CREATE EXTENSION acl_search;
	CREATE TABLE docs (id int PRIMARY KEY, path text, own_acl text, folder_acl text, title text, body text,
	    acl acl DEFAULT '+*');
	COPY docs (id, path, own_acl, folder_acl, title, body) FROM PROGRAM }
	  . literal("xz -dc '$path'") . q{ (FORMAT csv, HEADER);
	CREATE INDEX ON docs USING acl_search (to_tsvector('english', title), to_tsvector('english', body), acl);
	VACUUM ANALYZE docs;
	SELECT DISTINCT unnest(tsvector_to_array(to_tsvector('simple', concat_ws(' ', title, body)))) FROM docs});

open my $file, '<', $dictionary or die "$dictionary: $!";

my %intended = map { /^([a-z]+)->([a-z]+)$/ } <$file>;
my @typos = shuffle grep { $is_word{ $intended{$_} } && is_near($_, $intended{$_}) } sort keys %intended;

cmp_ok(scalar @typos, '>', 10000, 'many misspellings are near a word of the documents');
splice @typos, 400 unless $ENV{STRESS};

my %corrected = map { split /\|/, $_, 2 } run(
	q{SELECT typo, acl_query('docs', typo, '{"typos": true, "max_rows": 0, "total": false}') ->> 'corrected'
	FROM unnest(} . array_literal(\@typos) . '::text[]) typo');
my @right = grep { $corrected{$_} eq $intended{$_} } @typos;
my @changed = grep { $corrected{$_} ne '' } @typos;

note sprintf '%d misspellings: %d put right, %d changed to another word, %d unchanged', scalar @typos,
  scalar @right, @changed - @right, @typos - @changed;
cmp_ok(@right / @typos, '>=', 0.8, 'at least 8 in 10 are put right');
is(join(' ', grep { !$is_word{ $corrected{$_} } } @changed), '', 'every correction is a word of the documents');
is(join(' ', grep { !is_near($_, $corrected{$_}) } @changed), '', 'and is within the stated distance');

done_testing();
