-- A filter on a facet's value finds the facet's count, for any type and for keys of jsonb columns.
\set ECHO none
\i sql/include/requests.sql
\set ECHO all
CREATE EXTENSION citext;
CREATE TYPE size AS ENUM ('small', 'large');
CREATE TYPE pair AS (a numeric, b text);
CREATE DOMAIN amount AS numeric CHECK (VALUE >= 0);
CREATE DOMAIN properties AS jsonb;
CREATE TABLE typed (id int PRIMARY KEY, mail citext, price amount, whole jsonb, padded char(4), ratio float8, small float4, at timestamptz,
                    span interval, word text, size size, pair pair, raw json, place point, mails citext[], prices amount[],
                    words text[], wholes properties[], places point[], tsv tsvector, acl acl);
INSERT INTO typed VALUES
    (1, 'kim', 1.00, '{"a": 1.0}', 'a ', 0.1::float8 + 0.2, 0.1, '2020-01-01 00:00:00.5+00', '24 hours', 'tea', 'small', '(1.0,x)', '{"a":1}',
     '(1,2)', '{a,A,b}', '{1.0,1}', '{x,X}', ARRAY['5', '"5"']::properties[], '{"(1,2)"}', '', '+*'),
    (2, 'Kim', 1.0, '{"a": 1}', 'a', 0.3, 1.0000001, '1800-01-01 00:00+00', '1 day', 'Tea', 'small', '(1,x)', '{"a": 1}',
     '(1,2)', '{a}', '{1.00,2}', '{x}', ARRAY['5.0']::properties[], '{"(1,2)","(1,2)"}', '', '+*'),
    (3, 'KIM', 1, '{"a": 1}', 'a', 0.3, 0.1, 'infinity', '1 day', 'TEA', 'large', '(1,x)', '1', '(0,0)', '{A}', '{1}', '{X}', NULL, NULL, '', '-*');
INSERT INTO typed (id, whole, ratio, acl) SELECT 3 + n, whole, ('{0,-0,NaN}'::float8[])[n], '+*'
FROM unnest(ARRAY['5', '"5"', '"a"', 'null', '"null"', 'true', '[1, "b"]', '"12e345678"', '""']::jsonb[]) WITH ORDINALITY u (whole, n);
CREATE INDEX ON typed USING acl_search (tsv, acl, price, ratio, at, word, size);
CREATE TABLE twin (LIKE typed);
CREATE INDEX ON twin USING acl_search (tsv, acl);
INSERT INTO twin SELECT * FROM typed WHERE id <> 3 ORDER BY id DESC;
CREATE FUNCTION clicks(tbl regclass, facets text[]) RETURNS TABLE (field text, value text, count bigint, clicked bigint) LANGUAGE sql AS $$
    SELECT *, acl_count(tbl, NULL, jsonb_build_object(field, value)) FROM acl_facets(tbl, NULL, facets, max_values => 99) $$;
SELECT array_agg(attname ORDER BY attnum) AS columns FROM pg_attribute WHERE attrelid = 'typed'::regclass AND attnum BETWEEN 2 AND 19 \gset

-- These settings would print values that do not read back.
SET extra_float_digits = 0;
SET datestyle = 'SQL, YMD';
SET timezone = 'Asia/Kolkata';
SELECT * FROM clicks('typed', :'columns');
SELECT ARRAY(SELECT c FROM clicks('typed', :'columns') c) = ARRAY(SELECT c FROM clicks('twin', :'columns') c);
SELECT current_setting('extra_float_digits'), current_setting('datestyle') FROM acl_facets('typed', NULL, '{size}');
RESET ALL;

-- A string that is not JSON still finds a jsonb string.
SELECT pg_temp.found('typed', NULL, '{"whole": ["a", "12e345678", "", 5]}');

-- Keys, without a value column and with one under each of two collations.
CREATE TABLE keyed (id int PRIMARY KEY, meta properties, "meta.own" text, "a.b" jsonb, tsv tsvector, acl acl DEFAULT '+*');
INSERT INTO keyed (id, meta, "meta.own", "a.b") SELECT n, meta, 'column', '{"c": 1}' FROM unnest(ARRAY[
    '{"k": "en", "own": "key", "in": {"k": "x"}}', '{"k": 7, "in": 3}', '{"k": 7.0, "in": {"k": "y"}}', '{"k": "7"}', '{"k": true}', '{"k": null}',
    '{}', NULL, '{"k": ["en", "de", "en", 7.00, null]}', '{"k": {"a": 1}}', '{"k": 10.50}', '{"k": "[1]"}', '["k"]']::jsonb[]) WITH ORDINALITY u (meta, n);
