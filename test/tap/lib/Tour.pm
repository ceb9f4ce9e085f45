# A database that uses every part of the extension, and the answers that it must give wherever it is
# installed or moved to. Strings are UTF-8 bytes, EXT stands for the extension's schema, and
# search_path is empty.
package Tour;

use strict;
use warnings;

use Test::More;

# In its own connection, which has yet to load the library. Gives the output or the error.
sub run
{
	my ($self, $node, $role, $sql) = @_;

	$sql =~ s/\bEXT\b/$self->{schema}/g;
	my (undef, $output, $error) = $node->psql(
		'tour',
		"SET client_encoding = UTF8; SET search_path = ''; $sql",
		extra_params => [ '-U', $role ]);
	return $error || $output;
}

my $DIRECTORY = <<'END';
SELECT EXT.acl_set_members('g:équipe', '{u:alice,u:bob,u:zoé,u:gone}'), EXT.acl_drop_principal('u:gone'),
	EXT.acl_set_roles('u:alice', ARRAY['o''"\ é']);
SELECT EXT.acl_add_member('u:guest', 'g:équipe', '2999-01-01Z'), EXT.acl_add_member('u:gone', 'g:équipe', '2000-01-01Z'),
	EXT.acl_sync_members('liste é', '{u:one,u:both}', '{g:équipe,g:équipe}'), EXT.acl_sync_members('hr', '{u:both}', '{g:équipe}');
SELECT EXT.acl_set_folder('société', '+g:équipe'), EXT.acl_set_folder('société/paie', '-u:bob @société'),
	EXT.acl_set_folder('gone', '+*'), EXT.acl_drop_folder('gone');
SELECT EXT.acl_load_sentry(E'[users]\nalice = staff\n[groups]\nstaff = rédacteur\n[roles]\nrédacteur = collection=notes');
SELECT EXT.acl_load_security('{"authentication": {"blockUnknown": true}, "authorization": {
	"user-role": {"alice": "lecteur"},
	"permissions": [{"name": "read", "collection": "l''été", "role": "lecteur"}]}}');
SELECT EXT.acl_edit_security('{"set-permission": {"name": "update", "collection": "l''été", "role": "rédacteur"}}');
GRANT EXECUTE ON FUNCTION EXT.acl_set_user, EXT.acl_security TO keeper;
REVOKE EXECUTE ON FUNCTION EXT.acl_authorize FROM PUBLIC;
END

# Dropped columns make a restore number the others anew.
my $TABLES = <<'END';
CREATE TABLE app.notes (id int PRIMARY KEY, secret text, acl EXT.acl);
SELECT EXT.acl_protect('app.notes', collection => 'l''été'), EXT.acl_protect_fields('app.notes', '{secret}');
DROP VIEW app.notes_visible;
DROP TABLE app.notes;

-- Its index has a segment with dead rows, and a pending list.
CREATE TABLE app.notes (id int PRIMARY KEY, body text, acl EXT.acl);
INSERT INTO app.notes SELECT id, repeat('coffee ', 1 + id % 7) || repeat('tea ', id % 3),
	(ARRAY['@société', '@société/paie', '@gone +*', '+u:zoé'])[1 + id % 4]
FROM generate_series(1, 400) id;
CREATE INDEX notes_search ON app.notes USING acl_search (to_tsvector('simple', body), acl);
DELETE FROM app.notes WHERE id > 360;
VACUUM app.notes;
INSERT INTO app.notes VALUES (401, 'coffee & cream brûlée', '+r:lecteur'), (402, 'cream cream', '+u:nobody');
SELECT EXT.acl_protect('app.notes');
GRANT SELECT ON app.notes TO alice, bob;

CREATE TABLE app.docs (gone int, id int PRIMARY KEY, tsv tsvector, list text) PARTITION BY RANGE (id);
ALTER TABLE app.docs DROP gone;
CREATE TABLE app.low PARTITION OF app.docs FOR VALUES FROM (0) TO (500);
CREATE TABLE app.high (list text, tsv tsvector, id int NOT NULL);
ALTER TABLE app.docs ATTACH PARTITION app.high DEFAULT;
INSERT INTO app.docs SELECT id, ('word' || id % 100)::tsvector,
	CASE id WHEN 7 THEN '+u/rws:alice' WHEN 607 THEN '+u/rw:alice' ELSE '+u:bob' END
FROM generate_series(1, 1000) id;
CREATE INDEX ON app.docs USING acl_search (tsv, (list::EXT.acl));
SELECT EXT.acl_protect('app.docs', 'list', collection => 'l''été');
GRANT SELECT, INSERT, UPDATE ON app.docs, app.high TO alice, bob;
ALTER TABLE app.docs RENAME list TO readers;

CREATE TABLE app.drafts (gone int, id int PRIMARY KEY, title varchar(20), secret text, body text, acl EXT.acl,
	loud text GENERATED ALWAYS AS (upper(secret)) STORED,
	frozen text GENERATED ALWAYS AS (secret || '!') STORED, loose tsvector);
