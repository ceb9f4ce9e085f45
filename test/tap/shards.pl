# examples/shards, as shipped, against one table that holds every row. One server has all three shards.
use strict;
use warnings;

use AclSearch;
use Plans;
use PostgreSQL::Test::Cluster;
use Test::More;

my $quick = "wal_retrieve_retry_interval = 50ms\nlog_statement = none\nautovacuum = off\njit = off";
my $coordinator = start_node('coordinator', allows_streaming => 'logical', conf => $quick);

plan skip_all => 'PL/Proxy is not installed'
  unless $coordinator->safe_psql('postgres', "SELECT count(*) FROM pg_available_extensions WHERE name = 'plproxy'");

my $server = start_node('shards', conf => "$quick\ntimezone = 'Asia/Tokyo'\nmax_logical_replication_workers = 7");
my @shards = qw(shard0 shard1 shard2);

sub install
{
	my ($node, $database, $file, %variables) = @_;

	$node->safe_psql($database, "\\i examples/shards/$file",
		extra_params => [ map { ('-v', "$_=$variables{$_}") } keys %variables ]);
	return;
}

sub address { return sprintf 'host=%s port=%d dbname=%s', $_[0]->host, $_[0]->port, $_[1] }
sub change { return $coordinator->safe_psql('postgres', @_) }
sub catch_up { $coordinator->wait_for_catchup($_) for @shards; return }

# Hidden rows say "pay" most often. The tag "even" is second on every shard, and first overall.
# The second table has a key whose order is not that of its JSON, and the third has such columns. There,
# each shard spells prices in its own way, and "word" is second on every shard and first overall.
# The third and fourth are partitioned. A note's number of rows on each shard follows its text.
sub load
{
	my ($node, $database, $schema, $condition) = @_;

	$node->safe_psql(
		$database, qq{
		INSERT INTO $schema.docs
		SELECT id, 'Pay <' || id || '>', repeat('pay ', CASE id % 5 WHEN 0 THEN 9 ELSE id % 4 END) || 'day', 'c' || id % 7,
		       ARRAY['own' || id % 3] || CASE id % 2 WHEN 0 THEN '{even}'::text[] END,
		       '2026-01-01 23:00Z'::timestamptz + id % 2 * interval '1 day',
		       ('{-*, +g:hr, -u:bob \@open, +u:bob +r:audit, "+g:\\"a \\"\\"b\\"\\" u:bob\\""}'::text[])[id % 5 + 1]
		FROM generate_series(1, 150) id WHERE $condition;
		INSERT INTO $schema.hosts SELECT '10.0.0.0'::inet + id / 2, (ARRAY['a', 'B'])[id % 2 + 1], acl FROM $schema.docs;
		INSERT INTO $schema.goods
		SELECT id, (ARRAY['tea', 'Tea pot', 'green tea', 'Urn'])[id % 4 + 1],
		       concat_ws(' ', 'deployment', (ARRAY['running', 'runs', 'running'])[id % 3 + 1],
		                 CASE WHEN id % 2 = 0 THEN 'runbook' END, CASE WHEN id % 5 = 0 THEN 'runway' END,
		                 CASE WHEN id % 7 < 2 THEN 'word' WHEN id % 7 < 6 THEN 'work' || chr(97 + id % 3) END),
		       round(nullif(id % 13, 0), id % 3), (ARRAY['low', 'mid', 'high']::level[])[id % 7], ARRAY[id % 11, 9],
		       '0001-01-01'::date + (id % 4 - 2) * 400, 'c' || id % 11, point(id % 2, 0), 1 + id % 7 * 2.3e-16::float8,
		       jsonb_build_object('a', jsonb_build_object('n', nullif(id % 12, 0)), 'x''); --', id % 4,
		                          'list', ARRAY[id]), acl
		FROM (SELECT id::int, acl FROM $schema.docs) docs;
		INSERT INTO $schema.notes
		SELECT id, body, secret, acl::acl
		FROM (SELECT 3 * row_number() OVER (ORDER BY body, shard, n) + shard - 1 AS id, body, secret, acl
		      FROM (VALUES ('planet', '{1,0,0}'::int[], NULL, '+*'), ('planer', '{0,2,2}', NULL, '+*'),
		                   ('marker', '{3,0,0}', NULL, '+*'), ('market', '{0,2,2}', NULL, '+*'),
		                   ('marked', '{5,5,5}', NULL, '+u:bob'), ('marken', '{0,1,0}', NULL, '-*'),
		                   ('basket', '{0,1,0}', NULL, '+*'), ('casket', '{1,0,0}', NULL, '+*'),
		                   ('statement', '{0,0,1}', NULL, '+*'), ('abatement', '{4,0,0}', NULL, '+*'),
		                   ('long-term Größe привет', '{0,1,0}', NULL, '+*'), ('whale', '{1,0,0}', NULL, '+*'),
		                   ('lantern', '{2,0,0}', NULL, '+*'), ('lanyard', '{0,3,3}', 'marker merger', '+*'),
		                   ('batch', '{3,0,0}', NULL, '+*'), ('catch', '{0,3,0}', NULL, '+*'), ('match', '{2,2,1}', NULL, '+*')
		           ) v (body, counts, secret, acl),
		           generate_series(1, 3) shard, generate_series(1, counts[shard]) n) notes
		WHERE $condition});
	return;
}

