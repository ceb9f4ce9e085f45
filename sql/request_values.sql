-- Requests answer filters and facets from value columns, and never from a hidden field's.
\set ECHO none
\i sql/include/requests.sql
\set ECHO all
CREATE ROLE regress_reader;
CREATE TYPE size AS ENUM ('small', 'medium', 'large');
CREATE DOMAIN code AS varchar(5);
CREATE TABLE docs (id int PRIMARY KEY, body text, kind code COLLATE "C", size size, price numeric, weight float8, sold date,
                   fresh boolean, tags varchar[], marks int[], sizes size[], grade int, acl acl) WITH (autovacuum_enabled = off);
INSERT INTO docs SELECT n, repeat('pay ', n % 4) || 'memo', 'k' || nullif(n % 7, 0), (enum_range(NULL::size))[n % 4],
    ('{1.0,1.00,2,NaN}'::numeric[])[n % 5], ('{0,-0,Infinity}'::float8[])[n % 4], date '2020-01-01' + n % 11, nullif(n % 5, 0) > 2,
    CASE WHEN n % 13 > 0 THEN ARRAY['t' || n % 50, NULL, 't' || n % 8] END, ARRAY[[n % 40], [n % 9]],
    ARRAY[(enum_range(NULL::size))[n % 4]], n % 6, CASE WHEN n % 3 = 0 THEN '-*' ELSE '+*' END
FROM generate_series(1, 1500) n;
CREATE TABLE parted (LIKE docs INCLUDING ALL) PARTITION BY RANGE (id);
CREATE TABLE part_low PARTITION OF parted FOR VALUES FROM (1) TO (700);
CREATE TABLE part_high PARTITION OF parted DEFAULT;
INSERT INTO parted TABLE docs;

-- The twins have only the readable rows, and no value columns. Each partition scores for itself.
CREATE TABLE twin (LIKE docs INCLUDING ALL);
INSERT INTO twin SELECT * FROM docs WHERE id % 3 <> 0;
CREATE INDEX ON twin USING acl_search (to_tsvector('simple', body), acl);
CREATE TABLE parted_twin (LIKE twin INCLUDING ALL) PARTITION BY RANGE (id);
CREATE TABLE twin_low PARTITION OF parted_twin FOR VALUES FROM (1) TO (700);
CREATE TABLE twin_high PARTITION OF parted_twin DEFAULT;
INSERT INTO parted_twin TABLE twin;
SELECT format($$CREATE INDEX %1$s_values ON %1$s USING acl_search
    (to_tsvector('simple', body), acl, kind, size, price, weight, sold, fresh, tags, marks, grade, (grade + id))$$, name)
FROM unnest('{docs,parted}'::text[]) name \gexec
VACUUM (FREEZE, ANALYZE) docs, parted, twin;

CREATE TABLE filters AS SELECT unnest(ARRAY['{}', '{"kind": "k1"}', '{"kind": ["k2", null]}', '{"kind": {"gt": "k4"}}', '{"kind": []}',
    '{"size": {"gte": "medium"}}', '{"size": ["small"]}', '{"price": 1}', '{"price": {"gt": 1}}', '{"weight": 0}', '{"sold": null}',
    '{"sold": {"gte": "2020-01-03", "lt": "2020-01-06"}, "fresh": false}', '{"tags": "t3"}', '{"tags": ["t9", null]}',
    '{"marks": [10, 11, 12, 13, 14, 15, 16, 17, 18]}', '{"tags": ["t1", "t12", "t13", "t14", "t15", "t16", "t17", "t18", "t19", null]}',
    '{"kind": ["k1", "k3", "a", "b", "c", "d", "e", "f", "g"]}']::jsonb[]) AS filter;
CREATE FUNCTION answer(tbl regclass, query text, filter jsonb) RETURNS text LANGUAGE sql RETURN concat(
    acl_count(tbl, query, filter), ARRAY(SELECT (score::float4, document - 'grade') FROM acl_search(tbl, query, filter)),
    ARRAY(SELECT f FROM acl_facets(tbl, query, '{weight,tags,kind,price,body,size,fresh,sold}', filter, max_values => 4) f));
