-- Requests match their fields one by one: a phrase lies within one, and their sum has no limit.
\set ECHO none
\i sql/include/requests.sql
\set ECHO all
CREATE TABLE docs (id int PRIMARY KEY, title text, body text, kind text, acl acl DEFAULT '+*') PARTITION BY RANGE (id);
CREATE TABLE docs_low PARTITION OF docs FOR VALUES FROM (1) TO (4);
CREATE TABLE docs_high PARTITION OF docs DEFAULT;
CREATE INDEX ON docs USING acl_search (to_tsvector('simple', title), to_tsvector('simple', body), acl);
INSERT INTO docs VALUES (1, 'night train', 'tickets', 'a'), (2, 'last night', 'train times', 'a'),
                        (3, NULL, 'the night train', 'b'), (4, NULL, NULL, 'b');
INSERT INTO docs SELECT id, string_agg(repeat('a', 2000) || n, ' '), 'night train ' || string_agg(repeat('b', 2000) || n, ' '), 'c', acl::acl
FROM generate_series(1, 300) n, (VALUES (5, '+*'), (6, '-*')) rows (id, acl) GROUP BY id, acl;

-- Plain SQL keeps PostgreSQL's meaning: a phrase may span the fields, and row 5 is too long.
SELECT id FROM docs WHERE id < 5 AND to_tsvector('simple', title) || to_tsvector('simple', body) @@ 'night <-> train' ORDER BY id;
SELECT length(to_tsvector('simple', title) || to_tsvector('simple', body)) FROM docs WHERE id = 5;

CREATE FUNCTION pg_temp.ids(query text, filters jsonb DEFAULT NULL) RETURNS int[] LANGUAGE sql AS
    $$SELECT array_agg(id ORDER BY id) FROM acl_search('docs', query, filters), CAST(document -> 'id' AS int) id$$;
PREPARE answers AS SELECT pg_temp.ids('"night train"'), pg_temp.ids('night train'), pg_temp.ids('-"night train"'),
    pg_temp.ids('"night train" tickets or "train times"'), pg_temp.ids('night', '{"id": 5}'),
    acl_count('docs', '"night train"'),
    (SELECT array_agg(value || count) FROM acl_facets('docs', '"night train"', '{kind}')),
    (SELECT highlights ->> 'body' LIKE '%<mark>train</mark>%' FROM acl_search('docs', '"night train"', '{"id": 5}', highlight => true));
EXECUTE answers;
SET acl_search.enable_scan = off;
DISCARD PLANS;
EXECUTE answers;
SET enable_bitmapscan = off;
SET enable_seqscan = off;
DISCARD PLANS;
EXECUTE answers;
RESET enable_seqscan;
SET enable_indexscan = off;
DISCARD PLANS;
EXECUTE answers;
RESET acl_search.enable_scan;
RESET enable_bitmapscan;
RESET enable_indexscan;
DISCARD PLANS;
SELECT array_agg(acl_count('docs', '"night train"', jsonb_build_object('id', id))) FROM unnest('{1,2,3,4,5,6,5,5}'::int[]) id;

-- Without the function, as before the update from 1.0.0, the fields are concatenated. A user's
-- function of that name in the extension's schema does not take its place.
DELETE FROM docs WHERE id >= 5;
BEGIN;
ALTER EXTENSION acl_search DROP FUNCTION acl_search_internal.acl_fields_match;
DROP FUNCTION acl_search_internal.acl_fields_match;
CREATE FUNCTION public.acl_fields_match(tsquery, tsvector[]) RETURNS boolean LANGUAGE sql RETURN false;
SELECT pg_temp.ids('"night train"');
ROLLBACK;
SELECT pg_temp.ids('"night train"');

-- The oracle joins the fields with a gap that is wider than any of the phrases.
CREATE TABLE pairs AS SELECT a, b, '+*'::acl AS acl, coalesce(a, '') || 'gap:50' || coalesce(b, '') AS joined
FROM unnest('{"x:1 y:2","y:1 x:2A","x:1 z:3","z:1","",NULL}'::tsvector[]) a,
     unnest('{"y:1 z:2","x:1","xx:1 y:2B","",NULL}'::tsvector[]) b;
CREATE INDEX ON pairs USING acl_search (a, b, acl);
CREATE TABLE queries AS SELECT format(shape, p, q)::tsquery AS query
FROM unnest('{x,y:*,x:*,x:A,!z,x <-> y,x <2> z,y <-> z,(x | y) <-> z,x <-> !y,!(y <-> x),x <-> y <-> z}'::text[]) p,
     unnest('{y,!x,y:B,x <-> y}'::text[]) q, unnest('{(%s) & (%s),(%s) | (%s),!((%s) & (%s))}'::text[]) shape
UNION ALL SELECT NULL;
CREATE VIEW comparison AS SELECT count(*) AS queries, count(DISTINCT found) > 10 AS varied, count(*) FILTER (WHERE found <> wanted) AS wrong
FROM (SELECT ARRAY(SELECT ctid FROM pairs WHERE acl_search_internal.acl_fields_match(query, ARRAY[a, b]) ORDER BY 1) AS found,
             ARRAY(SELECT ctid FROM pairs WHERE joined @@ query ORDER BY 1) AS wanted FROM queries) results;
SET enable_seqscan = off;
SET jit = off;
EXPLAIN (COSTS OFF) SELECT * FROM pairs WHERE acl_search_internal.acl_fields_match('x <-> y', ARRAY[a, b]);
SELECT * FROM comparison;
RESET enable_seqscan;
SET acl_search.enable_scan = off;
SELECT * FROM comparison;
SELECT acl_search_internal.acl_fields_match('!x', '{}'), acl_search_internal.acl_fields_match('x & y', '{{x,NULL},{z,y}}');

DROP VIEW comparison;
DROP TABLE docs, pairs, queries;
