-- acl_index_info() and acl_index_merge() through an index's life.
\set ECHO none
\i sql/include/plans.sql
\set ECHO all

CREATE TABLE docs (id int, tsv tsvector DEFAULT 'word', acl acl DEFAULT '+u:alice') WITH (autovacuum_enabled = off);
INSERT INTO docs SELECT generate_series(1, 100);
CREATE INDEX docs_index ON docs USING acl_search (tsv, acl);
CREATE TEMP VIEW state AS
SELECT segments, live_rows, dead_rows, pending_rows,
       pg_temp.every_plan($$SELECT count(*) FROM docs WHERE tsv @@ 'word' AND acl_allowed(acl, 'alice')$$) AS found
FROM acl_index_info('docs_index');
TABLE state;
SELECT bytes = pg_relation_size('docs_index') AS bytes_agree, format_version FROM acl_index_info('docs_index');

-- New rows wait in the pending list until VACUUM flushes it.
INSERT INTO docs SELECT generate_series(101, 110);
TABLE state;
VACUUM docs;
TABLE state;

-- A merge leaves one segment and takes in the pending rows.
INSERT INTO docs SELECT generate_series(111, 120);
SELECT FROM acl_index_merge('docs_index');
TABLE state;
DROP VIEW state;
DROP TABLE docs;

-- No other connection's snapshot can keep a temporary table's rows from VACUUM.
CREATE TEMP TABLE docs (id int, tsv tsvector DEFAULT 'word', acl acl DEFAULT '+u:alice');
INSERT INTO docs SELECT generate_series(1, 100);
CREATE INDEX docs_index ON docs USING acl_search (tsv, acl);
DELETE FROM docs WHERE id <= 5;
VACUUM (INDEX_CLEANUP on) docs;
SELECT live_rows, dead_rows FROM acl_index_info('docs_index');

-- Rows that reuse the deleted rows' TIDs do not inherit their readers or words.
INSERT INTO docs VALUES (101, 'word', '+u:bob'), (102, 'other', '+u:alice');
SELECT id, ctid FROM docs WHERE id > 100 ORDER BY id;
SELECT pg_temp.every_plan($$SELECT id FROM docs WHERE tsv @@ 'word' AND acl_allowed(acl, 'alice') AND id > 98$$);
SELECT FROM acl_index_merge('docs_index');
SELECT segments, live_rows, dead_rows, pending_rows FROM acl_index_info('docs_index');

DELETE FROM docs;
VACUUM docs;
SELECT FROM acl_index_merge('docs_index');
SELECT live_rows, dead_rows, pending_rows FROM acl_index_info('docs_index');
DROP TABLE docs;

-- Both functions are for the index's owner, and only for these indexes.
CREATE TABLE docs (id int PRIMARY KEY, tsv tsvector, acl acl);
CREATE INDEX docs_index ON docs USING acl_search (tsv, acl);
CREATE TABLE parted (acl acl) PARTITION BY HASH (acl);
CREATE INDEX parted_index ON parted USING acl_search (acl);
CREATE ROLE regress_index_user;
GRANT ALL ON docs TO regress_index_user;
\set VERBOSITY sqlstate
SELECT acl_index_info('docs');
SELECT acl_index_info('docs_pkey');
SELECT acl_index_info('parted_index');
SELECT acl_index_merge('docs');
SELECT acl_index_merge('docs_pkey');
SELECT acl_index_merge('parted_index');
SELECT acl_index_info(NULL) IS NULL AS info, acl_index_merge(NULL) IS NULL AS merge;
SET ROLE regress_index_user;
SELECT acl_index_info('docs_index');
SELECT acl_index_merge('docs_index');
RESET ROLE;
ALTER TABLE docs OWNER TO regress_index_user;
SET ROLE regress_index_user;
SELECT live_rows FROM acl_index_info('docs_index');
SELECT FROM acl_index_merge('docs_index');
RESET ROLE;

DROP TABLE docs, parted;
DROP ROLE regress_index_user;