CREATE FUNCTION rows_read() RETURNS numeric LANGUAGE sql RETURN (
    SELECT sum(seq_tup_read + idx_tup_fetch) FROM pg_stat_xact_user_tables WHERE relname ~ '^(docs|part_)');
CREATE FUNCTION rows_read_by_counts(tbl regclass, filter jsonb) RETURNS numeric LANGUAGE plpgsql AS $$
DECLARE
    before numeric := rows_read();
BEGIN
    FOR run IN 1 .. 7 LOOP
        PERFORM acl_count(tbl, 'pay', filter), count(*) FROM acl_facets(tbl, 'pay', '{kind,size,price,weight,sold,fresh}', filter);
    END LOOP;
    RETURN rows_read() - before;
END $$;
PREPARE compare AS SELECT tbl, count(*) FILTER (WHERE answer(tbl, query, filter) <> answer(twin, query, filter)) AS wrong
FROM unnest('{docs,parted}'::regclass[], '{twin,parted_twin}'::regclass[]) pairs (tbl, twin), unnest('{pay,NULL}'::text[]) query, filters GROUP BY 1 ORDER BY 1;
PREPARE reads AS SELECT tbl, sum(rows_read_by_counts(tbl, filter)), rows_read_by_counts(tbl, '{"body": "pay memo"}') > 0
FROM unnest('{docs,parted}'::regclass[]) tbl, filters GROUP BY 1 ORDER BY 1;
EXECUTE compare;
EXECUTE reads;

-- Values that are equal but look different are counted together.
SELECT * FROM acl_facets('docs', NULL, '{weight,price}');

-- A long list on an array that no index holds gives what && gives.
SELECT acl_count('twin', NULL, '{"marks": [10, 11, 12, 13, 14, 15, 16, 17, 8]}') = count(*) FILTER (WHERE marks && '{10,11,12,13,14,15,16,17,8}'),
       acl_count('twin', NULL, jsonb_build_object('sizes', array_fill('large'::text, '{9}'))) = count(*) FILTER (WHERE sizes && '{large}')
FROM twin;

-- It is hashed in every run. Otherwise each run would compare 450 million pairs.
CREATE TABLE wide AS SELECT ''::tsvector AS tsv, '+*'::acl AS acl, ARRAY(SELECT 't' || n + i FROM generate_series(1, 50) i) AS tags
FROM generate_series(1, 900) n;
CREATE INDEX ON wide USING acl_search (tsv, acl);
SET statement_timeout = '10s';
SELECT array_agg(acl_count('wide', NULL, (SELECT jsonb_build_object('tags', jsonb_agg('t' || 951 - run + i)) FROM generate_series(0, 9999) i)))
FROM generate_series(1, 8) run;
RESET statement_timeout;

-- Counts use the index that answers, though another one comes first by name.
CREATE INDEX docs_plain ON docs USING acl_search (to_tsvector('simple', body), acl);
EXECUTE reads;
DROP INDEX docs_plain;

-- A role that holds only the views, and may not read "grade".
SELECT acl_protect(tbl), acl_protect_fields(tbl, '{grade}') FROM unnest('{docs,parted}'::regclass[]) tbl;
GRANT SELECT ON docs_visible, parted_visible, twin, parted_twin, filters TO regress_reader;
SET ROLE regress_reader;
EXECUTE compare;
EXECUTE reads;
SELECT acl_count(tbl, NULL, '{"grade": 1}'), (SELECT count(*) FROM acl_facets(tbl, NULL, '{grade}'))
FROM unnest('{docs,parted}'::regclass[]) tbl;
SELECT format('SELECT (SELECT count(*) FROM %1$s WHERE grade = 1), (SELECT count(*) FROM %1$s WHERE grade + id > 0),
    (SELECT count(*) FROM %1$s WHERE grade IS NULL), ARRAY(SELECT (grade, count(*)) FROM %1$s GROUP BY grade),
    ARRAY(SELECT id FROM %1$s ORDER BY grade DESC, id LIMIT 4)', name)
FROM unnest('{docs_visible,parted_visible}'::text[]) name \gexec
RESET ROLE;

SET client_min_messages = warning;
DROP TABLE docs, parted, twin, parted_twin, wide, filters CASCADE;
DROP FUNCTION answer, rows_read_by_counts, rows_read;
DROP TYPE size, code;
DROP ROLE regress_reader;
