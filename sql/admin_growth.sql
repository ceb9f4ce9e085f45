-- The work of the administration functions grows linearly, whatever the planner's statistics say.
\pset format unaligned
\pset tuples_only on

-- The rows and buffers that this transaction has read from the directory and the folders.
CREATE FUNCTION pg_temp.reads() RETURNS numeric LANGUAGE sql AS $$
    SELECT sum(pg_stat_get_xact_tuples_returned(oid) + pg_stat_get_xact_blocks_fetched(oid)) FROM pg_class
    WHERE relnamespace = 'acl_search_internal'::regnamespace AND relname ~ '^(members|folders)'
$$;

-- Runs a statement for each n up to the size, after a setup for each n, and undoes it all.
CREATE FUNCTION pg_temp.work(statistics text, setup text, statement text, size int) RETURNS numeric
LANGUAGE plpgsql AS $$
DECLARE
    each CONSTANT text := 'SELECT count(%s) FROM generate_series(1, %s) n';
    before numeric;
BEGIN
    TRUNCATE acl_search_internal.members;
    DELETE FROM pg_statistic WHERE starelid = 'acl_search_internal.members'::regclass;
    INSERT INTO acl_search_internal.members
    SELECT CASE statistics WHEN 'one member' THEN 'u:one' ELSE 'u:old' || n END,
        CASE statistics WHEN 'one group' THEN 'g:one' ELSE 'g:old' || n END
    FROM generate_series(1, 200) n WHERE statistics ^@ 'one';
    IF statistics <> 'absent' THEN
        ANALYZE acl_search_internal.members;
    END IF;

    -- Plans are cached from their sixth run, while the table is still small.
    EXECUTE format(each, statement, 6);
    EXECUTE format(each, setup, size);
    before := pg_temp.reads();
    EXECUTE format(each, statement, size);
    RAISE SQLSTATE 'UNDO0';
EXCEPTION WHEN SQLSTATE 'UNDO0' THEN
    RETURN pg_temp.reads() - before;
END $$;

-- At five times the size, linear work is a little over 5 times as much, and quadratic work 25 times.
SELECT name, count(*) FILTER (WHERE growth BETWEEN 4 AND 9) || ' of 4 are linear'
FROM (VALUES
    ('set members', 'n', $$acl_set_members('g:' || n, ARRAY(SELECT 'u:' || n * 10 + generate_series(0, 9)))$$),
    ('set roles', 'n', $$acl_set_roles('u:' || n, '{a,b,c,d,e}')$$),
    ('replace roles', $$acl_set_roles('u:' || n, '{a,b}')$$, $$acl_set_roles('u:' || n, '{b,c}')$$),
    ('add again', $$acl_add_member('u:' || n, 'g:one')$$, $$acl_add_member('u:' || n, 'g:one')$$),
    ('remove members', $$acl_add_member('u:' || n, 'g:one')$$, $$acl_remove_member('u:' || n, 'g:one')$$),
    ('remove groups', $$acl_add_member('u:one', 'g:' || n)$$, $$acl_remove_member('u:one', 'g:' || n)$$),
    ('drop principals', $$acl_set_roles('u:' || n, '{a,b}')$$, $$acl_drop_principal('u:' || n)$$)
    ) cases (name, setup, statement),
    unnest('{absent,empty,one group,one member}'::text[]) statistics,
    LATERAL (SELECT pg_temp.work(statistics, setup, statement, 500)
        / pg_temp.work(statistics, setup, statement, 100)) ratio (growth)
GROUP BY name ORDER BY name;

-- A folder costs in proportion to its ancestors and descendants, however many paths lead to them.
BEGIN;
ANALYZE acl_search_internal.folders;
SELECT count(acl_set_folder('f' || n, format('@f%s @f%s', n - 1, n - 2))) FROM generate_series(1, 200) n;
SELECT pg_temp.reads() AS before \gset
SELECT acl_set_folder('bottom', '@f200 @f199');
SELECT pg_temp.reads() - :before BETWEEN 200 AND 200 * 15;
SELECT pg_temp.reads() AS before \gset
SELECT acl_set_folder('f0', '+*');
SELECT pg_temp.reads() - :before BETWEEN 200 AND 200 * 25;