my $collation = change(q{SELECT coalesce(to_regcollation('"und-x-icu"'), '"C"')});
my $tables = qq{
	CREATE TABLE hosts (address inet, name text COLLATE $collation, acl acl, PRIMARY KEY (address, name));
	CREATE INDEX ON hosts USING acl_search (to_tsvector('simple', name), acl);
	CREATE TYPE level AS ENUM ('low', 'mid', 'high');
	CREATE DOMAIN amount AS numeric;
	CREATE TABLE goods (id int PRIMARY KEY, name text COLLATE $collation, about text, price amount, level level,
		sizes int[], made date, "-it's" char(3), spot point, weight float8, meta jsonb, acl acl) PARTITION BY RANGE (id);
	CREATE TABLE goods_low PARTITION OF goods FOR VALUES FROM (0) TO (70);
	CREATE TABLE goods_high PARTITION OF goods DEFAULT;
	CREATE INDEX ON goods USING acl_search (to_tsvector('english', name), to_tsvector('english', about), acl);
	CREATE TABLE notes (id int PRIMARY KEY, body text, secret text, acl acl) PARTITION BY HASH (id);
	CREATE TABLE notes_0 PARTITION OF notes FOR VALUES WITH (MODULUS 2, REMAINDER 0);
	CREATE TABLE notes_1 PARTITION OF notes FOR VALUES WITH (MODULUS 2, REMAINDER 1);
	CREATE INDEX ON notes USING acl_search (to_tsvector('english', body), to_tsvector('english', secret), acl);};

install($coordinator, 'postgres', 'table.sql');
install($coordinator, 'postgres', 'coordinator.sql', shards => '{' . join(',', map { address($server, $_) } @shards) . '}');
change(
	$tables . q{
	CREATE SCHEMA single;
	CREATE TABLE single.docs (LIKE docs INCLUDING ALL);
	CREATE TABLE single.hosts (LIKE hosts INCLUDING ALL);
	CREATE TABLE single.goods (LIKE goods INCLUDING ALL);
	CREATE TABLE single.notes (LIKE notes INCLUDING ALL);
	SELECT acl_protect('single.docs'), acl_add_member('u:ann', 'g:hr'), acl_set_folder('open', '+*');
	CREATE ROLE app LOGIN;
	CREATE ROLE stranger LOGIN;
	GRANT EXECUTE ON FUNCTION shards.search, shards.query(regclass, text, jsonb), shards.suggest, acl_set_user TO app;
	GRANT USAGE ON SCHEMA single TO app;
	GRANT SELECT ON single.docs, single.hosts, single.goods, single.notes TO app;

	CREATE FUNCTION single.search(
		tbl regclass, query text, facets text[] = NULL, filters jsonb = NULL, fields text[] = NULL, max_rows int = 10,
		skip int = 0, max_values int = 10, highlight boolean = false, OUT total bigint, OUT hits jsonb, OUT counts jsonb)
	LANGUAGE sql AS $$
		SELECT acl_count(tbl, query, filters, fields),
		       to_jsonb(ARRAY(SELECT h FROM acl_search(tbl, query, filters, fields, max_rows, skip, highlight) h)),
		       to_jsonb(ARRAY(SELECT f FROM acl_facets(tbl, query, facets, filters, fields, max_values) f))
	$$;
	CREATE FUNCTION unscored(hits jsonb, ordered boolean) RETURNS jsonb LANGUAGE sql AS $$
		SELECT jsonb_agg(hit - 'score' ORDER BY CASE WHEN ordered THEN place END, hit - 'score')
		FROM jsonb_array_elements(hits) WITH ORDINALITY h (hit, place)
	$$;
	CREATE FUNCTION outcome(command text, OUT result text) LANGUAGE plpgsql SET client_min_messages = error AS $$
	BEGIN
		EXECUTE command INTO result;
	EXCEPTION WHEN OTHERS THEN
		result := CASE WHEN SQLSTATE ~ '^(XX|57|08)' THEN 'unreachable' ELSE SQLSTATE END;
	END $$});
