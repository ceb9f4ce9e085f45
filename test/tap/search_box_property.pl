# Hits, totals, facets, corrections and suggestions equal those from a twin table that holds only
# the rows and fields that the caller may read, whatever else the real table and its indexes hold.
use strict;
use warnings;

use AclSearch;
use JSON::PP;
use RandomData qw(chance pick between);
use Test::More;

my $seed = $ENV{SEED} // 1;
my $request_count = $ENV{STRESS} ? 1000 : 120;
my $node = start_node('search_box_property', conf => "autovacuum = off\njit = off");
my $json = JSON::PP->new->canonical;

note "SEED=$seed";
srand $seed;

# The words share prefixes and stems, and many are one edit apart.
my @stems = qw(plant plank planet plain place paint print point depart deport report import impart contain);
my @endings = ('', qw(s ed ing er ment ation ly));

# Hidden texts prefer the other end of the list, and have stems of their own.
sub word
{
	my ($is_hidden) = @_;
	my $rank = int(@stems**rand) - 1;

	return pick(qw(plaint plane pivot deposit reprint)) . pick(@endings) if $is_hidden && chance(0.3);
	return $stems[ $is_hidden ? -1 - $rank : $rank ] . pick(@endings);
}

sub words
{
	my ($most, $is_hidden) = @_;

	return chance(0.1) ? 'NULL' : "'" . join(' ', map { word($is_hidden) } 1 .. between(1, $most)) . "'";
}

# The reader may read tenant 1's rows whose ACL is '+*', and every field but "secret".
sub row
{
	my ($id) = @_;
	my ($tenant, $acl) = @{ pick([ 1, '+*' ], [ 1, '+*' ], [ 1, '+r:boss' ], [ 2, '+*' ], [ 2, '-u:reader +*' ]) };
	my $is_hidden = $tenant != 1 || $acl ne '+*';

	return sprintf "(%d, %d, %s, %s, %s, %d, %d, '%s')", $id, $tenant, words(2, $is_hidden), words(6, $is_hidden),
	  words(6, 1), between(1, 4), between(1, 30), $acl;
}

sub rows { return 'VALUES ' . join ', ', map { row($_) } @_ }

