# Random chains of tables that inherit ACLs, with rows for them and transactions that write to them.
#
# Table t0 is the parent of t1, and t1 of t2. They all have the same columns. A row's "uid" never changes,
# "id" is its key, and "ref" is its parent's key. If the keys are composite, both begin with "shelf". Any of
# those three columns may also reference the table "numbers", whose cascades then change it. One
# child table may be left unprotected, since the protection of the other end of each link must be enough.
package RandomWrites;

use strict;
use warnings;

use List::Util qw(shuffle uniq);
use RandomData qw(chance pick between);

my @keys = 1 .. 6;
my @shelves = (1, 6);

sub new
{
	my ($class) = @_;
	my $self = bless { composite => chance(0.25), orphans => chance(0.6), numbered => chance(0.35) }, $class;
	my $last = pick(1, 2, 2);
	my $unprotected = chance(0.4) ? between(1, $last) : -1;
	my @actions = (('NO ACTION', 'CASCADE') x 3, 'SET NULL', 'SET DEFAULT');

	for my $level (0 .. $last)
	{
		# A unique key must include the partition key, so only the last table has a free choice.
		my @choices = $level == $last ? qw(shelf shelf ref) : $self->{composite} ? qw(shelf id) : 'id';
		my $partition = chance(0.5) ? pick(@choices) : undef;

		push @{ $self->{tables} }, {
			name => "t$level",
			level => $level,
			is_protected => $level != $unprotected,
			partition => $partition,
			unique => join(', ', uniq($self->columns('id'), $partition // ())),
			on_update => pick(@actions),
			on_delete => pick(@actions, 'RESTRICT'),
			timing => pick('', 'DEFERRABLE', 'INITIALLY DEFERRED', 'INITIALLY DEFERRED') };
	}
	return $self;
}

sub tables { return @{ $_[0]{tables} } }

# The columns of the key ("id") or of the foreign key ("ref").
sub columns
{
	my ($self, $column) = @_;

	return ($self->{composite} ? 'shelf' : (), $column);
}

sub definition
{
	my ($self) = @_;
	my ($id, $ref) = map { join ', ', $self->columns($_) } qw(id ref);
	my @sql = ('CREATE TABLE numbers (id int PRIMARY KEY)');
	my @foreign_keys;

	for my $table ($self->tables)
	{
		my ($name, $partition) = @$table{qw(name partition)};

		push @sql, "CREATE TABLE $name (uid int DEFAULT nextval('uids'), shelf int DEFAULT 1, id int, ref int DEFAULT 2, "
		  . "acl acl, UNIQUE ($table->{unique}))" . ($partition ? " PARTITION BY RANGE ($partition)" : '');
		push @sql, "CREATE TABLE ${name}_low PARTITION OF $name FOR VALUES FROM (0) TO (4)",
		  "CREATE TABLE ${name}_high PARTITION OF $name DEFAULT" if $partition;
		push @foreign_keys, "ALTER TABLE $name ADD FOREIGN KEY (" . pick(qw(id ref shelf), $partition // ())
		  . ') REFERENCES numbers ON UPDATE CASCADE ON DELETE ' . pick('CASCADE', 'SET DEFAULT')
		  if $self->{numbered} && chance(0.6);
		push @foreign_keys, "ALTER TABLE $name ADD FOREIGN KEY ($ref) REFERENCES t" . ($table->{level} - 1)
		  . " ($id) ON UPDATE $table->{on_update} ON DELETE $table->{on_delete} $table->{timing}"
		  . ($self->{orphans} && !$partition ? ' NOT VALID' : '')
		  if $table->{level};
	}

	# The actions of foreign keys run in the order in which the keys were created.
	push @sql, shuffle(@foreign_keys), map { "SELECT acl_protect('$_->{name}')" } grep { $_->{is_protected} } $self->tables;
	push @sql, map { "SELECT acl_inherit('t$_', 't" . ($_ - 1) . "')" } 1 .. $#{ $self->{tables} };
	return join '', map { "$_;\n" } @sql;
}

# There are few ACLs, so that two parents often have the same one.
sub random_acl
{
	my $letters = pick(@_);

	return "''" if $letters eq '';
	return "'" . ($letters eq 'none' ? '' : "+u/$letters:ann ") . '+u:' . pick(qw(bob eve)) . "'";
}

# Replaces all rows. It is for a superuser, and does not enforce the foreign keys.
sub rows
{
	my ($self) = @_;
	my $sql = "SET session_replication_role = replica;\n";
	my @parents;

	# Most rows have the first three of these keys. Orphans reference the fourth, and the others are free.
	my @order = shuffle @keys;

	$self->{order} = \@order;
	$sql .= "DELETE FROM $_;\n" for 'numbers', reverse map { $_->{name} } $self->tables;
	$sql .= 'INSERT INTO numbers VALUES ' . join(', ', map { "($_)" } @order[ 0 .. 3 ], pick(@order[ 4, 5 ])) . ";\n";
	for my $table ($self->tables)
	{
		my @rows;

		for my $id (@order[ 0 .. 2 ], chance(0.2) ? $order[4] : ())
		{
			my $is_orphan = !@parents || ($self->{orphans} && chance(0.25));
			my $parent = $is_orphan ? [ $self->shelf, $order[3] ] : chance(0.8) ? $parents[ @rows % @parents ] : pick(@parents);

			push @rows, [ $self->{composite} ? $parent->[0] : $self->shelf, $id, $parent->[1],
				random_acl(('rwds') x 4, ('rwd') x 6, qw(r wds none), '') ];
		}
		$sql .= "INSERT INTO $table->{name} (shelf, id, ref, acl) VALUES "
		  . join(', ', map { '(' . join(', ', @$_) . ')' } @rows) . ";\n";
		@parents = @rows;
	}
	return $sql . "RESET session_replication_role;\n";
}

sub shelf { return $shelves[ chance(0.3) ? 1 : 0 ] }

# A transaction favours one key that is in use and one that is not, so that its commands often touch the same
# rows, and one takes a key that another has freed. The argument is the chance of the unused key.
sub key
{
	my ($self, $unused) = @_;

	return chance(0.8) ? $self->{favourites}[ chance($unused // 0.25) ? 1 : 0 ] : pick(@keys);
}

sub value
{
	my ($self, $column) = @_;

	return random_acl(qw(rwds rwds rwds rwds rwds rwd none), '') if $column eq 'acl';
	return $self->shelf if $column eq 'shelf';
	return chance(0.04) ? 'NULL' : $self->key($column eq 'id' ? 0.6 : 0.25);
}

sub assignments
{
	my ($self, $table) = @_;
	my @columns = $table->{level} ? (qw(id ref ref shelf), chance(0.1) ? 'acl' : ()) : qw(id id acl acl acl shelf);

	return join ', ', map { "$_ = " . (/id|ref/ && chance(0.1) ? "7 - t.$_" : $self->value($_)) }
	  uniq map { pick(@columns, $table->{partition} // ()) } 1 .. pick(1, 1, 2);
}

sub nested_call
{
	my ($self, $depth) = @_;
	my $commands = join '; ', map { $self->statement($depth + 1) } 1 .. pick(1, 1, 1, 2);

	return pick(qw(run run try)) . "(\$q$depth\$$commands\$q$depth\$)";
}

# An INSERT, UPDATE or DELETE. It writes nothing before the condition $after has been evaluated.
sub write_command
{
	my ($self, $depth, $after) = @_;
	my $planned = chance(0.9) ? shift @{ $self->{plan} } : undef;
	my $table = pick($self->tables, @{ $self->{near} });
	my $name = $table->{name};
	my $nests = $depth < 2 && !$self->{is_flat} && chance($planned && @{ $self->{plan} } ? (@{ $self->{plan} } == 1 ? 0.75 : 0.3) : $depth ? 0.1 : 0.3);

	# PostgreSQL applies the policies for SELECT to a new row only if RETURNING reads a column.
	my $returning = 'RETURNING ' . pick('saw(t.uid)', 'saw(t.uid)', 'true');

	if ($nests && chance(0.15)) { $after .= ' AND (SELECT ' . $self->nested_call($depth) . ')' }
	elsif ($nests) { $returning .= ', ' . $self->nested_call($depth) }

	return "$planned AND $after $returning" if $planned;
	if ($self->{numbered} && chance(0.25))
	{
		return pick(('UPDATE numbers SET id = ' . pick(@keys)) x 3, 'DELETE FROM numbers') . ' WHERE id = '
		  . pick($self->key, $self->key, @shelves) . " AND $after " . $returning =~ s/saw\(t\.uid\)/id/r;
	}

	my $where = 'WHERE ' . (chance(0.15) ? 'true' : pick('id', $table->{level} ? 'ref' : ()) . ' = ' . $self->key) . " AND $after";

	return "DELETE FROM $name t $where $returning" if chance(0.15);
	return "UPDATE $name t SET " . $self->assignments($table) . " $where $returning" if chance(0.55);

	my $conflict = chance(0.75) ? '' : "ON CONFLICT ($table->{unique}) DO " . pick('NOTHING', 'UPDATE SET ' . $self->assignments($table));

	return "INSERT INTO $name AS t (shelf, id, ref, acl) SELECT " . $self->new_row($table) . " WHERE $after $conflict $returning";
}

# Nothing references the last table, so its new rows get keys that are free.
sub new_row
{
	my ($self, $table) = @_;
	my $is_last = $table == $self->{tables}[-1];

	return join ', ', map { $_ eq 'id' && $is_last && chance(0.6) ? between(7, 99) : $self->value($_) } qw(shelf id ref acl);
}

sub merge_command
{
	my ($self) = @_;
	my $table = pick($self->tables);

	return "MERGE INTO $table->{name} t USING (VALUES (" . $self->key . '), (' . pick(@keys) . ')) v (key) ON t.id = key '
	  . 'WHEN MATCHED THEN ' . pick('DELETE', ('UPDATE SET ' . $self->assignments($table)) x 3)
	  . ' WHEN NOT MATCHED THEN INSERT (shelf, id, ref, acl) VALUES ('
	  . join(', ', $self->value('shelf'), 'key', $self->value('ref'), $self->value('acl')) . ')';
}

# A writable CTE that nothing reads runs after the main command. The others run in the order written.
sub several_commands
{
	my ($self, $depth, $count) = @_;
	my $after = 'true';
	my @parts;

	for my $number (1 .. $count - 1)
	{
		push @parts, "w$number AS (" . $self->write_command($depth, $after) . ')';
		$after = "(SELECT count(*) FROM w$number) >= 0" if chance(0.7);
	}
	return 'WITH ' . join(', ', @parts) . ' ' . $self->write_command($depth, $after);
}

sub statement
{
	my ($self, $depth) = @_;

	return 'SET CONSTRAINTS ' . pick('ALL', 'acl_search_inherit_late') . ' IMMEDIATE' if chance(0.03);
	return 'SELECT saw(uid) FROM ' . pick($self->tables)->{name} if $depth && chance(0.1);
	return $self->merge_command if chance(0.08);
	return $self->several_commands($depth, pick(2, 2, 3)) if chance($depth ? 0.1 : 0.25);
	return $self->write_command($depth, 'true');
}

# Chance alone seldom has one parent row take the key of another, or of an orphan. So a transaction may plan the
# commands for that, which write_command() then mixes with random ones. Each ends in its WHERE clause.
sub plan_takeover
{
	my ($self) = @_;
	my ($used, $unused) = @{ $self->{favourites} };
	my $level = between(0, $#{ $self->{tables} } - 1);
	my $name = "t$level";
	my $key = $self->{orphans} && chance(0.4) ? $self->{order}[3] : $used;
	my $other = pick(grep { $_ != $key } @{ $self->{order} }[ 0 .. 2 ]);
	my $insert = sub { "INSERT INTO $_[0] AS t (shelf, id, ref, acl) SELECT 1, $_[1], $_[2], " . random_acl('rwds') . ' WHERE true' };
	my $is_late = $level && chance(0.4);
	my @plan;

	push @plan, pick(("UPDATE $name t SET id = $self->{order}[5]") x 2, "DELETE FROM $name t") . " WHERE id = $key" if $key == $used;
	push @plan, chance(0.3) ? "UPDATE $name t SET id = $key WHERE id = $other" : $insert->($name, $key, $is_late ? $unused : $other);
	push @plan, $insert->('t0', $unused, 1) if $is_late;

	# One more command touches that parent row or its children, mostly while its triggers may be pending.
	my ($parent, $child) = @{ $self->{tables} }[ $level, $level + 1 ];
	my @changes = ($self->assignments($child), map { ("$_ = 7 - $_") x 3 } $child->{partition} // ());
	my $touch = pick("UPDATE $name t SET " . $self->assignments($parent) . " WHERE id = $key",
		map { "UPDATE $child->{name} t SET $_ WHERE ref = $key" } @changes);

	splice @plan, chance(0.6) ? @plan : between(0, $#plan), 0, $touch;
	$self->{favourites}[0] = $key;
	$self->{near} = [ $parent, $child, $child ];
	$self->{plan} = \@plan;
}

# It calls saw(uid) for each row that it is shown. run(sql) executes commands, and try(sql) also ignores errors.
sub transaction
{
	my ($self) = @_;

	$self->{favourites} = [ pick(@{ $self->{order} }[ 0 .. 2 ]), pick(@{ $self->{order} }[ 3, 3, 4, 5 ]) ];
	@$self{qw(plan near)} = ([], []);
	$self->plan_takeover if chance(0.7);

	my @statements = chance(0.85) ? 'SET CONSTRAINTS ALL DEFERRED' : ();

	if (@{ $self->{plan} } && chance(0.35))
	{
		local $self->{is_flat} = 1;
		push @statements, $self->several_commands(0, scalar @{ $self->{plan} });
	}
	push @statements, $self->statement(0) while @{ $self->{plan} } || @statements < 2 || chance(0.25);
	return join '', map { "$_;\n" } @statements;
}

1;