-- The longest path sets the depth: f0 to f200 and 55 more make 256, though a path of half that exists.
SELECT count(acl_set_folder('f' || n, format('@f%s @f%s', n - 2, n - 1))) FROM generate_series(201, 255) n;
\set VERBOSITY terse
SELECT acl_set_folder('f256', '@f1 @f255');
ROLLBACK;

-- A field's ACL is edited once, however many items name it. Roles keep the order of their first mention.
BEGIN;
SET LOCAL track_functions = 'all';
CREATE TABLE staff (id int PRIMARY KEY, a int, b int, c int, acl acl);
SELECT acl_protect_fields('staff', '{a,b,c}');
CREATE TEMP VIEW grants AS
    SELECT string_agg(format('%s=%s', field, rules), ', ' ORDER BY field) FROM acl_search_internal.acl_field_triggers('staff');
SELECT acl_attribute_append('staff', string_agg(format('{"attributes": ["a", "b"], "roleId": "u%s"}', n), E'\n'))
FROM generate_series(1, 1000) n;
SELECT acl_attribute_delete('staff', string_agg(format('{"attributes": "*", "roleId": "u%s"}', n), E'\n'))
FROM generate_series(3, 1000) n;
SELECT funcname, calls FROM pg_stat_xact_user_functions WHERE funcname IN ('acl_grant', 'acl_revoke') ORDER BY 1;
TABLE grants;
SELECT acl_attribute_append('staff', '{"attributes": "a", "roleId": ["z", "u1"]}
    {"attributes": ["*", "a"], "roleId": ["y", "z"]}');
TABLE grants;
SELECT acl_attribute_replace('staff', '{"attributes": "*", "roleId": "x"}
    {"attributes": "a", "roleId": []} {"attributes": "c", "roleId": ["y", "z"]}');
TABLE grants;
ROLLBACK;

-- A user's roles are written once, however many commands set them.
BEGIN;
SELECT pg_stat_get_xact_tuples_inserted('acl_search_internal.members'::regclass) AS before \gset
SELECT acl_edit_security('{' || string_agg(format('"set-user-role": {"ann": "r%s"}', n), ',' ORDER BY n) || '}')
FROM generate_series(1, 500) n;
SELECT pg_stat_get_xact_tuples_inserted('acl_search_internal.members'::regclass) - :before, * FROM acl_members;

-- Many commands in one call give what jsonb's own functions give, one command at a time.
DO $$
DECLARE
    expected jsonb := '[{"role": "first"}]';
    commands text[];
    at int;
    entry jsonb;
BEGIN
    PERFORM acl_load_security(jsonb_build_object('permissions', expected));
    FOR n IN 1 .. 1000 LOOP
        at := n * 7919 % jsonb_array_length(expected);
        entry := jsonb_build_object('role', 'r' || n, 'name', 'n' || n);
        CASE n % 6
        WHEN 0 THEN
            commands[n] := format('"delete-permission": %s', at + 1);
            expected := expected - at;
        WHEN 1 THEN
            commands[n] := format('"set-permission": %s', entry);
            expected := expected || entry;
        WHEN 2 THEN
            commands[n] := format('"set-permission": %s', entry || jsonb_build_object('index', at + 1));
            expected := jsonb_set(expected, ARRAY[at::text], entry);
        WHEN 3 THEN
            commands[n] := format('"update-permission": {"index": %s, "path": "/%s"}', at + 1, n);
            expected := jsonb_set(expected, ARRAY[at::text, 'path'], to_jsonb('/' || n));
        ELSE
            commands[n] := format('"set-permission": %s', entry || jsonb_build_object('before', at + 1));
            expected := jsonb_insert(expected, ARRAY[at::text], entry);
        END CASE;
    END LOOP;
    PERFORM acl_edit_security('{' || array_to_string(commands, ',') || '}');
    RAISE NOTICE 'entries: %, equal: %', jsonb_array_length(expected),
        expected = (SELECT permissions FROM acl_search_internal.security);
END $$;
ROLLBACK;
