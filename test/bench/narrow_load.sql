-- Ten million narrow rows for narrow_memory.sql. The words "rare", "medium" and "common" are in
-- 0.01%, 1% and 20% of them, and a caller in 1,024 of the 5,500 groups reads about 45%.
CREATE EXTENSION IF NOT EXISTS acl_search;
SET work_mem = '256MB';
SET maintenance_work_mem = '512MB';
SET max_parallel_maintenance_workers = 0;
SET max_parallel_workers_per_gather = 0;
SET enable_mergejoin = off;
SET jit = off;
SELECT setseed(0.1);

CREATE TEMP TABLE texts AS
SELECT n, concat_ws(' ',
    'filler:' || (SELECT string_agg(p::text, ',') FROM generate_series(1, 1 + n * 7 % 11) p),
    CASE WHEN n % 10000 = 1 THEN 'rare:20' END,
    CASE WHEN n % 10000 = 1 OR random() < 0.01 THEN 'medium:21' || CASE WHEN random() < 0.1 THEN ',22' ELSE '' END END,
    CASE WHEN n % 20000 = 1 OR random() < 0.2 THEN 'common:23' || CASE WHEN random() < 0.1 THEN ',24' ELSE '' END END
    )::tsvector AS tsv
FROM generate_series(0, 99999) n;

CREATE TEMP TABLE acls AS
SELECT n, (CASE WHEN n % 10 = 0 THEN format('-g:g%s ', (random() * 5499)::int) ELSE '' END ||
           format('+g:g%s +g:g%s +g:g%s', (random() * 5499)::int, (random() * 5499)::int, (random() * 5499)::int)
          )::acl AS acl
FROM generate_series(0, 19999) n;
ANALYZE texts, acls;

CREATE UNLOGGED TABLE docs WITH (autovacuum_enabled = off) AS
SELECT id, tsv, acl, hashint4(id) & 1048575 AS price
FROM (SELECT generate_series(1, 10000000) id) ids
JOIN texts t ON t.n = (hashint4(id) & 2147483647) % 100000
JOIN acls a ON a.n = (hashint4(-id) & 2147483647) % 20000;
CREATE INDEX docs_index ON docs USING acl_search (tsv, acl, price);
ANALYZE docs;
