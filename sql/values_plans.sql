-- Filters, orders and groups on value columns, in the plans and statements that can hold them.
\set ECHO none
\i sql/include/plans.sql
\pset format unaligned
\pset tuples_only on
\set ECHO all
CREATE SCHEMA value_plans;
SET search_path = value_plans, public;
CREATE TABLE docs (id int NOT NULL, kind int, note text, acl acl, tsv tsvector) WITH (autovacuum_enabled = off);
INSERT INTO docs SELECT id, nullif(id % 4, 3), 'n' || id % 2, '+*', 'pay' FROM generate_series(1, 1000) id;
CREATE INDEX ON docs USING acl_search (tsv, acl, id, kind);
VACUUM ANALYZE docs;
SET enable_seqscan = off;
SET enable_bitmapscan = off;

-- What each AclSearch node answers, whether anything sorts, and the query's first column.
CREATE FUNCTION report(query text) RETURNS text LANGUAGE sql AS $$
    SELECT concat_ws(' | ',
        (SELECT string_agg(concat_ws(', ', 'scan', CASE WHEN node ? 'Value Cond' THEN 'values' END,
                                     node ->> 'Returns', CASE WHEN node ? 'Filter' THEN 'filter' END), '; ')
         FROM jsonb_path_query(plan, 'strict $.** ? (@."Custom Plan Provider" == "AclSearch")') node),
        CASE WHEN plan @? 'strict $.** ? (@."Node Type" == "Sort")' THEN 'sort' END,
        pg_temp.result_of(query))
    FROM pg_temp.explain(query) plan
$$;
EXPLAIN (COSTS off) SELECT id FROM docs WHERE kind IN (1, 2) AND (id < 9 OR id IS NULL) ORDER BY kind DESC, id;
SELECT report('SELECT id FROM docs WHERE id < 9 AND note = ''n1''');
SELECT report('SELECT id FROM docs ORDER BY kind NULLS FIRST, id DESC LIMIT 2');
SELECT report('SELECT count(id) FROM docs WHERE kind <> 1');
SELECT report('SELECT count(kind) FROM docs WHERE id <= 8');
SELECT report('SELECT (kind, count(*))::text FROM docs WHERE id <= 9 GROUP BY kind');
SELECT report('SELECT kind FROM docs WHERE id <= 9 GROUP BY kind HAVING count(*) > 2');

-- Statements that lock or change rows keep the filter, for EvalPlanQual.
BEGIN;
SELECT report('SELECT id FROM docs WHERE kind = 1 ORDER BY id LIMIT 2 FOR UPDATE');
SELECT report('UPDATE docs SET kind = kind + 1 WHERE kind >= 1 AND id < 7 RETURNING id * 10 + kind');
SELECT report('DELETE FROM docs WHERE kind IS NULL AND id < 9 RETURNING id');
SELECT report('SELECT id * 10 + kind FROM docs WHERE id < 9');
ROLLBACK;

-- Each kind of scan starts again for new parameters, NULL among them.
CREATE VIEW wanted (k) AS VALUES (1), (NULL), (2), (7), (1);
SET enable_hashjoin = off;
SET enable_mergejoin = off;
SET enable_material = off;
SELECT report('SELECT id FROM wanted LEFT JOIN docs ON kind = k AND id < 7');
SELECT report('SELECT (SELECT id FROM docs WHERE kind = k ORDER BY id DESC LIMIT 1) FROM wanted');
SELECT report('SELECT (SELECT count(*) FROM docs WHERE kind >= k) FROM wanted');
SELECT report('SELECT n FROM wanted, LATERAL (SELECT count(*) n FROM docs WHERE id <= k * 4 GROUP BY kind) g');
RESET enable_hashjoin;
RESET enable_mergejoin;
RESET enable_material;

-- A parallel worker can run each kind of scan.
BEGIN;
SELECT count(set_config(name, 'on', true)) FROM pg_settings WHERE name IN ('force_parallel_mode', 'debug_parallel_query');
SELECT pg_temp.explain('SELECT id FROM docs WHERE kind = 1 ORDER BY id LIMIT 2') #>> '{0,Plan,Node Type}';
SELECT id FROM docs WHERE kind = 1 ORDER BY id LIMIT 2;
SELECT count(*) FROM docs WHERE kind = (SELECT 2);
SELECT kind, count(*) FROM docs WHERE id < 10 GROUP BY kind ORDER BY 1;
COMMIT;

