# Decides access rule by rule, sharing nothing with the extension.
#
# An ACL is an array of rules, or undef for NULL. A rule is either
#   { folder => NAME }, or
#   { allow => BOOLEAN, kind => 'u' | 'g' | 'r' | '*', name => NAME, letters => 'rw' }
# where a wildcard has no name and the letters are optional. With guard => 1, either kind is a guard,
# and may have letters. With allows_only => 1, a folder is written +@folder.
package AclOracle;

use strict;
use warnings;

# members: pairs such as ['u:alice', 'g:hr']. folders: ACLs by name.
sub new
{
	my ($class, %directory) = @_;
	my %containers;

	push @{ $containers{ $_->[0] } }, $_->[1] for @{ $directory{members} // [] };
	return bless { containers => \%containers, folders => $directory{folders} // {} }, $class;
}

# The caller's names by kind, with all that memberships add.
sub resolve
{
	my ($self, $user, $groups, $roles) = @_;
	my %passed = (u => [$user], g => $groups // [], r => $roles // []);
	my %caller = (u => {}, g => {}, r => {});
	my @queue;

	for my $kind (keys %passed)
	{
		push @queue, map { "$kind:$_" } grep { length } @{ $passed{$kind} };
	}
	while (my $principal = shift @queue)
	{
		my ($kind, $name) = split /:/, $principal, 2;
		push @queue, @{ $self->{containers}{$principal} // [] } unless $caller{$kind}{$name}++;
	}
	return \%caller;
}

sub permits
{
	my ($self, $list, $caller, $letter) = @_;

	return $self->_verdict($list // [], $caller, $letter // 'r') // 0;
}

# 1 or 0 from the first rule that decides, undef if none does.
sub _verdict
{
	my ($self, $list, $caller, $letter) = @_;

	for my $rule (@$list)
	{
		if ($rule->{guard})
		{
			next unless _covers($rule, $letter);
			return 0 unless defined $rule->{folder} ? $self->_folder_allows($rule, $caller, $letter) : _names($rule, $caller);
		}
		elsif ($rule->{allows_only})
		{
			return 1 if $self->_folder_allows($rule, $caller, $letter);
		}
		elsif (defined $rule->{folder})
		{
			my $folder = $self->{folders}{ $rule->{folder} } // return 0;
			my $verdict = $self->_verdict($folder, $caller, $letter);
			return $verdict if defined $verdict;
		}
		elsif (_covers($rule, $letter) && _names($rule, $caller))
		{
			return $rule->{allow} ? 1 : 0;
		}
	}
	return;
}

sub _folder_allows
{
	my ($self, $rule, $caller, $letter) = @_;

	return $self->permits($self->{folders}{ $rule->{folder} }, $caller, $letter);
}

sub _covers
{
	my ($rule, $letter) = @_;

	return index($rule->{letters} // ($rule->{allow} ? 'r' : 'rwds'), $letter) >= 0;
}

sub _names
{
	my ($rule, $caller) = @_;

	return 1 if $rule->{kind} eq '*';
	my $names = $caller->{ $rule->{kind} };
	return defined $rule->{name} ? exists $names->{ $rule->{name} } : %$names > 0;
}

sub list_to_text
{
	my ($list) = @_;

	return $list && join ' ', map { _rule_to_text($_) } @$list;
}

sub _rule_to_text
{
	my ($rule) = @_;

	if ($rule->{guard})
	{
		return '-unless' . (defined $rule->{letters} ? "/$rule->{letters}:" : ':')
		  . (_rule_to_text({ %$rule, guard => 0, letters => undef }) =~ s/^-//r);
	}
	return ($rule->{allows_only} ? '+@' : '@') . _quote($rule->{folder}) if defined $rule->{folder};
	my $head = ($rule->{allow} ? '+' : '-') . $rule->{kind};
	$head .= "/$rule->{letters}" if defined $rule->{letters};
	return $head if $rule->{kind} eq '*';
	return "$head:" . (defined $rule->{name} ? _quote($rule->{name}) : '*');
}

sub _quote
{
	my ($name) = @_;

	return $name if $name ne '*' && $name !~ /[\s",;]/a;
	return '"' . ($name =~ s/"/""/gr) . '"';
}

# Reads well-formed text only.
sub list_from_text
{
	my ($text) = @_;

	return [ map { _rule_from_text($_) } $text =~ /((?:"[^"]*"|[^\s"])+)/ag ];
}

sub _rule_from_text
{
	my ($text) = @_;

	return { folder => _unquote($1) } if $text =~ /^@(.+)$/s;
	my ($sign, $kind, $letters, $name) = $text =~ m{^([+-])([ugr*])(?:/([rwds]+))?(?::(.+))?$}s
	  or die "cannot read the rule $text";
	return {
		allow => $sign eq '+',
		kind => $kind,
		letters => $letters,
		name => ($name // '*') eq '*' ? undef : _unquote($name)
	};
}

sub _unquote
{
	my ($name) = @_;

	return $name =~ /^"(.*)"$/s ? $1 =~ s/""/"/gr : $name;
}

1;