INSERT INTO keyed (id, meta, acl) VALUES (20, '{"k": "en", "in": {"k": ["x"]}}', '-*');
CREATE INDEX plain ON keyed USING acl_search (tsv, acl);
CREATE VIEW answers AS SELECT filters::text, pg_temp.found('keyed', NULL, filters) FROM unnest(ARRAY[
    '{"meta.k": "en"}', '{"meta.k": 7}', '{"meta.k": "7"}', '{"meta.k": 10.5}', '{"meta.k": true}', '{"meta.k": null}', '{"meta.k": []}',
    '{"meta.k": ["de", true, null]}', '{"meta.k": {"gt": 6, "lte": 10.5}}', '{"meta.k": {"gte": "a", "lt": "f"}}', '{"meta.in.k": "x"}',
    '{"meta.own": "column"}', '{"a.b.c": 1, "id": 2}', '{"meta.''); --": 1}']::jsonb[]) filters
UNION ALL SELECT field || ' ' || value, count || ' ' || clicked FROM clicks('keyed', '{meta.k,meta.in.k}');
TABLE answers;
CREATE FUNCTION differences(collation_name text) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
    unindexed answers[] := ARRAY(SELECT a FROM answers a);
    different bigint;
BEGIN
    EXECUTE format($sql$CREATE INDEX valued ON keyed USING acl_search
        (tsv, acl, (meta->>'k') COLLATE %1$I, (meta->'in'->>'k') COLLATE %1$I)$sql$, collation_name);
    different := count(*) FROM unnest(unindexed) u FULL JOIN answers a USING (filters) WHERE u.found IS DISTINCT FROM a.found;
    DROP INDEX valued;
    RETURN different;
END $$;
SELECT differences(name) FROM unnest('{default,C}'::text[]) name;
DELETE FROM keyed WHERE id IN (9, 12);
SELECT differences(name) FROM unnest('{default,C}'::text[]) name;

\set VERBOSITY sqlstate
SELECT acl_count('keyed', NULL, '{"meta.k": {"gt": 1, "lt": "z"}}');
SELECT acl_count('keyed', NULL, '{"meta.k": {"a": 1}}');
SELECT acl_count('keyed', NULL, '{"id.k": 1}');
SELECT acl_count('keyed', NULL, jsonb_build_object('meta' || repeat('.k', 101), 1));
SELECT acl_count('keyed', NULL, jsonb_object_agg('meta.' || n, 1)) FROM generate_series(1, 1001) n;
\set VERBOSITY default

-- The value column answers without the table, though a hidden row has an array.
CREATE TABLE pages WITH (autovacuum_enabled = off) AS
SELECT ''::tsvector AS tsv, '+*'::acl AS acl, jsonb_build_object('lang', 'l' || n % 3, 'in', jsonb_build_object('year', 2020 + n % 2)) AS meta
FROM generate_series(1, 1200) n UNION ALL SELECT '', '-*', '{"lang": ["l1"]}';
CREATE INDEX ON pages USING acl_search (tsv, acl, (meta->>'lang'), (meta->'in'->>'year') COLLATE "C");
VACUUM (FREEZE, ANALYZE) pages;
BEGIN;
SELECT seq_tup_read + idx_tup_fetch AS before FROM pg_stat_xact_user_tables WHERE relname = 'pages' \gset
SELECT DISTINCT acl_count('pages', NULL, '{"meta.lang": {"gt": "l0"}}'),
       ARRAY(SELECT f FROM acl_facets('pages', NULL, '{meta.lang}', '{"meta.in.year": 2020}', max_values => 3 + n * 0) f) FROM generate_series(1, 7) n;
SELECT seq_tup_read + idx_tup_fetch - :before FROM pg_stat_xact_user_tables WHERE relname = 'pages';
COMMIT;

SET client_min_messages = warning;
DROP FUNCTION differences;
DROP TABLE typed, twin, keyed, pages CASCADE;
DROP FUNCTION clicks CASCADE;
DROP TYPE size, pair, amount, properties;
DROP EXTENSION citext;
