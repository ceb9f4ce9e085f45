# Random ACLs (in AclOracle's form), callers, documents and queries.
# All of it follows from srand().
package RandomData;

use strict;
use warnings;

use Exporter qw(import);

our @EXPORT_OK = qw(chance pick between random_list random_caller random_tsvector random_tsquery);

# Every kind draws on the same names, so that a confusion of kinds shows.
my @NAMES = (
	'hr', 'HR', 'hr ', '*', 'CN=Doe\, J,OU=Sales', 'say "hi"', "o'neil", 'CORP\sales', 'u:hr', '+g:hr',
	"Zo\xC3\xAB", 'n' x 1023 . 'a', 'n' x 1023 . 'b', map { "team$_" } 1 .. 60);

# Words are prefixes of one another (w1, w12, w123). The first few are in most rows.
my @WORDS = ((map { "w$_" } 1 .. 1500), "\xC3\xA9t\xC3\xA9", "\xC3\xA9", 'w1' . 'x' x 2000);
splice @WORDS, 40, 0, splice @WORDS, -3;

sub chance  { return rand() < $_[0] }
sub pick    { return $_[ rand @_ ] }
sub between { return $_[0] + int rand($_[1] - $_[0] + 1) }

# Earlier items are likelier, about as 1 / rank.
sub _pick_skewed
{
	my ($items) = @_;

	return $items->[ int((@$items + 1)**rand()) - 1 ];
}

sub _name { return chance(0.3) ? _pick_skewed(\@NAMES) : pick(@NAMES) }

sub _rule
{
	my ($allow) = @_;

	return { folder => pick('finance/2026', 'Q3 plans', 'hr') } if chance(0.03);
	my $kind = chance(0.04) ? '*' : pick(qw(u g g g r));
	return {
		allow => $allow,
		kind => $kind,
		name => $kind eq '*' || chance(0.05) ? undef : _name(),
		letters => chance(0.25) ? pick(qw(r w d s rw ws rds wds rwds)) : undef
	};
}

sub random_list
{
	return undef if chance(0.03);    ## no critic (ProhibitExplicitReturnUndef)
	return [] if chance(0.03);
	return [ map { _rule(chance(0.65)) } 1 .. between(1, 8) ] if chance(0.94);

	# Strangers first, so that the deciding rule lies many layers deep.
	my $strangers = pick(5, 14, 30, 62, 126, 254, 300) + between(0, 3);
	return [
		(map { { allow => $_ % 2, kind => 'g', name => "stranger$_" } } 1 .. $strangers),
		(map { _rule($_ % 2) } 1 .. between(2, 20))
	];
}

sub _passed_names
{
	my $count = pick(@_);

	return $count && [ map { chance(0.05) ? pick(undef, '', 'unknown') : _name() } 1 .. $count ];
}

# A user, groups and roles; each may be undef.
sub random_caller
{
	return (
		chance(0.15) ? pick(undef, '') : _name(),
		_passed_names(undef, 1, 2, 5, 20, 150) // pick(undef, []),
		_passed_names(undef, undef, 1, 10));
}

sub random_tsvector
{
	my ($max_length) = @_;

	return undef if chance(0.04);    ## no critic (ProhibitExplicitReturnUndef)
	return '' if chance(0.04);
	my $stripped_share = pick((0) x 8, 0.5, 1);
	return join ' ',
	  map { _pick_skewed(\@WORDS) . (chance($stripped_share) ? '' : ":$_" . pick('', '', '', qw(A B C))) }
	  1 .. between(1, $max_length);
}

sub _operand
{
	my $word = chance(0.05) ? pick(qw(a w w0 zz)) : chance(0.4) ? pick(@WORDS[ 0 .. 5 ]) : _pick_skewed(\@WORDS);
	my $flags = (chance(0.15) ? '*' : '') . (chance(0.15) ? pick(qw(A B C D AB CD ABCD)) : '');

	return $flags ? "$word:$flags" : $word;
}

sub _expression
{
	my ($depth) = @_;
	my $not = chance(0.2) ? pick('!', '!', '!', '!!') : '';

	return $not . _operand() if $depth == 0 || chance(0.2);
	my $operator = pick('&', '&', '|', '|', '|', '<->', '<->', '<' . between(0, 3) . '>');
	return "$not(" . _expression($depth - 1) . " $operator " . _expression($depth - 1) . ')';
}

sub random_tsquery
{
	return chance(0.02) ? '' : _expression(pick(0, 1, 1, 2, 2, 3, 4));
}

1;
