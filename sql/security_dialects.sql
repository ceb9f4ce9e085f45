-- Policy files as Solr, Sentry and SRCH2 accept them.
\set ECHO none
\i sql/include/verdicts.sql
\pset format unaligned
\pset tuples_only on
\set SHOW_CONTEXT never
\set ECHO all
-- Each of these spells the same security.json. A tilde stands for a no-break space.
CREATE FUNCTION pg_temp.loaded(file text) RETURNS jsonb LANGUAGE sql AS $$
    SELECT acl_load_security(replace(file, '~', chr(160)));
    SELECT acl_security() -> 'permissions';
$$;
SELECT pg_temp.loaded(file) FROM unnest(ARRAY[
    $${"permissions": [{"name": "read", "role": ["a", "b"],},],}$$,
    $${,"permissions": [,{"name": "read",, "role": ["a",,"b",]}]}$$,
    $${permissions: [{name: read, role: [a, 'b']}]}$$,
    $$permissions [{'name': "re\ad" role ["\u0061", "b"]}]$$,
    $${~"permissions"~:~[{"name":~read~,"role":["a","b"]}]}~$$,
    E'# it''s "one"\r{"permissions": /* ] **/ [ // }\n{"name": "read", "role": ["a", "b"]}]} // end']) file;

-- Strings keep what looks like syntax, and only a whole word is a literal.
SELECT acl_search_internal.acl_standard_json(relaxed)::jsonb FROM unnest(ARRAY[
    $$["a//b", "/*,]*/", "#", "it's", 'say "x"', 'it\'s', "\\", "\"", ",}"]$$, E'["two\nlines\t"]',
    '[null, nullable, true, true.x, false, -1.5e+2, solr.Plugin-2/x, Zoë]', '{null: 1, a {} b [{} {} []]}']) relaxed;

