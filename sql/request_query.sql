-- acl_query: its arguments, its options and the form of its result.
\set ECHO none
\i sql/include/requests.sql
\set ECHO all
CREATE ROLE regress_reader;
CREATE TABLE goods (id int PRIMARY KEY, name text, about text, kind text, price int, cost int, meta jsonb, place point,
                    "-x" int, acl acl DEFAULT '+*');
CREATE INDEX ON goods USING acl_search (to_tsvector('english', name), to_tsvector('english', about), acl, price);
INSERT INTO goods VALUES (1, 'Green tea', 'Picked in <May>', 'leaf', 8, 4, '{"n": 10}', NULL, 4),
                         (2, 'Tea pot', 'Green glaze for tea', 'ware', 30, 3, '{"n": 9}', NULL, 3),
                         (3, 'Black tea', NULL, 'leaf', NULL, 2, '{"n": null}', NULL, 2),
                         (4, 'Tea towel', 'Linen', NULL, 8, 1, '{"n": 9}', NULL, 1),
                         (5, 'Tea tea tea', 'Green tea', 'leaf', 1, 0, '{"n": 1}', NULL, 0);
UPDATE goods SET acl = '-*' WHERE id = 5;
CREATE FUNCTION ids(query text, options jsonb) RETURNS jsonb LANGUAGE sql
    RETURN jsonb_path_query_array(acl_query('goods', query, options), '$.hits[*].document.id');
CREATE FUNCTION refusal(options text) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    RETURN acl_query('goods', 'tea', options);
EXCEPTION WHEN OTHERS THEN
    RETURN SQLSTATE || ' ' || SQLERRM;
END $$;

SELECT acl_query('goods', 'tea pick', '{"filters": {"kind": "leaf"}, "facets": ["price", "place"], "highlight": true,
                                        "show": ["id", "about"]}') #- '{hits,0,score}';
SELECT acl_query('goods', NULL, '{"max_rows": 1, "skip": 1, "total": false, "show": []}');
SELECT acl_query('goods', 'coffee');

-- It gives what the three other functions give, to the last digit of a score.
SELECT acl_query('goods', 'green tea', '{"highlight": true, "facets": ["kind"], "max_values": 1}') = jsonb_build_object(
    'hits', (SELECT jsonb_agg(s) FROM acl_search('goods', 'green tea', highlight => true) s),
    'total', acl_count('goods', 'green tea'), 'corrected', NULL,
    'facets', (SELECT jsonb_build_object('kind', jsonb_agg(to_jsonb(f) - 'field'))
               FROM acl_facets('goods', 'green tea', '{kind}', max_values => 1) f));

-- No way to pass the options is ambiguous, and null means the default.
PREPARE untyped AS SELECT acl_query($1, $2, $3) = acl_query('goods', 'tea');
EXECUTE untyped('goods', 'tea', '{}');
SELECT acl_query('goods', 'tea') = ALL (ARRAY[acl_query('goods', 'tea', NULL), acl_query('goods', 'tea', '{}'),
    acl_query('goods', 'tea', NULL::jsonb), acl_query('goods', 'tea', options => '{}'::jsonb),
    acl_query('goods', 'tea', '{}'::varchar), acl_query('goods', 'tea', 'null'), acl_query('goods', 'tea', jsonb_object_agg(name, NULL))])
FROM unnest('{attribute_acl,config,distinct,facets,fields,filters,highlight,match,max_rows,max_values,prefix,show,skip,sort,total,typos}'::text[]) name;

SELECT query, options, ids(query, options) FROM (VALUES
    ('gree', '{"sort": ["id"]}'::jsonb), ('gree', '{"prefix": true, "sort": ["id"]}'), ('gree ', '{"prefix": true}'),
    ('black linen', '{"match": "all"}'), ('black linen', '{"match": "any", "sort": ["id"]}'),
    ('green', '{"fields": ["about"]}'), ('picking', '{"config": "simple"}'), ('tea', '{"max_rows": 0}'),
    ('tea', '{"sort": ["price"]}'), ('tea', '{"sort": ["-price"]}'), ('tea', '{"sort": ["-kind", "price"]}'),
    ('tea', '{}'), ('tea', '{"sort": []}'), ('tea', '{"sort": ["_score"]}'), ('tea', '{"sort": ["price", "_score", "-price"]}'),
    (NULL, '{"sort": ["-id"], "max_rows": 2.0}'), (NULL, '{"sort": ["-x"]}'), (NULL, '{"sort": ["--x"]}'),
    (NULL, '{"sort": ["meta.n"]}'), (NULL, '{"sort": ["-meta.n"]}'),
    (NULL, '{"distinct": "kind"}'), (NULL, '{"distinct": "kind", "sort": ["-id"]}'), (NULL, '{"distinct": "meta.n"}')) v (query, options);

-- A sorted page has the same scores.
SELECT acl_query('goods', 'tea', '{"sort": ["-price"]}')->'hits' @> (acl_query('goods', 'tea')->'hits');

