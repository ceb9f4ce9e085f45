-- Ranked and ordered scans park segments to stay within work_mem, and return the same rows in the
-- same order when they do. With 64kB nearly every segment is parked, with 512kB some, with 1GB none.
\set ECHO none
\i sql/include/plans.sql
\pset format unaligned
\pset tuples_only on
\set SHOW_CONTEXT never
SET jit = off;
SET max_parallel_workers_per_gather = 0;
SET max_parallel_maintenance_workers = 0;
SET maintenance_work_mem = '1MB';

-- Scores and values tie often. Ann cannot read every third row, and those rows would come first.
CREATE VIEW source AS
SELECT id, format('%s %s %s %s pad:%s',
                  CASE WHEN id % 2 = 0 THEN 'common:1' || CASE WHEN id % 3 = 0 THEN ',7,8' WHEN id % 11 = 0 THEN ',7' ELSE '' END END,
                  CASE WHEN id % 7 = 0 THEN 'medium:2' END, CASE WHEN id % 499 = 0 THEN 'rare:3' END,
                  CASE WHEN id % 13 = 0 THEN 'mesh:4' END, left('9,10,11,12,13', 1 + 3 * (id % 5)))::tsvector AS tsv,
       (CASE WHEN id % 3 = 0 THEN '-u:ann +*' ELSE '+g:staff' END)::acl AS acl,
       CASE WHEN id % 3 = 0 THEN -1 ELSE nullif(id * 37 % 1009, 5) END AS price, 'k' || id % 4 AS kind
FROM generate_series(1, 100000) id;
CREATE TABLE docs WITH (autovacuum_enabled = off) AS SELECT * FROM source WHERE id <= 96000;
CREATE INDEX docs_index ON docs USING acl_search (tsv, acl, price, kind);

-- The new rows fill the gaps, so their segment overlaps the others in the heap. Some stay pending.
DELETE FROM docs WHERE id % 50 = 1;
VACUUM docs;
INSERT INTO docs SELECT * FROM source WHERE id BETWEEN 96001 AND 97500;
DELETE FROM docs WHERE id % 1000 = 2;
VACUUM (INDEX_CLEANUP on) docs;
INSERT INTO docs SELECT * FROM source WHERE id BETWEEN 97501 AND 97530;
ANALYZE docs;
SELECT 'several segments, dead rows and pending rows', segments >= 4, dead_rows > 0, pending_rows > 0
FROM acl_index_info('docs_index');

CREATE TABLE twin AS SELECT id, tsv, '+*'::acl AS acl, price, kind, ctid AS address FROM docs WHERE id % 3 <> 0;
CREATE INDEX ON twin USING acl_search (tsv, acl);

CREATE TABLE parts (LIKE docs) PARTITION BY RANGE (id);
CREATE TABLE parts_1 PARTITION OF parts FOR VALUES FROM (1) TO (48000);
CREATE TABLE parts_2 PARTITION OF parts FOR VALUES FROM (48000) TO (MAXVALUE);
INSERT INTO parts TABLE docs;
CREATE INDEX ON parts USING acl_search (tsv, acl, price, kind);
ANALYZE twin, parts;

CREATE FUNCTION pg_temp.rows_of(query text, memory text DEFAULT '1GB') RETURNS text[] LANGUAGE plpgsql AS $$
DECLARE
    result text[] := '{}';
    found record;
BEGIN
    PERFORM set_config('work_mem', memory, true);
    FOR found IN EXECUTE query LOOP
        result := result || found::text;
    END LOOP;
    RETURN result;
END $$;

-- Whether the query runs as a scan that needs no sort, and gives these rows with any work_mem.
CREATE FUNCTION pg_temp.always_gives(query text, expected text[], plan text DEFAULT 'auto') RETURNS boolean LANGUAGE sql AS $$
    SELECT pg_temp.use_plan(plan), set_config('enable_sort', 'off', true);
    SELECT pg_temp.scan_node(query, run => false) ? 'Returns' AND bool_and(pg_temp.rows_of(query, memory) = expected)
    FROM unnest('{64kB,512kB,1GB}'::text[]) memory
$$;

\set ann 'acl_allowed(acl, ''ann'', ''{staff}'')'
CREATE TABLE searches (number serial, condition text, score text, sort text);
INSERT INTO searches (condition, score, sort)
SELECT format('tsv @@ %L', q), format('acl_score(tsv, %L)', q), format('acl_score(tsv, %L) DESC', q)
FROM unnest('{rare, common, common & medium, rare | medium | common, me:*, medium | !pad | !common, common <-> medium}'::text[]) q;
INSERT INTO searches (condition, score, sort) VALUES
($$tsv @@ 'medium' AND price < 500$$, $$acl_score(tsv, 'common')$$, $$acl_score(tsv, 'common') DESC$$),
($$tsv @@ 'rare'$$, 'price', 'price'),
($$tsv @@ 'common'$$, 'price', 'price DESC'),
($$tsv @@ 'medium' AND price > 300$$, 'price', 'price NULLS FIRST'),
($$tsv @@ 'medium'$$, 'kind', 'kind DESC, price'),
($$tsv @@ 'common' AND kind IN ('k0', 'k1', 'k2')$$, 'kind', 'kind');

