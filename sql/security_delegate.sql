-- What acl_delegate gives, and what it withholds. test/manual/test_delegate.py dumps and restores.
\set home :DBNAME
\pset format unaligned
\set VERBOSITY terse
CREATE ROLE regress_keeper;
CREATE ROLE regress_second;
CREATE ROLE regress_app;
CREATE DATABASE regress_delegate TEMPLATE template0 OWNER regress_keeper;
\c regress_delegate
\set ECHO none
\i sql/include/attempt.sql
\set ECHO all

-- Default privileges make nobody an administrator.
ALTER DEFAULT PRIVILEGES GRANT EXECUTE ON FUNCTIONS TO regress_app WITH GRANT OPTION;
CREATE EXTENSION acl_search;
SELECT has_function_privilege('regress_app', 'acl_search_internal.rows_if_cleared(regclass)', 'EXECUTE');
DROP EXTENSION acl_search;
DROP OWNED BY regress_app;
CREATE EXTENSION acl_search;

CREATE TEMP VIEW administrators AS
SELECT rolname FROM pg_roles WHERE acl_search_internal.is_administrator(oid) ORDER BY 1;
CREATE TEMP VIEW privileges AS
SELECT oid::regprocedure::text AS object, a.* FROM pg_proc, aclexplode(proacl) a
UNION ALL SELECT oid::regclass::text, a.* FROM pg_class, aclexplode(relacl) a
UNION ALL SELECT attrelid::regclass || '.' || attname, a.* FROM pg_attribute, aclexplode(attacl) a;
CREATE TEMP TABLE original AS TABLE privileges;
CREATE TEMP VIEW added AS
SELECT * FROM privileges WHERE grantee <> (SELECT extowner FROM pg_extension WHERE extname = 'acl_search')
EXCEPT TABLE original;

-- Bad arguments and callers change nothing.
SELECT pg_temp.attempt(format('SELECT %s(%s)', name, argument))
FROM unnest('{acl_delegate,acl_undelegate}'::text[]) name, unnest(ARRAY['NULL', '''public''', '0', '1']) argument;
SET client_min_messages = error;
SELECT acl_delegate(current_user::regrole), acl_undelegate(current_user::regrole);
RESET client_min_messages;
SELECT acl_undelegate('regress_keeper');
SET SESSION AUTHORIZATION regress_keeper;
SELECT acl_delegate('regress_keeper');
SELECT acl_search_internal.acl_may_insert('acl_search_internal.security'::regclass);
SELECT * FROM acl_search_internal.rows_to_dump(NULL::acl_search_internal.members);
RESET SESSION AUTHORIZATION;
TABLE added;
SELECT count(*) AS lost FROM (TABLE original EXCEPT TABLE privileges) lost;

-- A function that is open to PUBLIC for the moment is delegated too. A second call adds nothing.
GRANT EXECUTE ON FUNCTION acl_reset_user TO PUBLIC;
SELECT acl_delegate('regress_keeper');
REVOKE EXECUTE ON FUNCTION acl_reset_user FROM PUBLIC;
CREATE TEMP TABLE once AS TABLE added;
SELECT acl_delegate('regress_keeper');
TABLE added EXCEPT TABLE once;

-- Every configuration table can be dumped and restored. Nothing else internal is granted.
SELECT bool_and(has_table_privilege('regress_keeper', tbl, 'INSERT')
    AND has_column_privilege('regress_keeper', tbl, 'tableoid', 'SELECT')) AS all_covered
FROM pg_extension, unnest(extconfig) tbl WHERE extname = 'acl_search';
SELECT DISTINCT privilege_type, CASE WHEN object IN (SELECT unnest(extconfig)::regclass::text FROM pg_extension)
    THEN 'a configuration table' ELSE regexp_replace(object, '.*\.', '') END AS object
FROM added WHERE object ~ '^acl_search_internal' OR privilege_type NOT IN ('EXECUTE', 'SELECT') ORDER BY 1, 2;

SET SESSION AUTHORIZATION regress_keeper;
SELECT acl_add_member('u:ann', 'g:hr'), acl_set_folder('hr', '+g:hr');
GRANT EXECUTE ON FUNCTION acl_set_user TO regress_app;
GRANT SELECT ON acl_members TO regress_app;
SELECT * FROM acl_search_internal.rows_to_dump(NULL::acl_search_internal.folders);