SELECT refusal(options) FROM unnest(ARRAY['[]', '5', '{', '{"rows": 1}', '{"rows": null}', '{"max_rows": "1"}', '{"max_rows": 1.5}',
    '{"skip": -1}', '{"skip": 2147483648}', '{"max_values": 1e30}', '{"total": 0}', '{"highlight": "true"}', '{"prefix": []}',
    '{"typos": 1}', '{"attribute_acl": {}}', '{"match": "some"}', '{"match": true}', '{"facets": "kind"}', '{"fields": [1]}',
    '{"show": [null]}', '{"sort": {"price": "desc"}}', '{"distinct": ["kind"]}', '{"filters": []}', '{"config": 1}',
    '{"config": "klingon"}', '{"sort": ["-"]}', '{"sort": ["place"]}', '{"distinct": "place"}', '{"sort": ["acl"]}',
    '{"show": ["acl"]}', '{"show": ["meta.n"]}', '{"distinct": "colour"}', '{"attribute_acl": false}',
    jsonb_build_object('sort', array_fill('id'::text, '{100001}'))::text]) options;
SELECT acl_query(NULL, 'tea');

-- A hidden field neither orders nor groups the rows, even with attribute_acl off.
SELECT acl_protect('goods'), acl_protect_fields('goods', '{cost,meta}', true);
SET ROLE regress_reader;
SELECT acl_query('goods', 'tea');
RESET ROLE;
GRANT SELECT ON goods_visible TO regress_reader;
SET ROLE regress_reader;
SELECT acl_query('goods', NULL, jsonb_build_object('attribute_acl', obeys) || '{"sort": ["cost", "meta.n"], "distinct": "meta.n",
    "show": ["id", "cost"], "facets": ["cost", "meta.n"], "filters": {"meta.n": 9}}') FROM unnest('{t,f}'::boolean[]) obeys;
RESET ROLE;

-- A column that is not shown is not read, also with highlights.
CREATE TABLE long (id int PRIMARY KEY, title text, body text, acl acl DEFAULT '+*');
ALTER TABLE long ALTER body SET STORAGE EXTERNAL;
CREATE INDEX ON long USING acl_search (to_tsvector('simple', title), to_tsvector('simple', body), acl);
INSERT INTO long SELECT n, 'tea', CASE WHEN n < 4 THEN repeat('tea and cake ', 1000) END FROM generate_series(1, 500) n;
VACUUM ANALYZE long;
CREATE FUNCTION reads_toast(options jsonb) RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
    toast oid := (SELECT reltoastrelid FROM pg_class WHERE oid = 'long'::regclass);
    before bigint := pg_stat_get_xact_blocks_fetched(toast);
BEGIN
    ASSERT acl_query('long', 'tea cake', options)->'total' = '3';
    RETURN pg_stat_get_xact_blocks_fetched(toast) > before;
END $$;
SELECT options, reads_toast(options) FROM unnest(ARRAY['{}', '{"show": ["id"]}', '{"show": ["title"], "highlight": true}',
    '{"show": ["id"], "distinct": "id", "facets": ["title"]}']::jsonb[]) options;
SELECT acl_query('long', 'tea cake', '{"show": ["title"], "highlight": true}') #> '{hits,0,highlights}';

-- Which indexes serve as the key. Ties come in its order: 1 2 by a, and 2 1 by b.
CREATE TABLE keyed (id int, a int NOT NULL, b int NOT NULL, tsv tsvector, acl acl DEFAULT '+*');
CREATE INDEX ON keyed USING acl_search (tsv, acl);
INSERT INTO keyed VALUES (1, 1, 2), (2, 2, 1);
CREATE UNIQUE INDEX ON keyed (id);
CREATE UNIQUE INDEX ON keyed (a) WHERE a > 0;
CREATE UNIQUE INDEX ON keyed ((a + 1));
ALTER TABLE keyed ADD UNIQUE (a) DEFERRABLE;
CREATE UNIQUE INDEX invalid ON keyed (a);
UPDATE pg_index SET indisvalid = false WHERE indexrelid = 'invalid'::regclass;
SELECT pg_temp.found('keyed', NULL);
CREATE UNIQUE INDEX second ON keyed (a) INCLUDE (id);
SELECT pg_temp.found('keyed', NULL);
CREATE UNIQUE INDEX first ON keyed (b);
SELECT pg_temp.found('keyed', NULL);
CREATE MATERIALIZED VIEW stored AS TABLE keyed;
CREATE INDEX ON stored USING acl_search (tsv, acl);
SELECT pg_temp.found('stored', NULL);
CREATE UNIQUE INDEX ON stored (b);
SELECT pg_temp.found('stored', NULL);
SELECT acl_protect('keyed'), acl_protect_fields('keyed', '{b}', true);
GRANT SELECT ON keyed_visible TO regress_reader;
SET ROLE regress_reader;
SELECT pg_temp.found('keyed', NULL), pg_temp.found('keyed', NULL, attribute_acl => false);
RESET ROLE;
DROP INDEX second;
SET ROLE regress_reader;
SELECT pg_temp.found('keyed', NULL, attribute_acl => false);
RESET ROLE;

SET client_min_messages = warning;
DROP TABLE goods, long, keyed CASCADE;
DROP FUNCTION refusal, reads_toast;
DROP ROLE regress_reader;