ALTER TABLE app.drafts DROP gone;
INSERT INTO app.drafts (id, title, secret, body, acl, loose)
VALUES (1, 'plan', 'merger', 'text', '+u:alice', 'merger'), (2, 'plan', 'merger', 'text', '+u:bob', 'merger');
CREATE INDEX ON app.drafts USING acl_search (to_tsvector('simple', title), to_tsvector('simple', secret), acl);
SELECT EXT.acl_protect('app.drafts'), EXT.acl_protect_fields('app.drafts', '{title,secret}', true);
SELECT EXT.acl_attribute_append('app.drafts', '{"attributes": "title", "roleId": "o''\"\\ é"}');
GRANT SELECT ON app.drafts_visible TO alice, bob;
ALTER TABLE app.drafts ALTER frozen DROP EXPRESSION;
ALTER TABLE app.drafts RENAME secret TO "se crét";
ALTER TABLE app.drafts RENAME TO papers;
ALTER VIEW app.drafts_visible RENAME TO shown;
END

sub create_roles
{
	my ($node) = @_;

	return $node->safe_psql('postgres',
		'CREATE ROLE admin LOGIN SUPERUSER; CREATE ROLE keeper LOGIN; CREATE ROLE alice LOGIN; CREATE ROLE bob LOGIN');
}

