# Value columns of every type, with random contents, filters and orders. All of it follows from
# srand(). In a filter, an argument is written as <<type|expression>>, so that it can become either
# a constant or a parameter.
package RandomValues;

use strict;
use warnings;

use Exporter qw(import);
use List::Util qw(shuffle);
use Plans qw(literal);
use RandomData qw(chance pick between);

our @EXPORT_OK = qw(@COLUMNS @SCALARS @LABELS row_values random_filter random_keys argument);

our @LABELS = qw(low mid high);

# Berlin's clocks skipped 02:00 to 03:00 on 2021-03-28, and repeated that hour on 2021-10-31.
# Samoa skipped all of 2011-12-30.
my @times = (
	qw(infinity -infinity 2011-12-29 2011-12-30 2011-12-31),
	'2011-12-30 12:00', '2011-12-31 06:00',
	map { ("2021-03-28 $_", "2021-10-31 $_") } qw(01:30 02:00 02:30 02:45 03:00 03:15 03:30));
my @floats = qw(NaN Infinity -Infinity 0 -0 0.1 -0.1 1e-30 16777217);
my @texts = ('', qw(a A b B ab Ab aB a-b z Z), 'a ', "\xC3\xA9", 'x' x 300, 'x' x 300 . 'y');
my @integers = qw(int2 int4 int8);
my @instants = qw(date timestamp timestamptz);
my $minutes = q{'2021-03-27'::timestamp + # * interval '15 min'};

# "edges" are the awkward values, and "spread" makes an ordinary one from the number #. Arguments
# have one of the "related" types. "shown" prints values alike if they are equal.
#<<<
our @COLUMNS = (
	{ name => 'flag', type => 'bool', edges => [qw(t f)], spread => '# % 3 = 0' },
	{ name => 'small', type => 'int2', edges => [qw(-32768 32767 0)], spread => '# % 9', related => \@integers },
	{ name => 'whole', type => 'int4', edges => [qw(-32768 -1)], spread => '# % 700', related => \@integers },
	{ name => 'big', type => 'int8', edges => [qw(-9223372036854775808 9223372036854775807)], spread => '# * 4294967311' },
	{ name => 'amount', type => 'positive', edges => [1], spread => '# % 254 + 1', related => \@integers },
	{ name => 'single', type => 'float4', edges => \@floats, spread => '# % 500 / 10.0 - 9', related => [qw(float4 float8)], shown => '# + 0::float4' },
	{ name => 'twice', type => 'float8', edges => \@floats, spread => '# / 7.0 - 99', related => [qw(float4 float8)], shown => '# + 0' },
	{ name => 'price', type => 'numeric', edges => [qw(NaN Infinity -Infinity 0 0.0 1 1.0 1.00 -1e40)], spread => 'round(# % 400 / 2.0, (1 + # % 3)::int)', shown => 'trim_scale(#)' },
	{ name => 'day', type => 'date', edges => \@times, spread => q{'2021-01-01'::date + (# % 400)::int}, related => \@instants },
	{ name => 'clock', type => 'timestamp', edges => \@times, spread => $minutes, related => \@instants },
	{ name => 'instant', type => 'timestamptz', edges => \@times, spread => $minutes, related => \@instants },
	{ name => 'token', type => 'uuid', edges => [ '0' x 32, 'f' x 32 ], spread => 'md5((# % 900)::text)' },
	{ name => 'plain', type => 'text', edges => \@texts, spread => q{'w' || #} },
	{ name => 'short', type => 'varchar', edges => \@texts, spread => q{'w' || # % 20}, related => [qw(text varchar)] },
	{ name => 'sorted', type => 'text', collation => '"en-x-icu"', edges => \@texts, spread => q{chr((65 + # % 58)::int) || # % 7} },
	{ name => 'folded', type => 'text', collation => 'folding', edges => \@texts, spread => q{chr((65 + # % 2 * 32 + # % 13)::int) || # % 23}, shown => 'lower(#) COLLATE "C"' },
	{ name => 'level', type => 'level', edges => \@LABELS, spread => q{(enum_range(NULL::level))[1 + # % 3]} },
	{ name => 'lang', type => 'text', key => q{(lang || '!')}, edges => [qw(en en! de)], spread => q{# % 5 || repeat('!', (# % 2)::int)} },
	{ name => 'tags', type => 'text[]', element => 'text', edges => [ '{}', '{NULL}', '{a,NULL}', '{{a,b},{t1,a}}', '{' . 'x' x 300 . '}' ], spread => q{ARRAY['t' || # % 5, 't' || # % 11]} },
	{ name => 'numbers', type => 'int4[]', element => 'int8', edges => [ '{}', '{-1,NULL}', '{1,1}' ], spread => 'ARRAY[# % 4, # % 31]' },
	{ name => 'tokens', type => 'uuid[]', element => 'uuid', edges => ['{}'], spread => 'ARRAY[md5((# % 6)::text)]' });
#>>>
$_->{key} //= $_->{name} for @COLUMNS;
our @SCALARS = grep { !$_->{element} } @COLUMNS;

sub spread { return '(' . ($_[0]{spread} =~ s/#/($_[1])::int8/gr) . ")::$_[0]{type}" }

# Expressions for all the columns, which depend on the row's id and on one random number.
sub row_values
{
	return join ', ', map {
		my $hash = '(hashint4extended(id, ' . between(1, 1e6) . ') & 268435455)';
		my $edges = join ', ', map { literal($_) } @{ $_->{edges} };

		"CASE $hash % 16 WHEN 0 THEN NULL WHEN 1 THEN (ARRAY[$edges])[1 + $hash / 16 % "
		  . @{ $_->{edges} }
		  . "]::$_->{type} ELSE "
		  . spread($_, "$hash / 16") . ' END'
	} @COLUMNS;
}

sub some_value
{
	my ($column) = @_;

	return 'NULL' if chance(0.04);
	return spread($column, pick(between(0, 300), between(0, 2**24))) if chance(0.5);
	return literal(pick(@{ $column->{edges} }));
}

sub some_type { return pick(@{ $_[0]{related} // [ $_[0]{type} ] }) }

sub argument
{
	my $type = some_type($_[0]);

	return "<<$type|(" . some_value($_[0]) . ")::$type>>";
}

sub list_argument
{
	my $type = some_type($_[0]);
	my $items = join ', ', map { '(' . some_value($_[0]) . ")::$type" } 1 .. pick(0, 1, 2, 5, 30);

	return "<<$type\[]|ARRAY[$items]::$type\[]>>";
}

sub array_test
{
	my ($column, $is_negated) = @_;
	my ($key, $element) = @$column{qw(key element)};

	return "<<$element|(" . spread($column, between(0, 99)) . ")[1]>> = ANY ($key)" if !$is_negated && chance(0.3);
	return argument($column) . " <@ $key" if chance(0.2);
	return "$key " . pick('&&', '@>') . ' ' . argument($column);
}

sub random_test
{
	my ($is_negated) = @_;
	my $column = pick(@COLUMNS, (grep { $_->{type} =~ /^timestamp/ } @COLUMNS) x 2);
	my $key = $column->{key};
	my $operator = pick(qw(= <> < <= > >=));
	my $other = pick(@SCALARS);

	return "$key IS " . pick('NULL', 'NOT NULL') if chance(0.1);
	return array_test($column, $is_negated) if $column->{element};
	return pick(
		sub { "$key $operator " . argument($column) },
		sub { argument($column) . " $operator $key" },
		sub { "$key BETWEEN " . argument($column) . ' AND ' . argument($column) },
		sub { "$key " . pick('IN', 'NOT IN') . ' (' . join(', ', map { argument($column) } 1 .. 3) . ')' },
		sub { "$key " . pick('= ANY', '<> ALL') . ' (' . list_argument($column) . ')' },
		sub { "$key $operator " . pick('ANY', 'ALL') . ' (' . list_argument($column) . ')' },
		sub { "($key, $other->{key}) $operator (" . argument($column) . ', ' . argument($other) . ')' },
		sub { chance(0.5) ? "$key >= " . argument($column) : 'flag ' . pick('', 'IS NOT TRUE', 'IS FALSE', 'IS UNKNOWN') }
	)->();
}

sub random_filter
{
	my ($depth, $is_negated) = @_;

	return random_test($is_negated) if $depth == 0 || chance(0.3);
	return 'NOT (' . random_filter($depth - 1, !$is_negated) . ')' if chance(0.25);
	return '(' . join(pick(' AND ', ' OR '), map { random_filter($depth - 1, $is_negated) } 1 .. between(2, 3)) . ')';
}

sub random_keys { return (shuffle @SCALARS)[ 0 .. pick(0, 0, 1, 2) ] }

1;
