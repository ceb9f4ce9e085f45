-- Memberships that end.
\pset format unaligned
\pset tuples_only on
CREATE TABLE shared (id int PRIMARY KEY, tsv tsvector, acl acl) PARTITION BY HASH (id);
CREATE TABLE shared_0 PARTITION OF shared FOR VALUES WITH (MODULUS 2, REMAINDER 0);
CREATE TABLE shared_1 PARTITION OF shared FOR VALUES WITH (MODULUS 2, REMAINDER 1);

-- Ann may read 1,000 rows while her memberships hold, and 110 afterwards: the deny ends too.
INSERT INTO shared SELECT id, 'tea',
    CASE WHEN id <= 900 THEN '+r:guest' WHEN id <= 1000 THEN '+*' ELSE '-g:banned +*' END
FROM generate_series(1, 1010) id;
CREATE INDEX ON shared USING acl_search (tsv, acl);
VACUUM ANALYZE shared;
CREATE ROLE regress_ann;
SELECT acl_protect('shared'), acl_add_member('g:visitors', 'r:guest');
GRANT SELECT ON shared, acl_members TO regress_ann;
CREATE TABLE plain AS TABLE shared;
GRANT SELECT ON plain TO regress_ann;

CREATE FUNCTION pg_temp.join_for(duration interval) RETURNS timestamptz LANGUAGE sql AS $$
    SELECT until FROM clock_timestamp() now, LATERAL (SELECT now + duration) t (until),
        acl_add_member('u:regress_ann', 'g:visitors', until) a, acl_add_member('u:regress_ann', 'g:banned', until) b
$$;
CREATE FUNCTION wait_until(until timestamptz) RETURNS int LANGUAGE plpgsql STABLE PARALLEL RESTRICTED AS $$
BEGIN
    WHILE clock_timestamp() <= until LOOP
        PERFORM pg_sleep(0.01);
    END LOOP;
    RETURN 0;
END $$;
CREATE FUNCTION stable_count() RETURNS bigint LANGUAGE plpgsql STABLE PARALLEL RESTRICTED
    AS $$ BEGIN RETURN (SELECT count(*) FROM plain WHERE acl_allowed(acl, 'regress_ann')); END $$;
CREATE PROCEDURE use_workers() LANGUAGE sql AS $$
    SELECT set_config(name, value, true) FROM (VALUES
        ('parallel_setup_cost', '0'), ('parallel_tuple_cost', '0'), ('min_parallel_table_scan_size', '0'),
        ('parallel_leader_participation', 'off'), ('max_parallel_workers_per_gather', '2')) s (name, value)
$$;
CREATE FUNCTION pg_temp.workers(query text) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    plan jsonb;
BEGIN
    EXECUTE 'EXPLAIN (ANALYZE, FORMAT JSON) ' || query INTO plan;
    RETURN jsonb_path_query_first(plan, '$.**."Workers Launched"');
END $$;
PREPARE counts AS SELECT
    (SELECT count(*) FROM shared WHERE tsv @@ 'tea'),
    (SELECT count(*) FROM plain WHERE acl_allowed(acl, 'regress_ann')),
    acl_count('shared', 'tea', config => 'simple'), (SELECT count(*) FROM acl_members), acl_current();

-- One transaction and one snapshot, from before the end until after it.
SET jit = off;
SELECT pg_temp.join_for('2.5 s') AS until \gset
BEGIN ISOLATION LEVEL REPEATABLE READ;
SET LOCAL ROLE regress_ann;
SELECT 'EXECUTE counts' FROM generate_series(1, 7) \gexec
DECLARE by_index CURSOR FOR SELECT id FROM shared WHERE tsv @@ 'tea';
DECLARE by_table CURSOR FOR SELECT id FROM plain WHERE acl_allowed(acl);
DECLARE unread CURSOR FOR SELECT acl_count('shared', 'tea', config => 'simple');
MOVE 1 by_index;
MOVE 1 by_table;

-- This statement starts before the end. Its workers and its STABLE function start after it.
CALL use_workers();
SELECT count(*), stable_count() FROM plain WHERE id > (SELECT wait_until(:'until')) AND acl_allowed(acl);
SELECT pg_temp.workers($$SELECT count(*), stable_count() FROM plain
    WHERE id > (SELECT wait_until('-infinity')) AND acl_allowed(acl)$$) > '0';
EXECUTE counts;

-- A cursor keeps the time at which it was opened, as it keeps its snapshot.
MOVE ALL by_index;
\echo :ROW_COUNT
MOVE ALL by_table;
\echo :ROW_COUNT
FETCH unread;
EXECUTE counts;
COMMIT;

-- Each statement of a string, a procedure or a VOLATILE function has its own time.
SELECT pg_temp.join_for('0.1 s') IS NULL \; SELECT acl_resolve('regress_ann') IS NULL \;
    SELECT pg_sleep(0.11) \; SELECT acl_resolve('regress_ann');
CREATE FUNCTION pg_temp.outlast() RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    until timestamptz := pg_temp.join_for('0.1 s');
    simple boolean;
    counted bigint;
BEGIN
    CALL use_workers();
    FOR round IN 1 .. 2 LOOP
        simple := acl_allowed('+r:guest'::acl, 'regress_ann');
        EXECUTE $q$SELECT count(*) FROM plain WHERE acl_allowed(acl, 'regress_ann')$q$ INTO counted;
        PERFORM wait_until(until);
    END LOOP;
    RETURN concat_ws(' ', simple, counted, stable_count());
