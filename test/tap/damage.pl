# A corrupt index gives XX002 and a hint, never a crash, and REINDEX repairs it.
# Each round corrupts many copies of one index, each in its own way, with a single restart.
use strict;
use warnings;

use AclSearch;
use IndexFile;
use Test::More;

my $rounds = $ENV{STRESS} ? 20 : 1;
my @parts = qw(meta manifest pending segment dead);

srand(1);

sub flip
{
	my ($file, $start, $size) = @_;
	my $offset = $start + int rand $size;

	$file->put($offset, $file->get($offset, 1) ^ chr(1 + int rand 255));
}

# Forged corruption has a valid checksum, so that only the decoders' bounds checks can catch it.
sub forge
{
	my ($file, $part, $block, $at_end) = @_;
	my ($start, $size) = $file->content($part, $block);

	# A segment ends with the layouts of its three value columns, its own layout and its trailer.
	my $tail = $part eq 'segment' ? 3 * 56 + 64 + 24 : 64;

	($start, $size) = ($start + $size - $tail, $tail) if $at_end && $size > $tail;
	flip($file, $start, $size) for 0 .. rand(1 + $size / 200);
	$file->mend_checksum($part, $block);
}

sub forge_meta
{
	my ($file, $field, $value) = @_;

	$file->set_meta($field, $value);
	$file->mend_checksum('meta', 0);
}

my %harms = (
	flipped => sub { my ($file, @page) = @_; flip($file, $file->content(@page)) },
	zeroed => sub { $_[0]->put($_[2] * BLOCK, "\0" x BLOCK) },
	'bad header' => sub { $_[0]->put($_[2] * BLOCK, "\xff" x 24) },
	'bad label' => sub { flip($_[0], ($_[2] + 1) * BLOCK - 32, 20) },
	swapped => sub { $_[0]->swap($_[2], $_[2] == 0 ? 1 : $_[2] - 1) },
	truncated => sub { $_[0]->cut($_[2] * BLOCK + int rand BLOCK) },
	'forged anywhere' => sub { forge(@_, 0) },
	'forged at the end' => sub { forge(@_, 1) });

# A case is a name, a part, a harm, and whether verify must notice.
my @cases;
for my $part (@parts)
{
	push @cases, [ "$part $_", $part, $harms{$_}, !/forged/ ] for sort keys %harms;
}
push @cases, ([ 'segment forged anywhere', 'segment', $harms{'forged anywhere'}, 0 ]) x 6;
for my $field (qw(manifest_head pending_head pending_tail spare))
{
	for my $block (0, 5000, 4_000_000_000, 0xFFFFFFFF)
	{
		push @cases, [ "$field forged to $block", 'meta', sub { forge_meta($_[0], $field, $block) }, 1 ];
	}
}
push @cases, [ 'spare forged to the tail', 'meta',
	sub { forge_meta($_[0], 'spare', $_[0]->meta('pending_tail')) }, 1 ];

my $node = start_node('damage', no_data_checksums => 1, conf => "autovacuum = off\nenable_seqscan = off");

$node->safe_psql(
	'postgres', q{
	CREATE TABLE sample AS
	SELECT id, format('all:1 w%s:2,3A rare%s:4', id % 17, id % 300)::tsvector AS tsv,
	       format('-g:team%s +g:team%s +u:user%s', id % 5, id % 3, id % 40)::acl AS acl,
	       nullif('k' || id % 6, 'k0') AS kind, id * 37 % 401 / 4.0 AS price, ARRAY[id % 4, id % 9] AS tags
	FROM generate_series(1, 1600) id});

my $readable = q{acl_allowed(acl, 'user1', '{team1}')};
my %reads = (
	search => "SELECT sum(id) FROM TABLE_ WHERE tsv @@ 'w3 | rare1:*' AND $readable",
	count => "SELECT count(*) FROM TABLE_ WHERE tsv @@ 'all <-> !w2' AND tags && '{1,7}' AND $readable",
	order => "SELECT sum(price) FROM (SELECT price FROM TABLE_ WHERE kind > 'k2' AND $readable ORDER BY 1 LIMIT 9) cheap",
	groups => "SELECT sum(n * n) FROM (SELECT count(*) AS n FROM TABLE_ WHERE price < 70 AND $readable GROUP BY kind) kinds",
	rank => "SELECT sum(score::numeric(9, 6)) FROM (SELECT acl_score(tsv, 'all | w3') AS score FROM TABLE_
	         WHERE tsv @@ 'all | w3' AND $readable ORDER BY 1 DESC LIMIT 5) best");