-- It cannot reach a superuser's rights, or store what the functions would refuse.
SELECT command, pg_temp.attempt(command) FROM unnest(ARRAY[
    $$SELECT acl_delegate('regress_app')$$,
    $$SELECT acl_undelegate('regress_keeper')$$,
    $$ALTER SCHEMA public RENAME TO elsewhere$$,
    $$SELECT acl_search_internal.rows_if_cleared('pg_authid')$$,
    $$SELECT acl_search_internal.rows_if_cleared(NULL)$$,
    $$SELECT acl_search_internal.rows_to_dump(NULL::pg_authid)$$,
    $$SELECT acl_search_internal.rows_to_dump(1)$$,
    $$SELECT member FROM acl_search_internal.members$$,
    $$DELETE FROM acl_search_internal.security$$,
    $$CREATE TABLE t (name text REFERENCES acl_search_internal.folders)$$,
    $$INSERT INTO acl_search_internal.changes VALUES (1, 99)$$,
    $$INSERT INTO acl_search_internal.members VALUES ('', 'g:hr')$$,
    $$INSERT INTO acl_search_internal.folders VALUES (repeat('x', 70000), '+*', '{}')$$,
    $$INSERT INTO acl_search_internal.security VALUES (true, '7')$$,
    $$INSERT INTO acl_search_internal.security VALUES (true, '[{"role": {}}]')$$]) command;
BEGIN;
INSERT INTO acl_search_internal.folders VALUES ('a', '@b', '{b}'), ('b', '@a', '{a}');
SELECT pg_temp.attempt($$SELECT acl_allowed('@a', 'ann')$$), pg_temp.attempt($$SELECT acl_set_folder('c', '@a')$$);
ROLLBACK;

-- The columns that the functions derive are checked too. The first three of each are valid.
SELECT rules, parents, pg_temp.attempt(
    format('INSERT INTO acl_search_internal.folders VALUES (''f'', %L, %L)', rules, parents))
FROM (VALUES ('', '{}'), ('@b +g:c @a @b', '{b,a}'), ('+@a -unless:@b', '{a,b}'),
    ('@a', '{}'), ('+g:a', '{a}'), ('@a', '{b}'), ('@a', '{a,b}'), ('@a @b', '{a,a}'), ('@a', '{NULL}'),
    ('@a @b', '{{a},{b}}'), ('@a', '[0:0]={a}'), ('-unless:@a', '{}')) folders (rules, parents);
SELECT container, sources, until, left(synced, 12) AS synced, pg_temp.attempt(format(
    'INSERT INTO acl_search_internal.members VALUES (''u:x'', %L, %s, %L, %L)', container, sources, until, synced))
FROM (VALUES ('r:a', 7, NULL, NULL), ('r:a', 15, '2001-01-01', '{b,a}'), ('g:a', 8, NULL, '{a}'),
    ('g:a', 0, NULL, NULL), ('g:a', -1, NULL, '{a}'), ('g:a', 17, NULL, NULL), ('g:a', 2, NULL, NULL),
    ('g:a', 4, '2001-01-01', NULL), ('g:a', 1, 'infinity', NULL), ('g:a', 1, NULL, '{a}'),
    ('g:a', 8, NULL, NULL), ('g:a', 8, NULL, '{}'), ('g:a', 8, NULL, '{{a},{b}}'), ('g:a', 8, NULL, '[0:0]={a}'),
    ('g:a', 8, NULL, '{a,NULL}'), ('g:a', 8, NULL, '{""}'), ('g:a', 8, NULL, '{a,b,a}'),
    ('g:a', 8, NULL, '{' || repeat('x', 1025) || '}')) members (container, sources, until, synced);
SELECT acl_search_internal.acl_check_restored_sources(NULL, NULL, NULL, NULL, NULL);

-- A domain's constraint never runs with a superuser's rights.
CREATE FUNCTION pg_temp.is_keeper() RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
    ASSERT current_user = 'regress_keeper', 'the constraint runs as another role';
    RETURN true;
END $$;
CREATE DOMAIN pg_temp.checked AS acl_search_internal.members CHECK (pg_temp.is_keeper());
SELECT pg_temp.attempt(format('SELECT acl_search_internal.%s(NULL::pg_temp.checked)', name))
FROM unnest('{rows_if_cleared,rows_to_dump}'::text[]) name;
DROP DOMAIN pg_temp.checked;
DROP FUNCTION pg_temp.is_keeper;

