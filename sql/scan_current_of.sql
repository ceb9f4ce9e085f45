-- WHERE CURRENT OF and TABLESAMPLE each need a scan of PostgreSQL's own, however cheap ours is.
\set ECHO none
\i sql/include/plans.sql
\pset format unaligned
\pset tuples_only on
\set ECHO all
CREATE ROLE regress_app;
CREATE TABLE docs (id int, note text, tsv tsvector, acl acl);
CREATE TABLE parts (LIKE docs) PARTITION BY RANGE (id);
CREATE TABLE parts_1 PARTITION OF parts FOR VALUES FROM (1) TO (3);
CREATE TABLE parts_2 PARTITION OF parts DEFAULT;
CREATE INDEX ON docs USING acl_search (tsv, acl);
CREATE INDEX ON parts USING acl_search (tsv, acl);
INSERT INTO docs SELECT id, '', 'tea', CASE id % 2 WHEN 0 THEN '+*/rwd' ELSE '-*' END FROM generate_series(1, 8) id;
INSERT INTO parts TABLE docs;
SELECT acl_protect('docs'), acl_protect('parts');
GRANT ALL ON docs, parts TO regress_app;
ANALYZE docs, parts;

-- Of the rows that the cursor gives, updates the first and the third and deletes the second.
CREATE FUNCTION pg_temp.walk(tbl regclass, locking text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    query text := format($q$SELECT id FROM %s WHERE tsv @@ 'tea' %s$q$, tbl, locking);
    c refcursor := 'walker';
BEGIN
    ASSERT pg_temp.uses_scan(query);
    OPEN c NO SCROLL FOR EXECUTE query;
    FOREACH query IN ARRAY ARRAY['UPDATE %s SET note = ''!''', 'DELETE FROM %s', 'UPDATE %s SET note = ''?'''] LOOP
        MOVE c;
        EXECUTE format(query || ' WHERE CURRENT OF walker', tbl);
    END LOOP;
    RAISE SQLSTATE 'UNDO0' USING MESSAGE = pg_temp.result_of(format('SELECT id || note FROM %s', tbl));
EXCEPTION WHEN SQLSTATE 'UNDO0' THEN
    RETURN SQLERRM;
END $$;

SET ROLE regress_app;
BEGIN;
SELECT FROM pg_temp.use_plan('auto');
SELECT tbl, locking, pg_temp.walk(tbl, locking)
FROM unnest('{docs,parts}'::regclass[]) tbl, unnest('{"",FOR UPDATE}'::text[]) locking ORDER BY tbl::text, locking;
SET LOCAL enable_tidscan = off;
SELECT pg_temp.walk('docs', 'FOR UPDATE'), pg_temp.walk('parts', 'FOR UPDATE');
SELECT count(*) FROM docs TABLESAMPLE BERNOULLI (0) WHERE tsv @@ 'tea';
SELECT count(*) FROM parts TABLESAMPLE BERNOULLI (0) WHERE tsv @@ 'tea';
COMMIT;

RESET ROLE;
DROP TABLE docs, parts;
DROP ROLE regress_app;