# Tour->new(NODE, encoding => NAME, schema => QUOTED NAME) makes the database "tour".
sub new
{
	my ($class, $node, %options) = @_;
	my $self = bless \%options, $class;

	create_roles($node);
	$node->safe_psql('postgres', "CREATE DATABASE tour ENCODING $self->{encoding} TEMPLATE template0");

	my $output = $self->run(
		$node, 'admin', "CREATE SCHEMA EXT; GRANT USAGE ON SCHEMA EXT TO PUBLIC;
		CREATE EXTENSION acl_search SCHEMA EXT; $DIRECTORY
		CREATE SCHEMA app AUTHORIZATION keeper; GRANT USAGE ON SCHEMA app TO PUBLIC; SET ROLE keeper; $TABLES");
	die $output if $output =~ /ERROR|WARNING/;
	return $self;
}

my $COUNT = q{SELECT count(*) FROM app.notes WHERE to_tsvector('simple', body) @@ 'coffee'};
my $SEARCH = q{SELECT id FROM app.docs WHERE tsv @@ 'word7' ORDER BY id};
my $NO_HEAP_SCAN = 'SET enable_seqscan = off; SET enable_indexscan = off; SET enable_bitmapscan = off;';
my $REFUSED = qr/permission denied for collection "l'été"/;

# Each is a name, a role, SQL and its output. Changes are rolled back.
my @CHECKS = (
	[   'rules', 'bob',
		q{SELECT EXT.acl_deny(EXT.acl_grant('+*', '{u:zoé}'), '{g:é è}'), EXT.acl_readers('+u:zoé -u:a'),
			EXT.acl_allowed('+u:zoé', 'zoÉ'), EXT.acl_bloom_match('+g:équipe', EXT.acl_bloom(EXT.acl_current()))},
		'-g:"é è" +* +u:zoé|{u:zoé}|f|t' ],
	[ 'memberships', 'alice', 'SELECT EXT.acl_current()', 'u:alice g:staff g:équipe r:lecteur r:"o\'""\ é" r:rédacteur' ],
	[   'where memberships came from', 'admin',
		q{SELECT EXT.acl_load_sentry('[roles]'); SELECT EXT.acl_resolve('alice')},
		qq(\nu:alice g:équipe r:lecteur r:"o'""\\ é") ],
	[   'timed memberships', 'admin',
		q{SELECT EXT.acl_resolve(substr(member, 3)), (until AT TIME ZONE 'UTC')::date FROM EXT.acl_timed_members ORDER BY 2},
		"u:gone|2000-01-01\nu:guest g:équipe|2999-01-01" ],
	[   'synced memberships', 'admin',
		q{SELECT EXT.acl_sync_members('liste é', '{u:two}', '{g:équipe}'); SELECT EXT.acl_resolve('one'), EXT.acl_resolve('both')},
		"(1,2)\nu:one|u:both g:équipe" ],
	[ 'a folder', 'alice', "$NO_HEAP_SCAN $COUNT", 181 ],
	[ 'a deny in a folder', 'bob', "$NO_HEAP_SCAN $COUNT", 90 ],
	[ 'a sequential scan', 'bob', "SET acl_search.enable_scan = off; SET enable_bitmapscan = off; $COUNT", 90 ],
	[ 'a cycle of folders', 'admin', q{SELECT EXT.acl_set_folder('société', '@société/paie')}, qr/inherit from itself/ ],
	[   'a granted function', 'keeper',
		q{SELECT EXT.acl_set_user('zoé'); SELECT EXT.acl_count('app.notes', 'coffee')}, "\n270" ],
	[ 'a closed function', 'bob', q{SELECT EXT.acl_set_user('alice')}, qr/permission denied for function/ ],
	[ 'a revoked function', 'bob', q{SELECT EXT.acl_authorize(NULL, '/')}, qr/permission denied for function/ ],
	[   'a request', 'alice',
		q{SELECT document, highlights FROM EXT.acl_search('app.notes', 'cream', '{"id": {"gte": 2}}', highlight => true);
			SELECT * FROM EXT.acl_facets('app.notes', 'cream', '{body}')},
		qq({"id": 401, "body": "coffee & cream brûlée"}|{"body": "coffee &amp; <mark>cream</mark> brûlée"}\nbody|coffee & cream brûlée|1) ],
	[ 'a sound index', 'keeper', q{SELECT EXT.acl_index_verify('app.notes_search')}, '' ],

	[ 'partitions', 'alice', "$SEARCH; SELECT id FROM app.high", "7\n607\n607" ],
	[ 'the scan', 'alice', "$NO_HEAP_SCAN EXPLAIN $SEARCH", qr/AclSearch.*Text Cond.*ACL Cond/s ],
	[   "a conflict's condition misses the hidden row", 'alice',
		q{INSERT INTO app.docs VALUES (8, '', '+*') ON CONFLICT (id) DO UPDATE SET tsv = '' WHERE docs.readers::int = 0},
		qr/violates row-level security/ ],
	[ 'a writer cannot share', 'alice', q{UPDATE app.docs SET readers = '+*' WHERE id = 607}, qr/denied to change/ ],
	[ 'a sharer can', 'alice', q{SELECT EXT.acl_record_append('app.docs', '{"resourceId": 7, "roleId": "é"}')}, 1 ],
	[   'unprotecting', 'admin',
		q{SELECT EXT.acl_unprotect('app.docs'); SET ROLE alice; SELECT count(*) FROM app.docs}, "\n1000" ],

	[ 'reading a collection', 'bob', 'TABLE app.high', $REFUSED ],
	[ 'writing a collection', 'bob', 'INSERT INTO app.high (id) VALUES (2000)', $REFUSED ],
	[   'an anonymous caller', 'admin',
		q{SELECT verdict FROM EXT.acl_authorize('{any}', '/select', who => EXT.acl_resolve(NULL))},
		'unauthenticated' ],

	[ 'a granted field', 'alice', 'TABLE app.shown', '1|plan||text|+u:alice|||' ],
	[ 'no granted field', 'bob', 'TABLE app.shown', '2|||text|+u:bob|||' ],
	[ 'the table behind the view', 'alice', 'TABLE app.papers', qr/permission denied/ ],
	[   'searching fields', 'alice',
		q{SELECT document FROM EXT.acl_search('app.papers', 'plan');
			SELECT EXT.acl_count('app.papers', 'merger'), EXT.acl_count('app.papers', 'merger', attribute_acl => false)},
		qq({"id": 1, "body": "text", "title": "plan"}\n0|1) ],
	[   'changing field rules', 'admin',
		q{SET ROLE keeper; SELECT EXT.acl_protect_fields('app.papers', '{title,se crét,body}');
			SET ROLE alice; TABLE app.shown;
			SET ROLE keeper; SELECT EXT.acl_attribute_append('app.papers', '{"attributes": "*", "roleId": "lecteur"}');
			SET ROLE alice; TABLE app.shown;
			SET ROLE keeper; SELECT EXT.acl_unprotect_fields('app.papers'); SELECT to_regclass('app.shown') IS NULL},
		"\n1|plan|||+u:alice|||\n3\n1|plan|merger|text|+u:alice|MERGER|merger!|'merger'\n\nt" ]);

sub check
{
	my ($self, $node) = @_;

	for my $check (@CHECKS)
	{
		my ($name, $role, $sql, $expected) = @$check;
		my $output = $self->run($node, $role, "BEGIN; $sql; ROLLBACK");

		$name = $node->name . ": $name";
		ref $expected ? like($output, $expected, $name) : is($output, $expected, $name);
	}
	return;
}

# The configuration, and each caller's ranked results, to compare one server with another.
sub survey
{
	my ($self, $node) = @_;
	my $ranking = join '', map { "SELECT EXT.acl_set_user('$_', is_local => false);
		SELECT score, document FROM EXT.acl_search('app.notes', 'coffee or tea', max_rows => 400);" } qw(alice bob zoé gone);
	my $output = $self->run($node, 'admin',
		"SELECT EXT.acl_security(); TABLE EXT.acl_members ORDER BY 1, 2; TABLE EXT.acl_folders ORDER BY 1; $ranking");

	die $output if $output =~ /ERROR/;
	return $output;
}

1;
