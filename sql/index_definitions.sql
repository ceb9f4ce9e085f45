-- The shapes that an index may have, and those it may not.
\set ECHO none
\i sql/include/plans.sql
\set ECHO all

CREATE TABLE docs (id int, body text, tsv tsvector GENERATED ALWAYS AS (to_tsvector('english', body)) STORED,
                   acl acl, rules text, code varchar);
INSERT INTO docs (id, body, acl, rules, code)
SELECT id, CASE WHEN id % 500 = 0 THEN 'salary reviews' ELSE 'lunch menu' END, rules, rules, rules
FROM generate_series(1, 5000) id, concat('+g:team', id % 3) rules;
ANALYZE docs;
\set team0 'SELECT id FROM docs WHERE tsv @@ ''review'' AND acl_allowed(acl, NULL, ''{team0}'')'

-- The acl column may stand anywhere.
CREATE INDEX i ON docs USING acl_search (acl, tsv);
SELECT pg_temp.every_plan(:'team0');
DROP INDEX i;

-- Expressions, and rules kept as text.
CREATE INDEX i ON docs USING acl_search (to_tsvector('english', body), (rules::acl));
CREATE INDEX j ON docs USING acl_search (tsv, (code::acl));
INSERT INTO docs (id, body, rules, code) VALUES (5001, 'reviewed', '+*', '-g:team0 +*');
SELECT pg_temp.every_plan($$SELECT id FROM docs
    WHERE to_tsvector('english', body) @@ 'review' AND acl_allowed(rules, NULL, '{team0}')$$);
SELECT pg_temp.every_plan($$SELECT id FROM docs WHERE tsv @@ 'review' AND acl_allowed(code, NULL, '{team0}')$$);
-- Conditions on other expressions are not taken for the indexed ones.
SELECT pg_temp.every_plan($$SELECT id FROM docs
    WHERE to_tsvector('simple', body) @@ 'reviews' AND acl_allowed(rules, NULL, '{team0}')$$);
SELECT pg_temp.every_plan($$SELECT id FROM docs WHERE to_tsvector('english', body) @@ 'review'
    AND acl_allowed(rules, NULL, '{team0}') AND acl_allowed(acl, NULL, '{team0}')$$);
\set VERBOSITY sqlstate
INSERT INTO docs (id, rules) VALUES (5002, 'not a rule');
\set VERBOSITY default
DROP INDEX i, j;

-- A partial index serves only the queries that imply its predicate.
CREATE INDEX i ON docs USING acl_search (tsv, acl) WHERE id > 2000;
INSERT INTO docs (id, body, acl) VALUES (0, 'review', '+*'), (5003, 'review', '+*');
SELECT pg_temp.every_plan(:'team0' || ' AND id > 2000');
SELECT pg_temp.every_plan(:'team0' || ' AND id > 4000');
BEGIN;
SELECT FROM pg_temp.use_plan('auto');
SELECT pg_temp.uses_scan(:'team0'), pg_temp.result_of(:'team0');
ROLLBACK;
DELETE FROM docs WHERE id NOT BETWEEN 1 AND 5000;
DROP INDEX i;

-- An ACL-only index works alone, and together with GIN and btree indexes.
CREATE INDEX docs_acl ON docs USING acl_search (acl);
SELECT pg_temp.every_plan(:'team0');
SELECT pg_temp.every_plan($$SELECT count(*) FROM docs WHERE acl_allowed(acl, NULL, '{team0,team1}')$$);
DROP TABLE docs;

CREATE TABLE docs (id int, shelf int, tsv tsvector, acl acl);
INSERT INTO docs SELECT id, id % 97, ('word' || id % 101)::tsvector, '+g:team' || id % 103
FROM generate_series(1, 30000) id;
CREATE INDEX docs_acl ON docs USING acl_search (acl);
CREATE INDEX docs_gin ON docs USING gin (tsv);
CREATE INDEX docs_btree ON docs (shelf);
ALTER TABLE docs ALTER tsv SET STATISTICS 200;
ANALYZE docs;
BEGIN;
SELECT FROM pg_temp.use_plan('bitmap_heap');
SET LOCAL enable_indexscan = off;
SELECT ARRAY(SELECT pg_temp.bitmap_indexes(query)) AS indexes, pg_temp.result_of(query)
FROM unnest(ARRAY[$$tsv @@ 'word7'$$, 'shelf = 7']) condition,
     format($$SELECT id FROM docs WHERE %s AND acl_allowed(acl, NULL, '{team7}')$$, condition) query;
ROLLBACK;
DROP TABLE docs;

-- Empty, unlogged, temporary and partitioned tables; concurrent builds; table rewrites.
\set visible 'SELECT id FROM docs WHERE tsv @@ ''a'' AND acl_allowed(acl, ''alice'')'
\set fill 'INSERT INTO docs VALUES (1, ''a'', ''+u:alice''), (2, ''a'', ''+u:bob''), (3, ''b'', ''+*''), (4, ''a'', ''+*'')'
CREATE UNLOGGED TABLE docs (id int, tsv tsvector, acl acl);
CREATE INDEX ON docs USING acl_search (tsv, acl);
SELECT pg_temp.every_plan(:'visible');
:fill;
SELECT pg_temp.every_plan(:'visible');
ALTER TABLE docs SET LOGGED;
VACUUM FULL docs;
SELECT pg_temp.every_plan(:'visible');
REINDEX TABLE CONCURRENTLY docs;
SELECT pg_temp.every_plan(:'visible');
DROP TABLE docs;

CREATE TEMP TABLE docs (id int, tsv tsvector, acl acl);
CREATE INDEX ON docs USING acl_search (tsv, acl);
:fill;
VACUUM docs;
SELECT pg_temp.every_plan(:'visible');
DROP TABLE docs;

CREATE TABLE docs (id int, tsv tsvector, acl acl) PARTITION BY RANGE (id);
CREATE TABLE docs_low PARTITION OF docs FOR VALUES FROM (1) TO (3);
CREATE TABLE docs_high (acl acl, dropped int, tsv tsvector, id int);
ALTER TABLE docs_high DROP dropped;
ALTER TABLE docs ATTACH PARTITION docs_high DEFAULT;
CREATE INDEX ON docs USING acl_search (tsv, acl);
:fill;
SELECT pg_temp.every_plan(:'visible');
DROP TABLE docs;

-- Refused definitions.
CREATE TABLE docs (id int, body text, tsv tsvector, acl acl, other acl);
CREATE INDEX ON docs USING acl_search (tsv);
CREATE INDEX ON docs USING acl_search (tsv, acl, other);
\set VERBOSITY sqlstate
CREATE INDEX ON docs USING acl_search (point(id, id), acl);
CREATE INDEX ON docs USING acl_search ((ARRAY[id::numeric]), acl);
CREATE UNIQUE INDEX ON docs USING acl_search (tsv, acl);
CREATE INDEX ON docs USING acl_search (tsv, acl) INCLUDE (id);
CREATE INDEX ON docs USING acl_search (tsv DESC, acl);
CREATE INDEX ON docs USING acl_search (tsv, acl) WITH (no_such_option = 1);
\set VERBOSITY default
SELECT count(*) AS indexes FROM pg_index WHERE indrelid = 'docs'::regclass;
DROP TABLE docs;

SELECT opcintype::regtype::text AS type, amvalidate(c.oid)
FROM pg_opclass c JOIN pg_am a ON a.oid = opcmethod WHERE amname = 'acl_search' ORDER BY 1;
