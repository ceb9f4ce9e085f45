-- acl_sync_members, acl_drop_source, and the warning about a member that looks like a wildcard.
\set ECHO none
\i sql/include/attempt.sql
\pset format unaligned
\pset tuples_only on
\set ECHO all
CREATE TEMP VIEW listing AS
    SELECT string_agg(member || '>' || container, ' ' ORDER BY member, container) FROM acl_members;

-- A repeated pair counts once. A membership lasts while anything lists it.
SELECT acl_add_member('u:own', 'g:x'), acl_load_sentry(E'[users]\nfile = x\n[roles]');
SELECT * FROM acl_sync_members('ldap', '{u:ann,u:ann,u:both,u:own,u:file,g:x}', '{g:x,g:x,g:x,g:x,g:x,r:y}');
SELECT * FROM acl_sync_members('hr' COLLATE "POSIX", '{u:both}', '{g:x}');
SELECT acl_resolve('ann');
SELECT * FROM acl_sync_members('ldap', '{u:bob,u:file}', '{g:x,g:x}');
SELECT acl_resolve('ann'), * FROM listing;
SELECT acl_load_sentry('[roles]'), acl_drop_source('hr'), acl_drop_source('LDAP');
TABLE listing;
TRUNCATE acl_search_internal.security;

-- The other functions remove a synced membership, until the next sync. What they list outlasts the source.
SELECT acl_remove_member('u:bob', 'g:x'), acl_set_members('g:x', '{u:file}');
SELECT * FROM acl_sync_members('ldap', '{u:bob,u:file}', '{g:x,g:x}');

-- Without a change, a sync writes nothing at all.
BEGIN;
SELECT * FROM acl_sync_members('ldap', '{u:file,u:bob}', '{g:x,g:x}'), acl_drop_source('unknown');
SELECT pg_current_xact_id_if_assigned() IS NULL;
COMMIT;
BEGIN ISOLATION LEVEL REPEATABLE READ;
SELECT * FROM acl_sync_members('ldap', '{u:file,u:bob}', '{g:x,g:x}');
SELECT pg_current_xact_id_if_assigned() IS NULL;
COMMIT;

-- Bad arguments change nothing.
SELECT pg_temp.attempt(format('SELECT acl_sync_members(%s)', arguments)) FROM (VALUES
    ($$'ldap', '{}', '{}'$$), ($$'ldap', NULL, NULL$$), ($$'ldap', '{u:a}', NULL$$), ($$'ldap', '{}', '{g:x}'$$),
    ($$'ldap', '{u:a,u:b}', '{g:x}'$$), ($$'ldap', '{{u:a},{u:b}}', '{g:x,g:x}'$$),
    ($$'ldap', '{u:a,NULL}', '{g:x,g:x}'$$), ($$'ldap', '{u:a}', '{NULL}'$$), ($$'ldap', '{a}', '{g:x}'$$),
    ($$'ldap', '{u:a}', '{u:b}'$$), ($$'ldap', '{r:a}', '{g:x}'$$), ($$NULL, '{u:a}', '{g:x}'$$),
    ($$'', '{u:a}', '{g:x}'$$), ($$repeat('s', 1025), '{u:a}', '{g:x}'$$),
    ($$'ldap', array_fill(NULL::text, '{10000001}'), array_fill(NULL::text, '{10000001}')$$)) cases (arguments);
SELECT pg_temp.attempt('SELECT acl_drop_source(NULL)');
TABLE listing;
SELECT acl_drop_source('ldap');
TABLE listing;
TRUNCATE acl_search_internal.members;

-- The longest names fit, even if they do not compress, and any number of sources may list a pair.
BEGIN;
SELECT string_agg(md5(n::text), '') AS long FROM generate_series(1, 32) n \gset
SELECT sum(added) FROM generate_series(10, 29) n,
    acl_sync_members(n || substr(:'long', 3), ARRAY['u:' || :'long'], ARRAY['g:' || reverse(:'long')]);
SELECT count(acl_drop_source(n || substr(:'long', 3))) FROM generate_series(10, 28) n;
SELECT acl_allowed('+g:' || reverse(:'long'), :'long');
ROLLBACK;

-- Random syncs of three sources, against a table of what each last said.
CREATE TEMP TABLE said (source text, member text, container text);
DO $$
DECLARE
    name text;
    counts record;
