-- Foreign partitions and children answer as local ones do. The foreign server is this database.
\set ECHO none
\i sql/include/attempt.sql
SELECT pg_temp.attempt('CREATE EXTENSION postgres_fdw') <> '0' AS is_missing \gset
\if :is_missing
\echo SKIPPED: this installation cannot load postgres_fdw.
\quit
\endif
CREATE EXTENSION postgres_fdw;
SELECT format('CREATE SERVER here FOREIGN DATA WRAPPER postgres_fdw OPTIONS (host %L, port %L, dbname %L)',
              split_part(current_setting('unix_socket_directories'), ',', 1), current_setting('port'),
              current_database()) \gexec
SELECT format('CREATE USER MAPPING FOR PUBLIC SERVER here OPTIONS (user %L, password_required ''false'')',
              current_user) \gexec
\set ECHO all
\pset format unaligned
\pset tuples_only on
\set SHOW_CONTEXT never
SET jit = off;
CREATE ROLE regress_reader;
CREATE SCHEMA far;
GRANT USAGE ON SCHEMA far TO PUBLIC;
SET search_path = far, public;

-- The hidden rows have a body of six letters, on which the conditions below divide by zero.
CREATE TABLE twin (part int, id int, body text, acl acl);
INSERT INTO twin SELECT part, id, body, acl::acl FROM generate_series(1, 2) part,
    (VALUES (1, 'read', '+*'), (2, 'write', '+*/rw'), (3, 'all', '+*/rwds'), (4, 'secret', '-*')) v (id, body, acl);
CREATE TABLE stored_1 (LIKE twin);
CREATE TABLE stored_2 AS SELECT part, id, body, acl::text FROM twin;
CREATE TABLE parts (LIKE twin) PARTITION BY LIST (part);
CREATE TABLE near PARTITION OF parts FOR VALUES IN (2);
CREATE TABLE parent (LIKE stored_2);
SELECT acl_protect('twin'), acl_protect('parts'), acl_protect('parent');
CREATE FOREIGN TABLE part_1 (acl acl, body text, id int, part int) SERVER here OPTIONS (table_name 'stored_1');
ALTER TABLE parts ATTACH PARTITION part_1 FOR VALUES IN (1);
CREATE FOREIGN TABLE child () INHERITS (parent) SERVER here OPTIONS (table_name 'stored_2');
INSERT INTO parts TABLE twin;

-- An unprotected table that is partitioned alike, on the same server.
CREATE TABLE stored_3 AS SELECT 1 AS part, 6 AS six;
CREATE TABLE other (LIKE stored_3) PARTITION BY LIST (part);
CREATE TABLE other_2 PARTITION OF other FOR VALUES IN (2);
CREATE FOREIGN TABLE other_1 PARTITION OF other FOR VALUES IN (1) SERVER here OPTIONS (table_name 'stored_3');
GRANT SELECT, UPDATE, DELETE ON twin, parts, parent, other TO regress_reader;

-- Each line has the twin's answer, and whether the other two tables gave the same.
CREATE FUNCTION pg_temp.compare(command text) RETURNS text LANGUAGE sql AS $$
    SELECT concat_ws(' ', twin, pg_temp.attempt(format(command, 'parts')) = twin,
                     pg_temp.attempt(format(command, 'parent')) = twin)
    FROM pg_temp.attempt(format(command, 'twin')) twin