my @steps = (
	(map { [ $_, $reads{$_} ] } sort keys %reads),
	[ lists => "SET acl_search.strategy = post_filter; $reads{search}" ],
	[ verify => "RESET acl_search.strategy; SELECT acl_index_verify('TABLE__index')" ],
	[ insert => 'INSERT INTO TABLE_ SELECT * FROM sample WHERE id <= 150' ],
	[ delete => 'DELETE FROM TABLE_ WHERE id % 7 = 0' ],
	[ vacuum => 'VACUUM (INDEX_CLEANUP on) TABLE_' ],
	[ merge => "SELECT acl_index_merge('TABLE__index')" ],
	[ repair => "REINDEX TABLE TABLE_; SELECT acl_index_verify('TABLE__index'); DROP TABLE TABLE_" ]);

sub for_table { return $_[1] =~ s/TABLE_/docs$_[0]/gr }

# SQL that gives the path of a new index, which has a page of every kind.
sub create_copy
{
	return for_table(
		shift, q{
		CREATE TABLE TABLE_ AS SELECT * FROM sample WHERE id > 100;
		CREATE INDEX TABLE__index ON TABLE_ USING acl_search (tsv, acl, kind, price, tags);
		DELETE FROM TABLE_ WHERE id % 50 = 0;
		VACUUM (INDEX_CLEANUP on) TABLE_;
		INSERT INTO TABLE_ SELECT * FROM sample WHERE id <= 100;
		SELECT pg_relation_filepath('TABLE__index');});
}

# Returns each step's SQLSTATE and answer, and the errors.
sub run_steps
{
	my $script = join '', map { "$_->[1];\n\\echo |$_->[0]|:SQLSTATE\n" } @steps;
	my (undef, $out, $err) =
	  $node->psql('postgres', for_table(shift, $script), on_error_stop => 0, timeout => 60);
	my (%states, %answers);

	($answers{$2}, $states{$2}) = ($1, $3) while $out =~ /([^|\s]*)\s*\|(\w+)\|(\w{5})/g;
	return (\%states, \%answers, $err);
}

$node->safe_psql('postgres', create_copy('_sound'));

my (undef, $right, $errors) = run_steps('_sound');

is($errors, '', 'every step works on a sound index');
like($right->{$_}, qr/[1-9]/, "$_ finds rows") for 'lists', sort keys %reads;

for (1 .. $rounds)
{
	my @paths = split /\n/, $node->safe_psql('postgres', join '', map { create_copy($_) } 0 .. $#cases);

	$node->stop;
	for my $number (0 .. $#cases)
	{
		my ($name, $part, $harm) = @{ $cases[$number] };
		my $file = IndexFile->load($node->data_dir . "/$paths[$number]");
		my @blocks = $file->blocks($part);

		$harm->($file, $part, $blocks[ $name =~ /at the end/ ? -1 : rand @blocks ]);
		$file->save;
	}
	$node->start;

	for my $number (0 .. $#cases)
	{
		my ($name, undef, undef, $is_noticed) = @{ $cases[$number] };
		my ($states, $answers, $err) = run_steps($number);
		my @faults = grep { ($states->{$_} // 'crash') !~ /00000|XX002/ } map { $_->[0] } @steps;

		push @faults, 'no hint' if (() = $err =~ /ERROR:/g) != (() = $err =~ /HINT: .*REINDEX/g);
		push @faults, 'not noticed' if $is_noticed && ($states->{verify} // '') ne 'XX002';
		push @faults, 'not repaired' if ($states->{repair} // '') ne '00000';

		# A read that succeeds must give the right answer, and an empty one is wrong too.
		push @faults, map { "wrong $_" }
		  grep { $name !~ /forged/ && ($states->{$_} // '') eq '00000' && $answers->{$_} ne $right->{$_} } 'lists', keys %reads;
		is("@faults", '', $name) or diag $err;
	}
}
$node->stop;

done_testing();
