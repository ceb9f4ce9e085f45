-- After a small change to the directory, a search reads only what has changed. Every statement here is
-- a transaction of its own, since a transaction that has made a change trusts no cache.
\pset format unaligned
\pset tuples_only on
\set ECHO none
\i sql/include/plans.sql
\set ECHO all
-- 3,000 leaves in 30 branches, with two rows each. Ann reads branch 0 through one of her 300 groups.
INSERT INTO acl_search_internal.folders
SELECT 'root', '-*'::acl, '{}'::text[]
UNION ALL SELECT 'branch' || n, format('+g:team%s @root', n)::acl, '{root}' FROM generate_series(0, 29) n
UNION ALL SELECT 'leaf' || n, format('@branch%s', n % 30)::acl, ARRAY['branch' || n % 30] FROM generate_series(0, 2999) n;
INSERT INTO acl_search_internal.members
SELECT 'u:ann', 'g:club' || n FROM generate_series(1, 300) n UNION ALL VALUES ('g:club1', 'g:team0');
CREATE TABLE filed (id int, acl acl, tsv tsvector DEFAULT 'plan:1') WITH (autovacuum_enabled = off);
INSERT INTO filed SELECT n, format('@leaf%s', n % 3000)::acl FROM generate_series(0, 5999) n;
CREATE INDEX filed_index ON filed USING acl_search (tsv, acl);
ALTER TABLE acl_search_internal.folders SET (autovacuum_enabled = off);
ALTER TABLE acl_search_internal.members SET (autovacuum_enabled = off);
VACUUM filed;
SET enable_seqscan = off;
SET acl_search.strategy = bitmap;
SELECT acl_set_user('ann', is_local => false);

-- The search's count, the rows of "folders" that it reads, and its index scans of "members". Building a
-- readable set reads the bitmap of each of the 3,000 leaves, so the index's page reads give it away.
CREATE FUNCTION pg_temp.work() RETURNS bigint[] LANGUAGE sql AS $$
    SELECT ARRAY[pg_stat_get_xact_tuples_returned('acl_search_internal.folders'::regclass)
                     + pg_stat_get_xact_tuples_fetched('acl_search_internal.folders_pkey'::regclass),
                 pg_stat_get_xact_numscans('acl_search_internal.members_pkey'::regclass),
                 pg_stat_get_xact_blocks_fetched('filed_index'::regclass)]
$$;
CREATE FUNCTION pg_temp.search() RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    before bigint[] := pg_temp.work();
    found bigint := (SELECT count(*) FROM filed WHERE tsv @@ 'plan' AND acl_allowed(acl));
    after bigint[] := pg_temp.work();
BEGIN
    RETURN format('%s rows, %s folders, %s members, %s', found,
        CASE WHEN after[1] - before[1] > 3000 THEN 'all' ELSE (after[1] - before[1])::text END,
        CASE WHEN after[2] - before[2] > 300 THEN 'all' ELSE (after[2] - before[2])::text END,
        CASE WHEN after[3] - before[3] > 3000 THEN 'set built' ELSE 'set kept' END);
END $$;
SELECT pg_temp.uses_scan($$SELECT count(*) FROM filed WHERE tsv @@ 'plan' AND acl_allowed(acl)$$);
SELECT pg_temp.search() IS NOT NULL;
SELECT pg_temp.search() IS NOT NULL;
SELECT pg_temp.search();

-- A leaf is shared with someone else, shared with Ann, closed, dropped, defined again and moved.
SELECT acl_set_folder('leaf1', '+u:bob @branch1');
SELECT pg_temp.search();
SELECT acl_set_folder('leaf1', '+u:ann @branch1');
SELECT pg_temp.search();
SELECT acl_set_folder('leaf0', '-u:ann @branch0');
SELECT pg_temp.search();
SELECT acl_drop_folder('leaf1');
SELECT pg_temp.search();
SELECT acl_set_folder('leaf1', '@branch0');
SELECT pg_temp.search();
SELECT acl_set_folder('leaf1', '@later');
SELECT pg_temp.search();
SELECT acl_set_folder('later', '+*');
SELECT pg_temp.search();