-- Rows are dumped exactly, even where a time zone's abbreviation is ambiguous.
BEGIN;
SET LOCAL DateStyle = 'SQL, DMY';
SET LOCAL TimeZone = 'Asia/Kolkata';
SELECT acl_add_member('u:a "b", (c)\', 'g:odd', '2999-01-02 03:04:05.678+00');
SELECT member, until = '2999-01-02 03:04:05.678+00' AS same_time, synced IS NULL AS not_synced
FROM acl_search_internal.rows_to_dump(NULL::acl_search_internal.members) WHERE container = 'g:odd';
ROLLBACK;

-- A GRANT or REVOKE that could not take effect is an error. The last three are within its rights.
SELECT command, pg_temp.attempt(command) FROM unnest(ARRAY[
    'REVOKE ALL ON FUNCTION acl_rules FROM PUBLIC',
    'REVOKE USAGE ON TYPE acl FROM PUBLIC',
    'REVOKE USAGE ON SCHEMA acl_search_internal FROM PUBLIC',
    'GRANT ALL ON FUNCTION acl_rules TO regress_app',
    'GRANT SELECT, INSERT ON acl_search_internal.members TO regress_app',
    'GRANT SELECT (member) ON acl_search_internal.members TO regress_keeper WITH GRANT OPTION',
    'GRANT ALL ON acl_members TO regress_app',
    'GRANT SELECT (member, container) ON acl_members TO regress_app',
    'REVOKE SELECT ON acl_members FROM regress_app',
    'REVOKE ALL ON FUNCTION acl_set_user FROM regress_second']) command;
BEGIN;
REVOKE ALL ON FUNCTION acl_set_user FROM regress_app;
SELECT has_function_privilege('regress_app', 'acl_set_user'::regproc, 'EXECUTE');
ROLLBACK;

-- Only its grants to itself of the extension's objects are skipped.
GRANT EXECUTE ON FUNCTION acl_set_user TO regress_keeper WITH GRANT OPTION;
CREATE SCHEMA mine;
ALTER SCHEMA mine RENAME TO ours;
CREATE TABLE ours.t ();
REVOKE SELECT ON ours.t FROM regress_keeper;
GRANT SELECT ON ours.t TO regress_keeper WITH GRANT OPTION;
TABLE ours.t;
DROP SCHEMA ours CASCADE;

-- The collection permissions bind it, in the functions and in the tables.
SELECT acl_load_security('{"permissions": [{"name": "all", "role": "admin"}]}');
SELECT command, pg_temp.attempt(command) FROM unnest(ARRAY[
    $$TABLE acl_members$$,
    $$SELECT acl_search_internal.rows_to_dump(NULL::acl_search_internal.members)$$,
    $$SELECT acl_add_member('u:regress_keeper', 'r:admin')$$,
    $$INSERT INTO acl_search_internal.members VALUES ('u:regress_keeper', 'r:admin')$$,
    $$INSERT INTO acl_search_internal.folders VALUES ('new', '+*', '{}')$$,
    $$INSERT INTO acl_search_internal.security DEFAULT VALUES ON CONFLICT DO NOTHING$$,
    $$SELECT acl_search_internal.acl_may_insert('acl_search_internal.security'::regclass)$$]) command;
COPY acl_search_internal.members (member, container) FROM stdin;
u:regress_keeper	r:admin
\.
RESET SESSION AUTHORIZATION;
ANALYZE acl_search_internal.members;
SELECT acl_add_member('u:regress_keeper', 'r:admin');
SET SESSION AUTHORIZATION regress_keeper;
SELECT count(*) AS statistics FROM pg_stats WHERE schemaname = 'acl_search_internal';
INSERT INTO acl_search_internal.members VALUES ('u:bob', 'g:hr');
SELECT acl_allowed('@hr', 'bob');
RESET SESSION AUTHORIZATION;

-- Calling the constraint's function does not begin a restore where collection permissions exist.
BEGIN;
SET SESSION AUTHORIZATION regress_keeper;
SELECT acl_search_internal.acl_may_insert('acl_search_internal.security'::regclass);
SELECT count(*) AS restores FROM pg_locks WHERE locktype = 'advisory' AND pid = pg_backend_pid();
SELECT acl_load_security(acl_security());
RESET SESSION AUTHORIZATION;
COMMIT;
SELECT acl_remove_member('u:regress_keeper', 'r:admin');
SET SESSION AUTHORIZATION regress_keeper;
INSERT INTO acl_search_internal.members VALUES ('u:regress_keeper', 'r:admin');
RESET SESSION AUTHORIZATION;

-- What it has granted ends with the delegation, however it was passed on. A superuser's grants stay.
BEGIN;
CREATE ROLE regress_third;
GRANT SELECT (member) ON acl_members TO regress_second;
GRANT EXECUTE ON FUNCTION acl_drop_folder TO regress_second WITH GRANT OPTION;
SET SESSION AUTHORIZATION regress_keeper;
GRANT EXECUTE ON FUNCTION acl_set_user, acl_drop_folder TO pg_database_owner, regress_second WITH GRANT OPTION;
GRANT EXECUTE ON FUNCTION acl_set_user TO PUBLIC;
GRANT SELECT (member, container) ON acl_members TO regress_app, PUBLIC;
GRANT INSERT (member, container) ON acl_search_internal.members TO regress_app;
GRANT SELECT ON acl_members TO regress_second, regress_third WITH GRANT OPTION;
SET SESSION AUTHORIZATION regress_second;
GRANT EXECUTE ON FUNCTION acl_set_user, acl_drop_folder TO regress_app;
GRANT SELECT (member) ON acl_members TO regress_app;
SET SESSION AUTHORIZATION regress_third;
GRANT SELECT (container) ON acl_members TO regress_app;
-- This leaves two grants whose grantors have no grant option, and nobody may use the schema.
SET SESSION AUTHORIZATION regress_keeper;
REVOKE SELECT ON acl_members FROM regress_second, regress_third CASCADE;
REVOKE USAGE ON SCHEMA public FROM PUBLIC, pg_database_owner;
RESET SESSION AUTHORIZATION;
-- A superuser cannot revoke what it granted before it became one.
ALTER ROLE regress_keeper SUPERUSER;
SELECT pg_temp.attempt($$SELECT acl_undelegate('regress_keeper')$$);
ALTER ROLE regress_keeper NOSUPERUSER;
CREATE FUNCTION pg_temp.dismiss(regrole) RETURNS void SECURITY DEFINER RETURN acl_undelegate($1);
SELECT pg_temp.dismiss('regress_keeper');
SELECT object, grantor = current_user::regrole AS from_owner, grantee::regrole, is_grantable
FROM added ORDER BY 1, 2;
SELECT has_schema_privilege('regress_keeper', 'public', 'USAGE');
ROLLBACK;

-- A role that has its privileges from an administrator is not one, but they are reported.
BEGIN;
SET SESSION AUTHORIZATION regress_keeper;
GRANT EXECUTE ON FUNCTION acl_set_user TO regress_second WITH GRANT OPTION;
SET SESSION AUTHORIZATION regress_second;
GRANT EXECUTE ON FUNCTION acl_set_user TO regress_app;
RESET SESSION AUTHORIZATION;
SELECT acl_undelegate('regress_second');
ROLLBACK;

-- An old snapshot could miss a grant.
BEGIN ISOLATION LEVEL REPEATABLE READ;
SELECT acl_undelegate('regress_keeper');
ROLLBACK;

-- A second administrator is independent of the first. Undoing a delegation also revokes what the
-- role has granted, and lets it be dropped.
SELECT acl_delegate('regress_second');
TABLE administrators;
SELECT acl_undelegate('regress_keeper');
SELECT DISTINCT grantee::regrole FROM added;
DROP ROLE regress_second;
GRANT regress_second TO regress_keeper;
SELECT acl_delegate('regress_keeper'), acl_undelegate('regress_keeper');
SELECT acl_undelegate('regress_second');
TABLE added;
DROP ROLE regress_second;
SELECT acl_delegate('regress_app');
DROP OWNED BY regress_app;
DROP ROLE regress_app;
TABLE administrators;

-- Nobody is appointed while the schema has another name.
ALTER SCHEMA public RENAME TO elsewhere;
SELECT elsewhere.acl_delegate('regress_keeper');

\c :home
DROP DATABASE regress_delegate;
DROP ROLE regress_keeper;