END $$;
SELECT pg_temp.outlast();
DO $$ BEGIN RAISE NOTICE '%', pg_temp.outlast(); END $$;

-- A role that a collection permission asks for ends too.
SELECT acl_load_security('{"permissions": [{"name": "read", "role": "guest"}]}');
SELECT pg_temp.join_for('1 hour') IS NULL;
SET ROLE regress_ann;
SELECT count(*) FROM shared;
RESET ROLE;
SELECT pg_temp.join_for('0.1 s') AS until \gset
SET ROLE regress_ann;
SELECT acl_current() IS NULL, wait_until(:'until');
SELECT count(*) FROM shared;
RESET ROLE;
TRUNCATE acl_search_internal.security, acl_search_internal.members;

-- No one can choose the time.
SET acl_search.parallel_time = 1;

-- Another call replaces the time. No time, NULL and infinity mean forever.
SET timezone = UTC;
SET datestyle = ISO;
CREATE TEMP VIEW listing AS SELECT
    (SELECT string_agg(member, ' ' ORDER BY member) FROM acl_members),
    (SELECT string_agg(member || '>' || until::date, ' ' ORDER BY member) FROM acl_timed_members) AS timed;
SELECT count(acl_add_member('u:' || name, 'g:x', '2000-01-01')) FROM unnest('{a,b,c,d,e}'::text[]) name;
TABLE listing;
SELECT acl_add_member('u:a', 'g:x'), acl_add_member('u:b', 'g:x', NULL), acl_add_member('u:c', 'g:x', 'infinity'),
    acl_add_member('u:d', 'g:x', '2999-01-01');
TABLE listing;
SELECT acl_add_member('u:a', 'g:x', '-infinity'), acl_remove_member('u:e', 'g:x');
TABLE listing;
SELECT acl_resolve('a'), acl_resolve('d'), via FROM acl_explain('+g:x', acl_resolve('d'));

-- A list keeps a time that is still to come, and adds anew a membership that has ended.
SELECT acl_add_member('u:e', 'g:x', '2000-01-01'), acl_set_members('g:x', '{u:a,u:d}');
TABLE listing;
SELECT acl_drop_principal('g:x'), acl_add_member('u:a', 'r:x', '2000-01-01'), acl_add_member('u:a', 'r:y', '2999-01-01'),
    acl_set_roles('u:a', '{x,y}');
SELECT acl_resolve('a'), * FROM acl_timed_members;

-- Setting the same time again neither rewrites nor locks the row.
SELECT array_agg((xmin, xmax))::text AS versions FROM acl_search_internal.members \gset
SELECT acl_add_member('u:a', 'r:y', '2999-01-01'), acl_add_member('u:a', 'r:x');
SELECT array_agg((xmin, xmax))::text = :'versions' FROM acl_search_internal.members;

-- The time does not bind a file or a sync, and applies again once they stop listing the membership.
SELECT acl_drop_principal('u:a'), acl_load_security('{"permissions": [], "user-role": {"a": "x", "b": "x"}}'),
    acl_sync_members('hr', '{u:c}', '{r:x}');
SELECT count(acl_add_member('u:' || name, 'r:x', '2000-01-01')) FROM unnest('{a,b,c,d}'::text[]) name;
SELECT *, acl_resolve('a'), acl_resolve('c') FROM listing;
SELECT acl_load_security('{"permissions": [], "user-role": {"b": "x"}}'), acl_drop_source('hr');
SELECT *, acl_resolve('a'), acl_resolve('c') FROM listing;
SELECT acl_add_member('u:e', 'r:x', '2999-01-01'), acl_drop_ended_members();
TABLE listing;
SELECT acl_load_security('{"permissions": []}');
TABLE listing;

-- Bad arguments, privileges and collection permissions.
\set VERBOSITY sqlstate
SELECT acl_add_member('r:x', 'g:x', now());
SELECT acl_add_member(NULL, 'g:x', now());
SET ROLE regress_ann;
SELECT acl_add_member('u:a', 'g:x', now());
SELECT acl_drop_ended_members();
TABLE acl_timed_members;
RESET ROLE;
GRANT EXECUTE ON FUNCTION acl_add_member(text, text, timestamptz), acl_drop_ended_members TO regress_ann;
GRANT SELECT ON acl_timed_members TO regress_ann;
SET ROLE regress_ann;
SELECT acl_add_member('u:a' COLLATE "POSIX", 'g:x', now()), acl_add_member('u:a' COLLATE "POSIX", 'g:x', '2000-01-01');
SELECT acl_drop_ended_members();
TABLE acl_timed_members;
RESET ROLE;
SELECT acl_load_security('{"permissions": [{"name": "all", "role": "admin"}]}');
SET ROLE regress_ann;
SELECT acl_add_member('u:a', 'g:x', now());
SELECT acl_drop_ended_members();
TABLE acl_timed_members;
RESET ROLE;

TRUNCATE acl_search_internal.security, acl_search_internal.members;

-- A list that is written back after one of its memberships has ended does not renew that one.
BEGIN;
SELECT acl_add_member('u:gus', 'g:x', clock_timestamp() + '50 ms');
SELECT pg_sleep(0.1);
SELECT acl_set_members('g:x', '{u:gus}');
SELECT acl_allowed('+g:x', 'gus');
ROLLBACK;

DROP TABLE shared, plain;
DROP ROUTINE wait_until, stable_count, use_workers;
DROP OWNED BY regress_ann;
DROP ROLE regress_ann;