-- What Solr refuses is refused, on the file's own line.
SELECT pg_temp.refusal('acl_load_security', file) FROM unnest(ARRAY[
    '{"permissions": [{"role": ["a" "b"]}]}', '{"permissions": [{"role": }]}', '{"permissions": [{"role": *}]}',
    '{"permissions": [{"role": "a"},', '{"permissions": []} {}', '{"permissions": [] /* open', '{"permissions": [], "a',
    '{"permissions" = []}', '{“permissions”: []}', '{"permissions": [{"role": “a”}]}', '{"a": "b\', '# nothing', '']) file;
\set SHOW_CONTEXT errors
SELECT acl_search_internal.acl_standard_json(E'/* one\ntwo */ {a: 1, // three\nb: @}')::jsonb;
\set SHOW_CONTEXT never
SELECT acl_edit_security($${set-user-role: {ann: [a,]}, delete-permission: 1, /* last */}$$);
SELECT acl_security();

-- blockUnknown. With schemes, anonymous callers pass only if one of them says false.
CREATE FUNCTION pg_temp.anonymous(authentication text) RETURNS text LANGUAGE sql AS $$
    SELECT acl_load_security(format('{authentication: {%s}, authorization: {permissions: []}}', authentication));
    SELECT acl_load_security(acl_security());
    SELECT verdict FROM acl_authorize('{c}', '/select', who => acl_resolve(NULL));
$$;
SELECT pg_temp.anonymous(authentication), authentication FROM unnest(ARRAY[
    'blockUnknown: "TRUE"', 'blockUnknown: false', 'schemes: [{blockUnknown: true}]', 'schemes: [{}, {}]',
    'schemes: [{blockUnknown: true}, {blockUnknown: "false"}]', 'blockUnknown: false, schemes: [{}]']) authentication;
SELECT pg_temp.anonymous('class: solr.BasicAuthPlugin');
SELECT pg_temp.anonymous('blockUnknown: true, schemes: [{blockUnknown: false}]');
SELECT pg_temp.anonymous('schemes: [{blockUnknown: 1}]');
SELECT pg_temp.anonymous('schemes: [basic]');

-- A file without collection permissions does not lift those in force.
SELECT acl_load_security('{authentication: {blockUnknown: true}}');
SELECT acl_load_security('{authorization: {class: solr.RuleBasedAuthorizationPlugin, user-role: {}}}');
SELECT acl_load_security('{authorization: {class: org.example.RemoteAuthorizer}}');

-- Entries that do not mean what they seem to, or what they mean in Solr.
SELECT acl_load_security($${authorization: {class: solr.ExternalRoleRuleBasedAuthorizationPlugin,
    user-role: {"ann ": a}, schemes: [{class: org.example.Plugin, useShortName: true}], permissions: [
    {name: Update, role: a}, {name: "schema_edit ", path: "/schema", role: a}, {name: raed, role: a},
    {name: write, collection: c, role: a}, {name: owners, collection: c, role: a},
    {collection: "c\u00a0", path: "*", method: get, role: []}]}}$$);

-- Sentry: other separators, quotes, and the other privileges of its model for Solr.
CREATE TABLE "Mail" ();
CREATE TABLE "Notes" ();
SELECT acl_load_sentry($$[users]
ann: staff, Night Shift
bob staff
[groups]
staff : reader, raeder
Night Shift = site admin   # on call
[roles]
reader: collection=logs->action=query, config=logs, Schema = * -> action = update, admin=cores
site admin = "collection=Sales->action=update->grantOption=true", collection=mail, collection=Notes
odd collection=ALL, collection=admin, collection="x"
[Users]
cy = staff
[groups]
$$);
SELECT * FROM acl_members ORDER BY 1, 2;
SELECT rule FROM jsonb_array_elements(acl_security() -> 'permissions') rule WHERE rule -> 'role' ?| '{reader,site admin}';
SELECT verdict FROM acl_authorize('{other}', '/select', who => acl_resolve('jo', roles => '{odd,reader}'));
SELECT acl_load_sentry(E'[USERS]\n[roles]');
DROP TABLE "Mail", "Notes";

-- An invisible character next to a name is an error. In a comment or inside a name it is kept.
SELECT pg_temp.refusal('acl_load_sentry', E'[roles]\n[users]\n' || line) FROM unnest(ARRAY[
    U&'ann = a,\00a0b', U&'ann\00a0= a', U&'ann = a\200b', U&'\feffann = a', U&'[groups]\3000', E'ann = a, \\\n\fb',
    U&'# a\00a0', U&'ann = a\00a0b, voil\00e0', E'ann = a, \\\n[groups]\na = b',
    E'ann = a,\nb, c']) line;

TRUNCATE acl_search_internal.security, acl_search_internal.members;

-- SRCH2: comments, and a comma or none at the end of a line.
CREATE TABLE goods (id text PRIMARY KEY, name text, state text, acl acl);
INSERT INTO goods VALUES ('p#1', 'phone', 'new', '+r:a +r:b');
SELECT (SELECT string_agg(line || ':' || item, ' ') FROM acl_search_internal.acl_read_items(file)) FROM unnest(ARRAY[
    E'# it''s "one\r\n{"a": "#//\\""}, // two\n/* three\n*/ {"a": /* x */ 2},\n', E'[\n{"a": 1}\n#\n{"a": 2},\n]',
    U&'\feff{"a":\00a0"x"}\000a\feff{"a": 2}', '# nothing']) file;
SELECT pg_temp.refusal('acl_search_internal.acl_read_items', file) FROM unnest(ARRAY[
    E'[\n{"a": 1},\n', '[{} {}]', '{},,{}', E'{}\n/* open\n{}', E'#\n{"a": "open\\']) file;
SELECT acl_protect_fields('goods', '{name,state}');
SELECT acl_attribute_append('goods', E'# grants\n{"attributes": ["name"], "roleId": ["a", " b "]}');
BEGIN;
SELECT acl_set_user('jo', roles => '{a}');
SELECT acl_readable_fields('goods');
SELECT acl_set_user('jo', roles => '{b}');
SELECT acl_readable_fields('goods');
COMMIT;
SELECT acl_attribute_append('goods', E'[\n]\n{"attributes": ["state"], "roleId": ["a"]}');
SELECT acl_attribute_append('goods', '{"attributes": [" name"], "roleId": ["a"]}');
SELECT acl_attribute_append('goods', E'# role, fields\n100, name, state');
SELECT acl_attribute_append('goods', '{"roleId": ["a"]}');
SELECT acl_record_append('goods', '{"id": "p#1", "roleId": ["a"]}');
SELECT acl_record_delete('goods', E'{"resourceId": "p#1", "roleId": ["a", "b "]},\n{"resourceId": " p#1", "roleId": "b"},',
    missing_ok => true);
SELECT acl FROM goods;
SELECT acl_unprotect_fields('goods');
DROP TABLE goods;