$$;
CREATE VIEW commands AS SELECT unnest(ARRAY[
    'SELECT FROM %s WHERE 1 / (length(body) - 6) < 9',
    'SELECT FROM %s WHERE id > 1 AND CASE WHEN id = 4 THEN 1 / (SELECT 0) = 1 ELSE true END',
    'SELECT id FROM %s WHERE part = 1 ORDER BY 1 / (length(body) - 6) LIMIT 9',
    'SELECT id FROM %s WHERE part = 1 ORDER BY id DESC LIMIT 1 OFFSET 3',
    'SELECT sum(1 / (length(body) - 6)) FROM %s GROUP BY part',
    'SELECT FROM other o JOIN %s t ON o.part = t.part AND 1 / (length(body) - six) < 9',
    'SELECT FROM other o LEFT JOIN %s t ON o.part = t.part',
    'SELECT FROM other o, LATERAL (SELECT six, id FROM %s WHERE 1 / (length(body) - six) < 9 OFFSET 0) t',
    'SELECT FROM %s WHERE 1 / (length(body) - 6) < 9 FOR UPDATE',
    'UPDATE %s SET id = 1 / (length(body) - 6)',
    'DELETE FROM %s', 'DELETE FROM %s WHERE 1 / (length(body) - 6) < 9',
    $$UPDATE %s SET acl = '+*/rwds' WHERE part = 1 AND id = 2$$,
    $$UPDATE %s SET acl = '+*/rw' WHERE part = 1 AND id = 3$$,
    $$WITH w AS (UPDATE %s SET acl = '+*/rwds' WHERE part = 1 RETURNING 1) SELECT$$,
    $$UPDATE %s SET part = 1, acl = '+*/rwds' WHERE part = 2 AND id = 2$$,
    $$UPDATE %s SET part = 1, acl = '+*/rw' WHERE part = 2 AND id = 3$$,
    'UPDATE %s SET part = 1 WHERE part = 2']) AS command;
GRANT SELECT ON commands TO regress_reader;
SET enable_partitionwise_join = on;
SET enable_partitionwise_aggregate = on;
SET ROLE regress_reader;
SELECT pg_temp.compare(command) FROM commands;
RESET ROLE;
ALTER SERVER here OPTIONS (use_remote_estimate 'true', extensions 'acl_search', async_capable 'true');
SET ROLE regress_reader;
SELECT pg_temp.compare(command) FROM commands;

-- A row that MERGE moves is checked too.
SELECT pg_temp.attempt($$MERGE INTO parts USING (SELECT 2) v (n) ON part = 2 AND id = n
                         WHEN MATCHED THEN UPDATE SET part = 1, acl = '+*/rwds'$$);

-- A row that MERGE inserts has no old list. Rows moved before and after it are still checked.
RESET ROLE;
GRANT INSERT ON twin, parts TO regress_reader;
SET ROLE regress_reader;
SELECT ids, pg_temp.attempt(format(command, 'twin', ids)), pg_temp.attempt(format(command, 'parts', ids))
FROM unnest(ARRAY['{8}', '{8,3,9}', '{8,2}', '{2,8}', '{3,8,2,9}']) ids,
     (VALUES ($$MERGE INTO %s USING unnest(%L::int[]) n ON part = 2 AND id = n
                WHEN MATCHED THEN UPDATE SET part = 1, acl = '+*/rwd'
                WHEN NOT MATCHED AND n > 7 THEN INSERT VALUES (1, n, 'new', '+*')$$)) v (command);
PREPARE upsert (int[]) AS MERGE INTO parts USING unnest($1) n ON part = 2 AND id = n
    WHEN MATCHED THEN UPDATE SET part = 1, acl = '+*/rwd'
    WHEN NOT MATCHED THEN INSERT VALUES (1, n, 'new', '+*');
BEGIN;
SELECT 'EXECUTE upsert(''{8}'')' FROM generate_series(1, 7) \gexec
SELECT count(*) FROM parts WHERE id = 8;
EXECUTE upsert('{9,2}');
ROLLBACK;

PREPARE divide (int) AS SELECT count(*) FROM parts WHERE 1 / (length(body) - $1) < 9;
SELECT 'EXECUTE divide(6)' FROM generate_series(1, 7) \gexec

-- Leakproof comparisons still go to the remote server, and so does everything for an exempt role.
CREATE FUNCTION pg_temp.remote_sql() RETURNS SETOF text LANGUAGE plpgsql AS $$
DECLARE
    plan jsonb;
BEGIN
    EXECUTE 'EXPLAIN (VERBOSE, FORMAT json) SELECT id FROM parts WHERE id IN (2, 4) AND length(body) = 6' INTO plan;
    RETURN QUERY SELECT jsonb_path_query(plan, 'strict $.** ? (exists (@."Remote SQL"))."Remote SQL"') #>> '{}';
END $$;
SELECT pg_temp.remote_sql();
RESET ROLE;
SELECT pg_temp.remote_sql();
DROP FUNCTION pg_temp.remote_sql;

RESET ROLE;
SET client_min_messages = warning;
DROP SCHEMA far CASCADE;
DROP EXTENSION postgres_fdw CASCADE;
DROP ROLE regress_reader;
