-- Partitioned documents and chunks: the ACLs follow, and searches equal those of a twin table.
\set ECHO none
\i sql/include/plans.sql
\set ECHO all
\pset format unaligned
\pset tuples_only on
\set SHOW_CONTEXT never
CREATE ROLE regress_owner;
CREATE ROLE regress_reader;
CREATE SCHEMA library AUTHORIZATION regress_owner;
GRANT USAGE ON SCHEMA library TO PUBLIC;
SET search_path = library, public;
SET ROLE regress_owner;
CREATE TABLE docs (id int PRIMARY KEY, title text, acl acl) PARTITION BY RANGE (id);
CREATE TABLE docs_low PARTITION OF docs FOR VALUES FROM (0) TO (100);
CREATE TABLE chunks (id int PRIMARY KEY, doc int REFERENCES docs ON UPDATE CASCADE, tsv tsvector, note text,
    acl acl) PARTITION BY RANGE (id);
CREATE TABLE chunks_low PARTITION OF chunks FOR VALUES FROM (0) TO (1000);
CREATE INDEX ON chunks (doc);
CREATE INDEX ON chunks USING acl_search (tsv, acl, doc);
SELECT acl_protect('docs'), acl_protect('chunks'), acl_inherit('chunks', 'docs');
SELECT acl_inherit('chunks_low', 'docs');
SELECT acl_disinherit('chunks_low');
CREATE VIEW stale AS
SELECT count(*) AS chunks, count(*) FILTER (WHERE c.acl IS DISTINCT FROM d.acl) AS stale
FROM chunks c LEFT JOIN docs d ON d.id = c.doc;

-- Partitions that come later, with their columns in another order, and with rows of their own.
CREATE TABLE docs_high (acl acl, title text, id int NOT NULL);
ALTER TABLE docs ATTACH PARTITION docs_high FOR VALUES FROM (100) TO (200);
INSERT INTO docs SELECT i, 'title', '+u:boss' FROM generate_series(1, 150) i;
INSERT INTO chunks SELECT i, i % 150 + 1 FROM generate_series(1, 300) i;
CREATE TABLE chunks_high (acl acl, note text, tsv tsvector, doc int, id int NOT NULL);
INSERT INTO chunks_high (id, doc, acl) SELECT i, i % 150 + 1, '+*' FROM generate_series(1001, 1300) i;
ALTER TABLE chunks ATTACH PARTITION chunks_high FOR VALUES FROM (1000) TO (2000);
CREATE TABLE chunks_rest PARTITION OF chunks DEFAULT;
INSERT INTO chunks_rest (id, doc, acl) VALUES (5000, 1, '+*');
TABLE stale;

-- Rows move between partitions on both sides, by a caller whom the ACLs bind.
UPDATE docs SET acl = '+*/rws' WHERE id < 10;
UPDATE docs_high SET acl = '+u:other';
GRANT SELECT, UPDATE ON docs, chunks TO regress_reader;
SET ROLE regress_reader;
UPDATE docs SET id = 190, acl = '+*/rws +u:moved' WHERE id = 2;
UPDATE chunks SET id = id + 1500 WHERE id = 2;
UPDATE chunks SET id = id + 1500, doc = 190 WHERE id = 3;
UPDATE chunks SET id = id + 1500, acl = '+*/rwds' WHERE id = 4;
SET ROLE regress_owner;
SELECT tableoid::regclass, id, acl FROM chunks WHERE doc = 190 ORDER BY id;
TABLE stale;

-- A detached partition goes on following the documents, and can come back.
ALTER TABLE chunks DETACH PARTITION chunks_high;
UPDATE docs SET acl = '+u:detached' WHERE id = 190;
SELECT DISTINCT acl FROM chunks_high WHERE doc = 190;
ALTER TABLE chunks ATTACH PARTITION chunks_high FOR VALUES FROM (1000) TO (2000);
ALTER TABLE chunks DETACH PARTITION chunks_rest;
DROP TABLE chunks_rest;
SELECT tgname FROM pg_trigger WHERE tgrelid = 'docs'::regclass AND tgname ~ 'heir' ORDER BY 1;

-- The hidden chunks hold the word most often. The twin has only what the documents admit.
UPDATE chunks SET tsv = to_tsvector('simple', repeat('tea ', CASE WHEN doc % 3 = 0 THEN 1 + id % 7 ELSE 20 END)
    || repeat('cup ', id % 11));
UPDATE docs SET acl = CASE WHEN id % 3 = 0 THEN '+u:regress_reader' ELSE '+u:boss' END;
TABLE stale;
CREATE TABLE twin (LIKE chunks, PRIMARY KEY (id)) PARTITION BY RANGE (id);
CREATE TABLE twin_low PARTITION OF twin FOR VALUES FROM (0) TO (1000);
CREATE TABLE twin_high PARTITION OF twin FOR VALUES FROM (1000) TO (2000);
INSERT INTO twin SELECT id, doc, tsv, note, '+*' FROM chunks WHERE doc % 3 = 0;
CREATE INDEX ON twin USING acl_search (tsv, acl, doc);
SELECT acl_protect('twin');
GRANT SELECT ON twin TO regress_reader;
VACUUM ANALYZE chunks, twin;

SET ROLE regress_reader;
SELECT $$SELECT id || '=' || round(acl_score(tsv, 'tea')::numeric, 6) FROM %s WHERE tsv @@ 'tea'
    ORDER BY acl_score(tsv, 'tea') DESC, id LIMIT 5$$ AS ranked,
    $$SELECT acl_query('%s', 'tea', '{"distinct": "doc", "show": ["id", "doc"], "config": "simple",
    "max_rows": 100}')::text$$ AS best \gset
SELECT pg_temp.scan_node(format(:'ranked', 'chunks')) ->> 'Returns';
SELECT length(expected) > 40, pg_temp.result_of(format(query, 'chunks')) = expected,
    pg_temp.result_when_prepared(format(query, 'chunks')) = expected
FROM unnest(ARRAY[:'ranked', :'best']) query, pg_temp.result_of(format(query, 'twin')) expected;

-- The best chunk of each document, worked out in plain SQL.
SELECT count(*), array_agg((hit -> 'document' ->> 'id')::int ORDER BY (hit -> 'document' ->> 'doc')::int) = ARRAY(
    SELECT DISTINCT ON (doc) id FROM twin WHERE tsv @@ 'tea' ORDER BY doc, acl_score(tsv, 'tea') DESC, id)
FROM jsonb_array_elements(pg_temp.result_of(format(:'best', 'chunks'))::jsonb -> 'hits') hit;

-- Field rules on both tables. The view's reader follows a share at once.
SET ROLE regress_owner;
REVOKE ALL ON docs, chunks FROM regress_reader;
SELECT acl_protect_fields('docs', '{title}'), acl_protect_fields('chunks', '{note}');
GRANT SELECT ON chunks_visible TO regress_reader;
UPDATE docs SET acl = '+u:boss' WHERE id <> 30;
SET ROLE regress_reader;
SELECT doc, count(*) FROM chunks_visible GROUP BY doc;

RESET ROLE;
SET client_min_messages = warning;
DROP OWNED BY regress_owner, regress_reader CASCADE;
DROP ROLE regress_owner, regress_reader;