BEGIN
    PERFORM setseed(0.5);
    FOR round IN 1 .. 60 LOOP
        name := 's' || floor(random() * 3);
        UPDATE said SET source = 'old' WHERE source = name;
        INSERT INTO said SELECT name, 'u:' || floor(random() * 8), 'g:' || floor(random() * 5)
        FROM generate_series(1, 1 + round % 30);

        -- Repeats make the arrays long enough for the sync to read the whole table instead of the index.
        INSERT INTO said SELECT said.* FROM said, generate_series(1, 100) WHERE source = name AND round % 2 = 0;
        SELECT (acl_sync_members(name, array_agg(member), array_agg(container)))::text AS given INTO counts
        FROM said WHERE source = name;
        ASSERT counts.given = (
            SELECT (count(*) FILTER (WHERE sources = ARRAY[name]), count(*) FILTER (WHERE sources = '{old}'))::text
            FROM (SELECT array_agg(DISTINCT source) FROM said WHERE source IN (name, 'old')
                GROUP BY member, container) pairs (sources));
        DELETE FROM said WHERE source = 'old';
        ASSERT ARRAY(SELECT (member, container)::text COLLATE "C" FROM acl_search_internal.members ORDER BY 1)
            = ARRAY(SELECT DISTINCT (member, container)::text COLLATE "C" FROM said ORDER BY 1);
    END LOOP;
END $$;
TRUNCATE acl_search_internal.members;

-- A small source's sync does not read a large one's rows, though the statistics say that there are none.
ANALYZE acl_search_internal.members;
BEGIN;
SELECT acl_sync_members('large', array_agg('u:' || n), array_agg('g:x'::text)) FROM generate_series(1, 3000) n;
SELECT acl_sync_members('small', '{u:a,u:b}', '{g:x,g:x}');
SELECT seq_tup_read + idx_tup_fetch AS before FROM pg_stat_xact_all_tables
WHERE relid = 'acl_search_internal.members'::regclass \gset
SELECT acl_sync_members('small', '{u:b,u:c}', '{g:x,g:x}');
SELECT seq_tup_read + idx_tup_fetch - :before BETWEEN 1 AND 10 FROM pg_stat_xact_all_tables
WHERE relid = 'acl_search_internal.members'::regclass;
ROLLBACK;

-- Privileges and collection permissions.
CREATE ROLE regress_sync;
\set calls 'SELECT pg_temp.attempt($$SELECT acl_sync_members(''s'', ''{u:a}'', ''{g:x}'')$$), pg_temp.attempt($$SELECT acl_drop_source(''s'')$$)'
SET ROLE regress_sync;
:calls;
RESET ROLE;
GRANT EXECUTE ON FUNCTION acl_sync_members, acl_drop_source TO regress_sync;
SET ROLE regress_sync;
:calls;
RESET ROLE;
SELECT acl_load_security('{"permissions": [{"name": "security-edit", "role": "admin"}]}');
SET ROLE regress_sync;
:calls;
RESET ROLE;
DROP OWNED BY regress_sync;
DROP ROLE regress_sync;

-- A role that set-user-role keeps is still listed by its sync.
TRUNCATE acl_search_internal.security, acl_search_internal.members;
SELECT acl_load_security('{"permissions": []}'), acl_sync_members('s', '{u:ann,u:ann}', '{r:kept,r:lost}');
SELECT acl_edit_security('{"set-user-role": {"ann": ["kept", "new"]}}');
SELECT acl_load_security('{"permissions": []}');
TABLE acl_members;
SELECT acl_drop_source('s');

-- Every route warns of a member named "*". Removing one does not.
SELECT acl_add_member('u:*', 'g:a');
\set VERBOSITY terse
SELECT acl_add_member('g:*', 'g:b', '2999-01-01'), acl_set_members('r:c', '{r:*,u:**}'), acl_set_roles('u:*', '{d}');
SELECT acl_sync_members('s', '{u:*}', '{g:e}');
SELECT acl_load_security('{"permissions": [], "user-role": {"*": "f"}}');
SELECT acl_drop_source('s'), acl_drop_principal('u:*'), acl_resolve('ann');
TRUNCATE acl_search_internal.security, acl_search_internal.members;