load($coordinator, 'postgres', 'single', 'true');

for my $number (0 .. $#shards)
{
	my $shard = $shards[$number];

	$server->safe_psql('postgres', "CREATE DATABASE $shard");
	install($server, $shard, 'table.sql');
	install($server, $shard, 'shard.sql',
		name => $shard,
		coordinator => address($coordinator, 'postgres') . ' user=shard_subscriber');
	$server->safe_psql($shard, "$tables GRANT SELECT ON hosts, goods, notes TO shard_reader");
	load($server, $shard, 'public', "id % 3 = $number");
}
$server->wait_for_subscription_sync($coordinator, $_, $_) for @shards;

# Everything below goes through this one connection, and so through the same three to the shards.
my $app = $coordinator->background_psql('postgres', extra_params => [ '-U', 'app' ]);
$app->query_safe("SET timezone = 'America/New_York'");

sub ask
{
	my ($caller, $sql) = @_;
	my $output = $app->query_safe(
		"BEGIN; SELECT FROM acl_set_user($caller); SELECT outcome(" . literal($sql) . '); COMMIT');

	return $output =~ s/^\n+//r;
}

# The total on which the three functions agree, or the error that they all raise.
sub total
{
	my ($caller) = @_;
	my @totals = map { ask($caller, $_) } "SELECT total FROM shards.search('docs', 'pay')",
	  "SELECT shards.query('docs', 'pay') -> 'total'", "SELECT coalesce(sum(count), 0) FROM shards.suggest('docs', 'pa')";

	return (grep { $_ ne $totals[0] } @totals) ? "@totals" : $totals[0];
}

sub agrees
{
	my ($caller, $table, $arguments, $ordered) = @_;
	my $select = "SELECT jsonb_build_array(total, unscored(hits, $ordered), counts) FROM";
	my $expected = ask($caller, "$select single.search('single.$table', $arguments)");

	die "no rows for $arguments: $expected" if $expected !~ /^\[[1-9]/;
	is(ask($caller, "$select shards.search('$table', $arguments)"), $expected, "$caller: $table, $arguments");
	return;
}

my ($ann, $bob) = ("'ann'", "'bob'");
my $everything = "'pay', '{tags,category,published}', max_rows => 1000, highlight => true";

agrees($_, 'docs', $everything, 'false') for $ann, $bob, 'NULL', q{'o''neil', ARRAY['a "b" u:bob', 'é,\x'], '{audit}'};
agrees($ann, 'docs', $_, 'true')
  for "NULL, max_rows => 7, skip => 20", "NULL, max_rows => 2147483647, skip => 55", "NULL, skip => 60",
  "'pay', '{tags,category,tags}', max_rows => 0, max_values => 1",
  q{NULL, '{category}', '{"published": {"lt": "2026-01-01 19:00"}}', max_values => 3};
agrees($ann, 'docs', q{'"pay pay" -7', fields => '{body}', max_rows => 99}, 'false');
agrees($ann, 'hosts', 'NULL, max_rows => 30, skip => 3', 'true');

my $ids = "(hit #> '{document,id}')::int";
my $paged = ask($ann, qq{
		SELECT string_agg(${ids}::text, ' ' ORDER BY skip, place) FROM generate_series(0, 63, 7) skip,
		jsonb_array_elements((shards.search('docs', 'pay', max_rows => 7, skip => skip)).hits) WITH ORDINALITY h (hit, place)});

like($paged, qr/^\d+( \d+){7,}$/, 'there is more than one page');
is( $paged,
	ask($ann, qq{
		SELECT string_agg(${ids}::text, ' ' ORDER BY (hit -> 'score')::float8 DESC, $ids)
		FROM jsonb_array_elements((shards.search('docs', 'pay', max_rows => 1000)).hits) hit}),
	'pages follow the scores and then the key, with no gap or repeat');
is(ask($ann, "SELECT shards.search('docs', 'pay', $_)"), '22023', "$_ is refused")
  for 'skip => -1', 'max_rows => NULL', 'max_values => -1';

# shards.query gives the page of one server, but for the scores.
sub page_agrees
{
	my ($caller, $table, $query, $options, $ordered) = @_;
	my $arguments = "$query, " . literal($options);
	my $select = "SELECT jsonb_build_array(unscored(page -> 'hits', " . ($ordered // 'true') . "), page - 'hits') FROM";
	my $expected = ask($caller, "$select acl_query('single.$table', $arguments) page");

	die "no rows for $arguments: $expected" if $expected !~ /"document"|"total": [1-9]/;
	is(ask($caller, "$select shards.query('$table', $arguments) page"), $expected, "$caller: $table, $arguments");
	return;
}

page_agrees($_, 'docs', "'pay'", '{"facets": ["tags", "published"], "max_rows": 999, "highlight": true}', 'false')
  for $ann, $bob, 'NULL';
page_agrees($ann, 'hosts', 'NULL', '{"show": [], "skip": 3}');
page_agrees($ann, 'hosts', 'NULL', '{"sort": ["-name"], "max_rows": 40}');
page_agrees($ann, 'goods', "'deployment'", qq({"sort": [$_], "show": ["id"], "skip": 2, "max_rows": 57}))
  for (map { (qq("$_"), qq("-$_")) } qw(name price level sizes made weight meta meta.a.n), "-it's", "meta.x'); --"),
  '"level", "-price", "level"';
page_agrees($ann, 'goods', 'NULL', $_)
  for 'null', '{"sort": null, "show": null, "skip": null, "max_rows": 3.0, "typos": false, "distinct": null}',
  '{"sort": ["-_score", "-price"], "skip": 7, "max_rows": 5}', '{"skip": 55, "max_rows": 2147483647, "total": false}',
  '{"skip": 60}', '{"filters": {"price": {"lt": 4}}, "facets": ["level"], "max_values": 1}',
  '{"facets": ["price"], "max_values": 0}', '{"sort": ["-meta.list.0"]}',
  q({"max_rows": 0, "facets": ["name", "price", "level", "sizes", "made", "-it's", "spot", "weight", "meta", "meta.a.n"]});
page_agrees($ann, 'goods', "'tea runbook'", '{"sort": ["name"], "show": ["about"], "highlight": true, "match": "any"}');
page_agrees($ann, 'goods', "'tea runni'", '{"sort": ["-id"], "prefix": true, "facets": ["name"]}');
page_agrees($ann, 'goods', 'NULL',
	qq({"distinct": "$_", "sort": ["-made"], "show": ["id"], "total": false, "skip": 1, "max_rows": 8}))
  for qw(price level name meta.a.n);

my $ranked = "SELECT unscored(hits, true) FROM shards.search('docs', 'pay', skip => 7)";
is(ask($ann, q{SELECT unscored(shards.query('docs', 'pay', '{"skip": 7}') -> 'hits', true)}),
	ask($ann, $ranked), 'the default order is by score, as in shards.search');

my %refusals = (
	'22023' => [
		'[]', '{"skip": -1}', '{"skip": [1]}', '{"max_rows": 1.5}', '{"max_rows": "1"}', '{"max_values": 2147483648}',
		'{"sort": "id"}', '{"sort": [1]}', '{"sort": ["spot"]}', '{"sort": ["acl"], "show": []}', '{"show": "id"}',
		'{"typos": 1}', '{"distinct": 1}', '{"other": 1}', '{"typos": true, "fields": 1}', '{"typos": true, "other": 1}'
	],
	'22P02' => [ '', '{' ],
	'42703' => [ '{"sort": ["id; SELECT 1"]}', '{"sort": ["name.a"]}', '{"facets": ["id)"]}', '{"show": ["meta.a"]}' ],
	'0A000' => [ '{"distinct": "name"}', '{"distinct": "name", "total": false, "facets": ["id"]}' ]);

for my $code (sort keys %refusals)
{
	is(ask($ann, "SELECT shards.query('goods', 'green', '$_')"), $code, "$_ is refused") for @{ $refusals{$code} };
}

# Typos give the page of one server, and the expected correction.
sub corrects
{
	my ($caller, $query, $corrected, $options) = @_;
	my $arguments = literal($query) . ', ' . literal('{"typos": true, "sort": ["id"]' . ($options ? ", $options}" : '}'));
	my $select = "SELECT format('%s|%s|%s', page ->> 'corrected', page -> 'total', unscored(page -> 'hits', true)) FROM";
	my ($sharded, $single) = split /\n/,
	  ask($caller, "SELECT ($select shards.query('notes', $arguments) page) || chr(10) || "
		  . "($select acl_query('single.notes', $arguments) page)");

	is($sharded, $corrected . ($single =~ s/^[^|]*//r), "$caller: typos in $arguments");
	is($single =~ s/\|.*//r, $corrected, 'and one server agrees');
	return;
}

corrects($ann, @$_) for (
	[ 'planet', '' ],                 # Only one shard has it, and the others have a near word.
	[ 'Markex', 'market', '"fields": ["body"]' ],    # Its counts on two shards add up.
	[ 'markex', 'marker' ],           # The other field counts too.
	[ 'marken', 'market', '"fields": ["body"]' ],    # A word of a hidden row is unknown.
	[ 'gasket', 'basket' ],           # A tie goes by byte order.
	[ 'sxatement tsatement stbatement', 'statement statement statement' ],    # Nearer beats commoner.
	[ 'sbatemant', 'abatement' ],     # Both are two edits away.
	[ 'planex', 'planer', '"filters": {"id": -1}' ],
	[ 'lanter', '', '"prefix": true' ], [ 'lanter ', 'lantern ', '"prefix": true' ],
	[ 'lanter or lanter', 'lantern or lanter', '"prefix": true' ],
	[ 'planex -planex -"whale planex" -“planex” planex.org while', 'planer -planex -"whale planex" -“planex” planex.org while' ],
	[ '  (plannet) «gröse»,привед! longterm zzzzzz', '  (planet) «größe»,привет! long-term zzzzzz', '"match": "any"' ],
	[ q{planex'); SELECT 1; --\\}, q{planer'); SELECT 1; --\\} ], [ 'tea', '' ], [ '', '' ]);
corrects($bob, 'markex', 'marked');
page_agrees($ann, 'notes', 'NULL', '{"typos": true}');

is(ask($ann, q{SELECT array_agg(shards.is_one_edit('abcd', b)) FROM unnest('{abcde,bcd,abc,abdc,xbcd,cbad,ab,badc}'::text[]) b}),
	'{t,t,t,t,t,f,f,f}', 'which words are one edit apart');

my $correction = q{SELECT coalesce(shards.query('notes', %s, '{"typos": true}') ->> 'corrected', 'none')};

is(ask($ann, sprintf $correction, "'hatch'"), 'match', 'a shard\'s proposal is counted on the shards that made another');
is(ask($ann, sprintf $correction, "repeat('planex ', 33)"), 'planer ' x 32 . 'planex ', '32 words are corrected');
is(ask($ann, sprintf $correction, "rpad('planex', 16001)"), 'none', 'a query that acl_query truncates is not');

# Prepared statements, with each type of options, go on following the caller once their plans are generic.
my $summary = q{SELECT concat(page ->> 'corrected', page -> 'total') FROM shards.query('notes', $1, $2) page};

$app->query_safe("PREPARE with_$_ (text, $_) AS $summary") for qw(text jsonb unknown);
$app->query_safe(q{PREPARE suggest (text) AS SELECT suggestion FROM shards.suggest('notes', $1, 1)});
for my $run (1 .. 8)
{
	my ($caller, $page, $suggestion) = $run % 2 ? ($ann, 'marker9', 'marker') : ($bob, 'marked15', 'marked');
	my $calls = join '', map { qq{EXECUTE with_$_ ('markex', '{"typos": true}');} } qw(text jsonb unknown);
	my $output = $app->query_safe("BEGIN; SELECT FROM acl_set_user($caller); $calls EXECUTE suggest ('mar'); COMMIT");

	is(join(' ', split ' ', $output), "$page $page $page $suggestion", "prepared statements, run $run");
}
is($app->query_safe('SELECT count(*) FROM pg_prepared_statements WHERE generic_plans > 0'), 4, 'the plans were generic');
is(ask($ann, "SELECT shards.query('docs', 'pay', $_) -> 'total'"), 60, "the options may be $_") for qw(NULL NULL::jsonb);

# Suggestions have their counts over all the shards.
my $listed = q{SELECT string_agg(suggestion || ' ' || count, ', ') FROM};

for my $arguments ("'wo', 1", "'wo'", "'Tea runb'", "'\"green t'", "'t', fields => '{name}'",
	q{'wo', filters => '{"level": "low"}'}, "'runn'")
{
	my $expected = ask($ann, "$listed acl_suggest('single.goods', $arguments)");

	die "no suggestions for $arguments: $expected" if $expected !~ /[a-z] \d/;
	is(ask($ann, "$listed shards.suggest('goods', $arguments)"), $expected, "suggestions for $arguments");
}
is(ask($ann, "$listed shards.suggest('goods', 'ru')"), 'running 60, runs 60, runbook 30', 'shards may spell a stem in two ways');
is(ask($ann, "$listed shards.suggest('goods', 'ru', config => 'english')"), 'running 60, runbook 30', 'config joins them');
is(ask($ann, "SELECT count(*) FROM shards.suggest('goods', $_)"), 0, "no suggestions for $_")
  for "'runw'", "'tea '", 'NULL', "'ru', 0", "'''); SELECT 1; --'";
is(ask($ann, "SELECT shards.suggest('goods', 'ru', $_)"), '22023', "$_ suggestions are refused") for -1, 'NULL';

# Who is asking.
my $backends = "SELECT string_agg(pid::text, ' ' ORDER BY pid) FROM pg_stat_activity WHERE usename = 'shard_reader'";
my $before = $server->safe_psql('postgres', $backends);

is(join(' ', map { total($_) } $ann, 'NULL', "'ann', NULL, '{audit}'", $bob), '60 30 90 30', 'callers take turns');
is($server->safe_psql('postgres', $backends), $before, 'on the same connections');
is(ask($ann, "SELECT shards.search('docs', 'pay', '{missing}')"), '42703', 'a shard\'s error keeps its code');
is($app->query_safe(q{SELECT outcome($$SELECT total FROM shards.search('docs', 'pay')$$)}),
	'30', 'with no caller set, the next search is the role\'s own');

my $as_ann = "('u:ann g:hr', '{}', 'public.docs', 'pay', NULL, NULL, NULL, 1, false, true, NULL)";
is( $server->safe_psql('shard0', "SELECT total FROM shards.answer$as_ann; SELECT acl_current()",
		extra_params => [ '-U', 'shard_reader' ]),
	"20\nu:shard_reader", 'a shard forgets the caller');
is(ask($bob, "SELECT shards.answers$as_ann"), '42501', 'the application cannot go round shards.search');
is(ask($bob, "SELECT shards.$_->[0]('u:ann g:hr', '{}', 'public.docs', $_->[1])"), '42501', "or call shards.$_->[0]")
  for [ pages => "'{pay}', '{}'" ], [ all_completions => "'pa', 1, NULL, NULL, NULL" ],
  [ all_totals => "'{pay}', NULL, NULL, NULL" ];
is( $coordinator->safe_psql('postgres', qq{SELECT outcome(\$\$SELECT shards.$_('docs', 'pay')\$\$)},
		extra_params => [ '-U', 'stranger' ]),
	'42501', "shards.$_ takes a grant") for qw(search query suggest);
my (undef, undef, $error) =
  $server->psql('shard0', "CREATE ROLE stranger; SET ROLE stranger; SELECT shards.answer$as_ann");
like($error, qr/permission denied/, 'no other role names a caller on a shard');

is(ask($bob, "SELECT shards.correct_typos('u:ann g:hr', 'notes', 'markex', '{}')"), '42501', 'correct_typos takes no caller from the application');

# The merge would run a domain's CHECK as shard_router, so no other role may be able to add one.
for my $object ('TABLE goods', 'DOMAIN amount')
{
	change("ALTER $object OWNER TO stranger");
	is(ask($ann, "SELECT shards.$_('goods', 'tea')"), '42501', "shards.$_ refuses another role's $object")
	  for qw(search query suggest);
	change("ALTER $object OWNER TO CURRENT_USER");
}
is(ask($ann, "SELECT shards.suggest('4000000000', 'pa')"), '42501', 'an OID that is no table is not sent to the shards');

# Field rules are set on each shard.
my $guard = q{SELECT acl_protect_fields('docs', '{category}'),
	acl_attribute_replace('docs', '{"attributes": ["category"], "roleId": ["audit"]}'::text)};
my $category = q{SELECT format('%s %s', hits #> '{0,document}' ? 'category', jsonb_array_length(counts))
	FROM shards.search('docs', 'pay', '{category}')};

for my $shard (@shards)
{
	$server->safe_psql($shard, "REVOKE ALL ON docs FROM shard_reader; $guard; GRANT SELECT ON docs_visible TO shard_reader");
	is(ask($ann, "SELECT shards.query('docs', 'pay', '$_')"), '55000', "the shards differ on a field: $_")
	  for $shard eq 'shard0' ? ('{"sort": ["category"], "show": []}', '{"facets": ["category"], "max_rows": 0}') : ();
}
is(ask($ann, $category) . ', ' . ask("'ann', NULL, '{audit}'", $category), 'f 0, t 7', 'a guarded field');

change("REVOKE ALL ON single.docs FROM app; SET search_path = single, public; $guard; GRANT SELECT ON docs_visible TO app");
for my $caller ($ann, "'ann', NULL, '{audit}'")
{
	page_agrees($caller, 'docs', "'pay'", $_)
	  for '{"sort": ["category", "-id"], "show": ["title"], "facets": ["category", "tags"]}',
	  '{"sort": ["id"], "distinct": "category", "total": false}';
}
is( ask($ann, q{SELECT unscored(shards.query('docs', 'pay', '{"sort": ["category"], "skip": 7}') -> 'hits', true)}),
	ask($ann, $ranked), 'a sort by a hidden field alone is by score');

my $hide = q{SELECT acl_protect('notes'), acl_protect_fields('notes', '{secret}', allow_attribute_acl_off => true)};

change("REVOKE ALL ON single.notes FROM app; SET search_path = single, public; $hide; GRANT SELECT ON notes_visible TO app");
$server->safe_psql($_, "REVOKE ALL ON notes FROM shard_reader; $hide; GRANT SELECT ON notes_visible TO shard_reader") for @shards;
for my $options ('"attribute_acl": true', '"attribute_acl": false, "fields": ["body", "secret"]')
{
	corrects($ann, 'markex or mergex', 'market or mergex', $options);
}

# Guards and +@folder. Each shard gets one row of each ACL.
my $memos = q{INSERT INTO %s.docs (id, title, acl)
	SELECT 300 + 3 * n + shard, 'memo', (ARRAY['-unless:g:hr +*', '+@team +u:cy', '-unless:@team +u:bob +u:cy'])[n + 1]::acl
	FROM generate_series(0, 2) n, generate_series(%d, %d) shard};

change(sprintf $memos, 'single', 0, 2);
$server->safe_psql($shards[$_], sprintf $memos, 'public', $_, $_) for 0 .. $#shards;
for my $step ([ '+u:bob', '3 6 3' ], [ '+g:hr +u:cy', '6 0 6' ])
{
	my ($rules, $expected) = @$step;

	change("SELECT acl_set_folder('team', '$rules')");
	catch_up();
	for my $sql ("acl_count('single.docs', 'memo')", "shards.query('docs', 'memo') -> 'total'",
		"coalesce(sum(count), 0) FROM shards.suggest('docs', 'mem')")
	{
		is(join(' ', map { ask($_, "SELECT $sql") } $ann, $bob, "'cy'"), $expected, "with the folder $rules: $sql");
	}
}

# Changes arrive.
for my $step (
	[ "acl_remove_member('u:ann', 'g:hr')", 30 ],
	[ "acl_set_folder('open', '-u:ann +*')", 0 ],
	[ "acl_set_folder('open', '+*'), acl_add_member('u:ann', 'g:hr')", 60 ],
	[ q{acl_load_security('{"permissions": [{"name": "read", "collection": "docs", "role": "audit"}]}')}, '42501' ],
	[ q{acl_load_security('{"permissions": []}')}, 60 ])
{
	change("SELECT $step->[0]");
	catch_up();
	is(total($ann), $step->[1], "after $step->[0]");
}

# A shard that lags never uses a revoked membership.
my $blocker = $server->background_psql('shard1');
$blocker->query_safe('BEGIN; LOCK acl_search_internal.members IN SHARE MODE');
change("SELECT acl_remove_member('u:ann', 'g:hr')");
is(total($ann) . ' ' . total($bob), '40001 30', 'only the caller concerned must try again');
$blocker->quit;
catch_up();
is(total($ann), 30, 'and then finds less');

# A membership ends on the shards with no further change to replicate. A search that straddles the end may
# give either total, so the first one is repeated with a longer time until it has finished before then.
my ($before_end, $is_in_time);
for (my $seconds = 1; !$is_in_time; $seconds *= 2)
{
	change("SELECT acl_add_member('u:ann', 'g:hr', now() + '$seconds s')");
	catch_up();
	$before_end = total($ann);
	$is_in_time = change('SELECT now() < until FROM acl_timed_members') eq 't';
}
is($before_end, 60, 'a timed membership holds on the shards');
change('SELECT pg_sleep_until(until) FROM acl_timed_members');
is(total($ann), 30, 'and ends there');

change(q{SELECT acl_sync_members('hr', '{u:ann}', '{g:hr}')});
catch_up();
is(total($ann), 60, 'a sync reaches the shards');
change(q{SELECT acl_drop_source('hr')});
catch_up();
is(total($ann), 30, 'and so does dropping its source');

# A commit can wait for every shard.
change(q{ALTER SYSTEM SET synchronous_standby_names = '3 (shard0, shard1, shard2)'; SELECT pg_reload_conf()});
$coordinator->poll_query_until('postgres', "SELECT count(*) = 3 FROM pg_stat_replication WHERE sync_state = 'sync'")
  or die 'the shards did not become synchronous';
change("SET synchronous_commit = remote_apply; SELECT acl_drop_folder('open')");
is(total($ann), 0, 'with remote_apply, a folder is closed once the commit returns');

# Never a short answer.
$server->safe_psql('shard2', 'ALTER SUBSCRIPTION shard2 DISABLE');
is(total($bob), '55000', 'a shard that has stopped following is an error');
$server->safe_psql('shard2', 'ALTER SUBSCRIPTION shard2 ENABLE');
$server->poll_query_until('shard2', 'SELECT shards.follows_directory()') or die 'the subscription did not start';
is(total($bob), 30, 'until it follows again');

$server->safe_psql(
	'postgres', q{
	ALTER DATABASE shard1 ALLOW_CONNECTIONS false;
	SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity WHERE datname = 'shard1' AND usename = 'shard_reader'});
is(total($bob), 'unreachable', "one shard is down: $_") for 'the old connection', 'a new one';
$server->safe_psql('postgres', 'ALTER DATABASE shard1 ALLOW_CONNECTIONS true');
is(total($bob), 30, 'it is back');
$server->stop('immediate');
is(total($bob), 'unreachable', "the server is down: $_") for 'the old connections', 'new ones';
$app->quit;

done_testing();