-- An inheritance child has other column numbers.
CREATE TABLE child (extra int, tsv tsvector, acl acl, note text, kind int, id int NOT NULL);
ALTER TABLE child INHERIT docs;
INSERT INTO child (id, kind, acl) VALUES (-1, 1, '+*'), (2000, 2, '+*');
CREATE INDEX ON child USING acl_search (kind, id, acl, tsv);
SELECT report('SELECT id FROM docs WHERE kind = 1 ORDER BY id LIMIT 2');
SELECT report('SELECT (kind, count(*))::text FROM docs WHERE kind > 0 GROUP BY kind');
SELECT report('SELECT count(*) FROM ONLY docs WHERE kind = 1');
DROP TABLE child;

-- One partition has no index. From PostgreSQL 16 on, the planner does not group by a column that
-- a filter fixes.
CREATE TABLE parts (LIKE docs) PARTITION BY RANGE (id);
CREATE TABLE parts_1 PARTITION OF parts FOR VALUES FROM (0) TO (990);
CREATE TABLE parts_2 PARTITION OF parts DEFAULT;
INSERT INTO parts TABLE docs;
CREATE INDEX ON parts_1 USING acl_search (tsv, acl, id, kind);
ANALYZE parts;
RESET enable_seqscan;
SELECT report('SELECT (kind, count(id))::text FROM parts GROUP BY kind');
SELECT report('SELECT (kind, count(id))::text FROM parts WHERE kind = 1 GROUP BY kind');
SELECT report('SELECT count(*) FROM parts WHERE kind = 1 GROUP BY kind');
SELECT report('SELECT count(*) FROM parts WHERE kind = 9 GROUP BY kind');
SET enable_seqscan = off;

-- From PostgreSQL 18 on, a column can be NOT NULL and still hold NULLs.
DO $$
BEGIN
    IF current_setting('server_version_num')::int >= 180000 THEN
        EXECUTE 'ALTER TABLE docs ADD NOT NULL kind NOT VALID';
    END IF;
END $$;
SELECT report('SELECT count(kind) FROM docs WHERE id <= 8');
SELECT report('SELECT count(*) FROM docs WHERE kind IS NULL');

-- Berlin's clocks skipped 02:30 on this day, so it is read as 03:30, which is later than 03:00.
SET timezone = 'Europe/Berlin';
CREATE TABLE times (id int, clock timestamp, instant timestamptz, acl acl, tsv tsvector);
CREATE INDEX times_index ON times USING acl_search (tsv, acl, id, clock, instant);
INSERT INTO times SELECT id, t, t, '+*'
FROM generate_series(0, 99) id, LATERAL (SELECT '2021-03-28'::timestamp + id * interval '30 min') s (t);
CREATE VIEW around_the_change AS
SELECT report(format('SELECT id FROM times WHERE id < 9 AND %s', test))
FROM unnest(ARRAY[$$instant = ANY ('{2021-03-28 02:30, 2021-03-28 03:00}'::timestamp[])$$,
                  $$instant <> ALL ('{2021-03-28 02:30, 2021-03-28 03:00}'::timestamp[])$$,
                  $$clock = ANY ('{2021-03-28 03:30, 2021-03-28 03:00}'::timestamptz[])$$,
                  $$clock <= '2021-03-28 03:00'::timestamptz$$]) test;
TABLE around_the_change;
REINDEX INDEX times_index;
TABLE around_the_change;

-- Zero has thousands of spellings, which all tie. Comparing each with all the others would take minutes.
CREATE TABLE ties (id int, price numeric, acl acl, tsv tsvector);
INSERT INTO ties SELECT id, ('0e-' || id * 7 % 16000)::numeric, '+*' FROM generate_series(1, 16000) id;
INSERT INTO ties VALUES (20001, -1, '+*'), (20002, 1, '+*');
CREATE INDEX ON ties USING acl_search (tsv, acl, price, id);
ANALYZE ties;
SET statement_timeout = '20s';
SELECT report('SELECT id FROM ties ORDER BY price, id LIMIT 4');
SELECT report('SELECT id FROM ties ORDER BY price DESC, id DESC LIMIT 4');
SELECT report('SELECT id FROM ties ORDER BY price, id OFFSET 15999');
RESET statement_timeout;

SET client_min_messages = warning;
DROP SCHEMA value_plans CASCADE;
