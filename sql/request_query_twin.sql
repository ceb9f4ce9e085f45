-- Sorted and distinct pages equal what plain SQL finds in a twin table that holds only the readable rows.
\set ECHO none
\i sql/include/requests.sql
\set ECHO all
CREATE ROLE regress_reader;
CREATE TABLE docs (id int PRIMARY KEY, body text, doc int, book numeric, kind text, day date, secret int, acl acl)
    WITH (autovacuum_enabled = off);

-- The hidden rows would rank first. One book has most of the rows, so a page by book needs several tries.
INSERT INTO docs SELECT n, repeat('pay ', CASE WHEN n % 3 = 0 THEN 9 ELSE n % 5 END) || 'memo', nullif(n % 41, 0),
    CASE WHEN n > 1190 THEN n % 4 + 2 WHEN n % 2 = 0 THEN 1.0 ELSE 1.00 END, 'k' || nullif(n % 7, 0),
    date '2020-01-01' + nullif(n * 7 % 400, 7), -n, CASE WHEN n % 3 = 0 THEN '-*' ELSE '+*' END
FROM generate_series(1, 1200) n;
CREATE TABLE parted (LIKE docs INCLUDING ALL) PARTITION BY RANGE (id);
CREATE TABLE part_low PARTITION OF parted FOR VALUES FROM (1) TO (700);
CREATE TABLE part_high PARTITION OF parted DEFAULT;
INSERT INTO parted TABLE docs;
CREATE TABLE twin (LIKE docs INCLUDING ALL);
CREATE TABLE parted_twin (LIKE docs INCLUDING ALL) PARTITION BY RANGE (id);
CREATE TABLE twin_low PARTITION OF parted_twin FOR VALUES FROM (1) TO (700);
CREATE TABLE twin_high PARTITION OF parted_twin DEFAULT;
INSERT INTO twin SELECT * FROM docs WHERE id % 3 <> 0 ORDER BY id DESC;
INSERT INTO parted_twin TABLE twin;
CREATE INDEX ON twin USING acl_search (to_tsvector('simple', body), acl);
CREATE INDEX ON parted_twin USING acl_search (to_tsvector('simple', body), acl);
CREATE INDEX ON docs USING acl_search (to_tsvector('simple', body), acl, doc, kind, day);
CREATE INDEX ON parted USING acl_search (to_tsvector('simple', body), acl, doc, kind, day);
VACUUM (FREEZE, ANALYZE) docs, parted, twin, parted_twin;

CREATE FUNCTION expected(twin regclass, query text, order_by text, grouped text, skip int) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    answer jsonb;
BEGIN
    EXECUTE format($sql$
        WITH found AS MATERIALIZED (SELECT %s AS score, * FROM %s WHERE $1 IS NULL OR body ~ $1),
        best AS (SELECT DISTINCT ON (%3$s, CASE WHEN %3$s IS NULL THEN id END) * FROM found
                 ORDER BY %3$s, CASE WHEN %3$s IS NULL THEN id END, %4$s, id)
        SELECT jsonb_build_object('corrected', NULL, 'total', (SELECT count(*) FROM best),
            'hits', ARRAY(SELECT jsonb_build_object('score', score, 'document', jsonb_build_object('id', id), 'highlights', NULL)
                          FROM best ORDER BY %4$s, id LIMIT 3 OFFSET $2),
            'facets', jsonb_build_object('kind', ARRAY(SELECT jsonb_build_object('value', kind, 'count', count(*))
                FROM best WHERE kind IS NOT NULL GROUP BY kind ORDER BY count(*) DESC, kind LIMIT 10)))$sql$,
        CASE WHEN query IS NULL THEN '0' ELSE $sql$acl_score(to_tsvector('simple', body), 'pay')$sql$ END,
        twin, coalesce(grouped, 'id'), order_by) INTO answer USING query, skip;
    RETURN answer;
END $$;
CREATE TABLE cases AS
SELECT tbl, query, expected(twin, query, order_by, grouped, skip),
       jsonb_build_object('sort', sort, 'distinct', grouped, 'skip', skip, 'max_rows', 3, 'show', ARRAY['id']) AS options
FROM unnest('{docs,parted}'::regclass[], '{twin,parted_twin}'::regclass[]) pairs (tbl, twin), unnest('{pay,NULL}'::text[]) query,
     (VALUES ('{-_score}'::text[], 'score DESC'), ('{-day}', 'day DESC NULLS LAST'), ('{kind,_score}', 'kind, score')) s (sort, order_by),
     unnest('{NULL,doc,book}'::text[]) grouped, unnest('{0,4,50}'::int[]) skip;

-- The total is counted in another way when there are no facets.
PREPARE compare AS SELECT tbl, count(*), count(*) FILTER (WHERE acl_query(tbl, query, options || '{"facets": ["kind"]}') <> expected
    OR acl_query(tbl, query, options) <> expected || '{"facets": {}}') AS wrong FROM cases GROUP BY 1 ORDER BY 1;
EXECUTE compare;

-- A page fetches few of the 640 matching rows, in the seventh run as in the first.
CREATE FUNCTION rows_read() RETURNS numeric LANGUAGE sql RETURN (
    SELECT sum(seq_tup_read + idx_tup_fetch) FROM pg_stat_xact_user_tables WHERE relname ~ '^(docs|part_)');
CREATE FUNCTION reads_little(tbl regclass, options jsonb) RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
    before numeric := rows_read();
BEGIN
    PERFORM acl_query(tbl, 'pay', options || '{"max_rows": 3}');
    RETURN rows_read() - before < 200;
END $$;
PREPARE reads AS SELECT options, bool_and(reads_little(tbl, options)) FROM unnest('{docs,parted}'::regclass[]) tbl, generate_series(1, 7),
    unnest(ARRAY['{"facets": ["kind", "day"], "filters": {"doc": {"gt": 2}}}', '{"sort": ["-day"]}', '{"sort": ["day"], "distinct": "doc"}',
                 '{"distinct": "doc", "total": false}', '{"sort": ["book"]}']::jsonb[]) options GROUP BY 1 ORDER BY 1;
EXECUTE reads;

-- The same for a role that holds only the views.
SELECT acl_protect(tbl), acl_protect_fields(tbl, '{secret}') FROM unnest('{docs,parted}'::regclass[]) tbl;
GRANT SELECT ON docs_visible, parted_visible, cases TO regress_reader;
SET ROLE regress_reader;
EXECUTE compare;
EXECUTE reads;
RESET ROLE;

SET client_min_messages = warning;
DROP TABLE docs, parted, twin, parted_twin, cases CASCADE;
DROP FUNCTION expected, reads_little, rows_read;
DROP ROLE regress_reader;