sub misspelt
{
	my $word = word(chance(0.3));

	for (1 .. between(1, 2))
	{
		my $at = int rand length $word;
		my ($one, $next) = map { substr($word . ' ', $_, 1) =~ s/ //r } $at, $at + 1;

		substr($word, $at, 2) = pick($next, "$next$one", "e$next", "${one}n$next");
	}
	return $word;
}

sub unfinished { return substr(word(chance(0.3)), 0, between(1, 8)) }
sub filters    { return pick({ kind => between(1, 4) }, { price => { lt => between(2, 30) } }) }

sub suggestion
{
	my $typed = pick('', '', word() . ' ', '"' . word() . ' ', '-' . word() . ' ', word() . ' or ') . unfinished();

	return sprintf "ARRAY(SELECT s FROM acl_suggest(:'tbl', '%s', %d, %s, %s) s)", $typed, pick(1, 3, 5, 40),
	  pick(('NULL') x 3, "'{title}'", "'{body}'"), chance(0.3) ? "'" . $json->encode(filters()) . "'" : 'NULL';
}

# Scores count the old versions of readable rows until VACUUM, so before that a search must sort.
sub search
{
	my $options = { typos => chance(0.8) ? \1 : \0, facets => [qw(kind price)], max_values => 3, highlight => \1 };
	my @words = map { pick(misspelt(), misspelt(), word(), '-' . word(), '"' . word() . ' ' . misspelt() . '"') } 1 .. between(1, 2);

	if (chance(0.3))
	{
		$options->{prefix} = \1;
		$words[-1] = unfinished() if chance(0.7);
	}
	$options->{match} = 'any' if chance(0.3);
	$options->{filters} = filters() if chance(0.3);
	$options->{fields} = [ pick(qw(title body)) ] if chance(0.2);
	$options->{distinct} = 'price' if chance(0.2);
	$options->{show} = [qw(id title body)];

	my $sort = $json->encode({ sort => [ pick(qw(price -price kind -id)) ] });

	return sprintf "page(:'tbl', '%s', '%s', '%s', :ranks AND %s)", "@words", $json->encode($options), $sort,
	  chance(0.5) ? 'true' : 'false';
}

my @requests = map { chance(0.5) ? suggestion() : search() } 1 .. $request_count;
my $columns = 'id int PRIMARY KEY, tenant int, title text, body text, secret text, kind int, price int, acl acl';
my $texts = "to_tsvector('simple', title), to_tsvector('english', body)";
my $secret = "to_tsvector('english', secret)";

# Each table hides in its own way. A role that holds only a view can have no policy but the ACL.
my %readable = (
	tenants => "tenant = 1 AND acl::text = '+*'",
	opaque => "tenant = 1 AND acl::text = '+*'",
	guarded => "acl::text = '+*'");

$node->safe_psql('postgres', <<"SQL");
CREATE ROLE reader LOGIN;
ALTER ROLE reader SET app.tenant = 1;
CREATE TABLE tenants ($columns) PARTITION BY HASH (id);
CREATE TABLE tenants_0 PARTITION OF tenants FOR VALUES WITH (MODULUS 2, REMAINDER 0);
CREATE TABLE tenants_1 PARTITION OF tenants FOR VALUES WITH (MODULUS 2, REMAINDER 1);
CREATE TABLE opaque ($columns);
CREATE TABLE guarded ($columns);
CREATE TABLE twin ($columns);
CREATE TABLE twins ($columns) PARTITION BY HASH (id);
CREATE TABLE twins_0 PARTITION OF twins FOR VALUES WITH (MODULUS 2, REMAINDER 0);
CREATE TABLE twins_1 PARTITION OF twins FOR VALUES WITH (MODULUS 2, REMAINDER 1);
CREATE INDEX ON tenants USING acl_search ($texts, acl, tenant, kind);
CREATE INDEX ON opaque USING acl_search ($texts, acl) WITH (shared_statistics);
CREATE INDEX ON guarded USING acl_search ($secret, $texts, acl, price);
CREATE INDEX ON twin USING acl_search ($texts, acl);
CREATE INDEX ON twins USING acl_search ($texts, acl);
SELECT acl_protect('tenants'), acl_protect('opaque'), acl_protect('guarded'), acl_protect_fields('guarded', '{secret}');
CREATE POLICY tenant ON tenants AS RESTRICTIVE USING (tenant = current_setting('app.tenant')::int);
CREATE POLICY tenant ON opaque AS RESTRICTIVE USING (tenant::text = current_setting('app.tenant'));
GRANT SELECT ON tenants, opaque, guarded_visible, twin, twins TO reader;
CREATE FUNCTION page(tbl regclass, query text, options jsonb, sort jsonb, ranks boolean) RETURNS text
	RETURN CASE WHEN ranks THEN acl_query(tbl, query, options)::text
	            ELSE regexp_replace(acl_query(tbl, query, options || sort)::text, '"score": [^,]*', '', 'g') END;
SQL

sub answers
{
	my ($table, $ranks) = @_;
	my $script = join "\n", "\\set tbl $table", "\\set ranks $ranks", 'SET client_min_messages = warning;',
	  map { "SELECT $_;" } @requests;

	return [ split /\n/, $node->safe_psql('postgres', $script, extra_params => [ '-U', 'reader' ]) ];
}

sub change { $node->safe_psql('postgres', join ';', map { $_[0] =~ s/TABLE_NAME/$_/gr } sort keys %readable); return }

# The twin has its rows in another order. Each partition has its own statistics for scores, and under
# shared_statistics those count the other tenant's rows.
sub compare
{
	my ($when, $is_vacuumed) = @_;
	my $expected;

	for my $table (sort keys %readable)
	{
		my $ranks = $is_vacuumed && $table ne 'opaque' ? 'true' : 'false';
		my $twin = $ranks eq 'true' && $table eq 'tenants' ? 'twins' : 'twin';

		$node->safe_psql('postgres', "TRUNCATE $twin;
			INSERT INTO $twin SELECT id, tenant, title, body, NULL, kind, price, acl FROM $table
			WHERE $readable{$table} ORDER BY md5(id::text)");
		$expected = answers($twin, $ranks);

		my $found = answers($table, $ranks);
		my ($first) = grep { $found->[$_] ne $expected->[$_] } 0 .. $#requests;

		is_deeply($found, $expected, "$table, $when") or diag $requests[$first];
	}
	return $expected;
}

change('INSERT INTO TABLE_NAME ' . rows(1 .. 400) . '; REINDEX TABLE TABLE_NAME; INSERT INTO TABLE_NAME ' . rows(401 .. 500));

my $before = compare('with a segment and pending rows', 1);

cmp_ok(scalar(grep { /"corrected": "/ } @$before), '>', $request_count / 15, 'many queries are corrected');
cmp_ok(scalar(grep { /<mark>/ } @$before), '>', $request_count / 8, 'many find something');
cmp_ok(scalar(grep { /^\{"\(/ } @$before), '>', $request_count / 5, 'many have suggestions');

# Only hidden rows hold "pivot", and the index of "opaque" proposes it. A plan prints a constant as bytes.
sub plans_show_word
{
	my ($call) = @_;
	my (undef, undef, $plans) = $node->psql(
		'postgres', "SET plan_cache_mode = force_custom_plan; SET debug_print_plan = on; SET client_min_messages = log; SELECT $call",
		on_error_die => 1, extra_params => [ '-U', 'reader' ]);
	my $bytes = join '\\s+', unpack 'C*', 'pivot';

	return scalar $plans =~ /$bytes/;
}

ok(plans_show_word("acl_count('opaque', 'pivot')"), "a plan shows the caller's own words");
ok(!plans_show_word($_), "but no hidden candidate: $_")
  for "acl_suggest('opaque', 'piv')", q{acl_query('opaque', 'pivod', '{"typos": true}')};

change(q{UPDATE TABLE_NAME SET acl = '-*' WHERE id % 3 = 0 OR body LIKE '%plank%' OR title LIKE '%plank%';
	DELETE FROM TABLE_NAME WHERE id % 7 = 0;
	UPDATE TABLE_NAME SET tenant = 3 - tenant WHERE id % 11 = 0});

my $writer = $node->background_psql('postgres');
my $uncommitted = rows(601 .. 800);

$writer->query_safe('BEGIN; ' . join '', map { "INSERT INTO $_ $uncommitted;" } sort keys %readable);
isnt("@{ compare('just after a revoke, beside uncommitted rows', 0) }", "@$before", 'the answers have changed');
$writer->query_safe('ROLLBACK');
$writer->quit;

change('VACUUM (INDEX_CLEANUP on) TABLE_NAME');
compare('after VACUUM', 1);

done_testing();