-- Direct DML can rename a folder, which changes two.
UPDATE acl_search_internal.folders SET name = 'sooner' WHERE name = 'later';
SELECT pg_temp.search();

-- A branch changes its leaves. The root changes too many rows for an update, but is all that is read.
SELECT acl_set_folder('branch2', '+u:ann @root');
SELECT pg_temp.search();
SELECT acl_set_folder('root', '+u:ann');
SELECT pg_temp.search();
SELECT acl_set_folder('root', '-*');
SELECT pg_temp.search();

-- A rolled-back change, and VACUUM of the tables that record changes, cost nothing.
BEGIN;
SELECT acl_set_folder('root', '+*');
ROLLBACK;
VACUUM ANALYZE acl_search_internal.changes, acl_search_internal.change_log;
SELECT pg_temp.search();

-- Rows that VACUUM has removed do not come back with their folder.
DELETE FROM filed WHERE id = 3;
VACUUM (INDEX_CLEANUP on) filed;
SELECT pg_temp.search();
SELECT acl_set_folder('leaf3', '+*');
SELECT pg_temp.search();

-- Another user's membership, and then one of Ann's groups'.
SELECT acl_add_member('u:bob', 'g:team0');
SELECT pg_temp.search();
SELECT acl_remove_member('g:club1', 'g:team0');
SELECT pg_temp.search();

-- A large transaction logs a bounded number of names, and everything is read again.
TRUNCATE acl_search_internal.change_log;
SELECT count(acl_set_folder('leaf' || n, '+*')) FROM generate_series(0, 999) n;
SELECT count(*), count(key) FROM acl_search_internal.change_log;
SELECT pg_temp.search();

-- The log keeps only its last entries, and a connection that has missed more reads everything.
SET synchronous_commit = off;
DO $$
BEGIN
    FOR n IN 0..10 LOOP
        PERFORM acl_set_folder('leaf' || (n * 100 + i), '-*') FROM generate_series(0, 99) i;
        COMMIT;
    END LOOP;
END $$;
SELECT count(*) FROM acl_search_internal.change_log;
SELECT pg_temp.search();

-- No statement can write the log, and a gap in it is noticed.
SELECT acl_set_folder('leaf0', '+*');
UPDATE acl_search_internal.change_log SET key = 'other';
DELETE FROM acl_search_internal.change_log;
SELECT pg_temp.search();
SELECT acl_set_folder('leaf0', '-*');
TRUNCATE acl_search_internal.change_log;
SELECT acl_set_folder('leaf1', '+u:bob');
SELECT pg_temp.search();

-- Without the table, as before the extension is updated, changes leave no entries.
ALTER TABLE acl_search_internal.change_log RENAME TO absent;
SELECT acl_set_folder('leaf0', '+*');
SELECT pg_temp.search();
BEGIN;
SELECT acl_set_folder('leaf0', '-*');
ALTER TABLE acl_search_internal.absent RENAME TO change_log;
SELECT acl_set_folder('leaf1', '+u:cy');
COMMIT;
SELECT pg_temp.search();

-- Someone's own trigger may change another folder than the statement names.
CREATE FUNCTION pg_temp.redirect() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    NEW.name := 'leaf0';
    RETURN NEW;
END $$;
SELECT acl_drop_folder('leaf0');
CREATE TRIGGER redirect BEFORE INSERT ON acl_search_internal.folders FOR EACH ROW EXECUTE FUNCTION pg_temp.redirect();
ALTER TABLE acl_search_internal.folders ENABLE ALWAYS TRIGGER redirect;
SELECT pg_temp.search() IS NOT NULL;
SELECT pg_temp.search();
INSERT INTO acl_search_internal.folders VALUES ('other', '+*', '{}');
SELECT pg_temp.search();
DROP TRIGGER redirect ON acl_search_internal.folders;

DROP TABLE filed;
ALTER TABLE acl_search_internal.folders RESET (autovacuum_enabled);
ALTER TABLE acl_search_internal.members RESET (autovacuum_enabled);
TRUNCATE acl_search_internal.folders, acl_search_internal.members;