\echo Every row, against a sort of the twin table
SELECT condition, sort, cardinality(expected), pg_temp.always_gives(query, expected)
FROM searches,
     format('SELECT id, %s FROM docs WHERE %s AND %s ORDER BY %s', score, condition, :'ann', sort) query,
     pg_temp.rows_of(format('SELECT id, %s FROM twin WHERE %s AND %s ORDER BY %s, address', score, condition, :'ann', sort)) expected
ORDER BY number;

\echo The first rows: without the cache, with the post filter, on partitions, and prepared
SET acl_search.cache_size = 0;
SELECT number, pg_temp.always_gives(query, expected), pg_temp.always_gives(query, expected, 'post_filter'),
       pg_temp.always_gives(replace(query, 'docs', 'parts'), pg_temp.rows_of(replace(query, 'docs', 'parts'))),
       (SELECT bool_and(pg_temp.rows_of(command, '64kB') = expected) FROM pg_temp.prepared(query) command, generate_series(1, 7))
FROM searches,
     format('SELECT id, %s FROM docs WHERE %s AND %s ORDER BY %s LIMIT 300', score, condition, :'ann', sort) query,
     pg_temp.rows_of(format('SELECT id, %s FROM twin WHERE %s AND %s ORDER BY %s, address LIMIT 300', score, condition, :'ann', sort)) expected
WHERE number IN (2, 4, 10, 12)
ORDER BY number;

\echo A rescan that leaves rows in the temporary file
SELECT pg_temp.always_gives(query, pg_temp.rows_of(query))
FROM format($$SELECT s.* FROM unnest('{common,medium}'::tsquery[]) q,
              LATERAL (SELECT id FROM docs WHERE tsv @@ q AND %s ORDER BY acl_score(tsv, q) DESC LIMIT 1000) s$$, :'ann') query;

-- The most that the executor's memory grows while the rows are fetched, in kilobytes.
CREATE FUNCTION pg_temp.growth(query text, memory text) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
    rows refcursor;
    before bigint;
    peak bigint := 0;
    size constant text := $size$SELECT sum(total_bytes) FROM pg_backend_memory_contexts
                                WHERE name IN ('ExprContext', 'acl_search segment', 'acl_search batch')$size$;
    now bigint;
BEGIN
    PERFORM set_config('work_mem', memory, true), set_config('enable_sort', 'off', true);
    OPEN rows NO SCROLL FOR EXECUTE query;
    EXECUTE size INTO before;
    LOOP
        MOVE FORWARD 500 IN rows;
        EXIT WHEN NOT FOUND;
        EXECUTE size INTO now;
        peak := greatest(peak, now - before);
    END LOOP;
    CLOSE rows;
    RETURN peak / 1024;
END $$;

\echo Memory between fetches: within work_mem, where the same scan takes several times as much if it may
SELECT number, pg_temp.growth(query, '64kB') <= 64, pg_temp.growth(query, '256kB') <= 256, pg_temp.growth(query, '1GB') > 256
FROM searches, format('SELECT id FROM docs WHERE %s AND %s ORDER BY %s', condition, :'ann', sort) query
WHERE number IN (2, 4, 10)
ORDER BY number;

-- Reopening a segment for every few rows would read its posting lists hundreds of times.
CREATE FUNCTION pg_temp.index_reads(query text, memory text) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
    before bigint := pg_stat_get_xact_blocks_fetched('docs_index'::regclass);
BEGIN
    PERFORM set_config('enable_sort', 'off', true);
    PERFORM pg_temp.rows_of(query, memory);
    RETURN pg_stat_get_xact_blocks_fetched('docs_index'::regclass) - before;
END $$;

\echo A scan of every row reads the index less than twice as often when it parks
SELECT number, pg_temp.index_reads(query, '64kB')::float / pg_temp.index_reads(query, '1GB') BETWEEN 1.0001 AND 2
FROM searches, format('SELECT id FROM docs WHERE %s AND %s ORDER BY %s', condition, :'ann', sort) query
WHERE number IN (4, 10)
ORDER BY number;

\echo A top ten needs no temporary file, and a longer scan obeys temp_file_limit
SET work_mem = '64kB';
SET enable_sort = off;
SET temp_file_limit = 0;
SELECT count(*) FROM (SELECT FROM docs WHERE tsv @@ 'common' AND :ann ORDER BY acl_score(tsv, 'common') DESC LIMIT 10) s;
\set VERBOSITY sqlstate
SELECT count(*) FROM (SELECT FROM docs WHERE tsv @@ 'common' AND :ann ORDER BY acl_score(tsv, 'common') DESC LIMIT 1000) s;
RESET ALL;

DROP TABLE docs, twin, parts, searches;
DROP VIEW source;
