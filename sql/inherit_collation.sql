-- Keys with a nondeterministic collation. The test skips itself if PostgreSQL was built without ICU.
\set ECHO none
SELECT count(*) = 0 AS skip FROM pg_collation WHERE collprovider = 'i' AND collname = 'und-x-icu' \gset
\if :skip
\quit
\endif
\i sql/include/attempt.sql
\pset format unaligned
\pset tuples_only on
SET client_min_messages = warning;
CREATE COLLATION caseless (provider = icu, locale = '@colStrength=secondary', deterministic = false);
CREATE TABLE exact_docs (id text PRIMARY KEY, acl acl);
CREATE TABLE caseless_docs (id text COLLATE caseless PRIMARY KEY, acl acl);
CREATE TABLE chunks (doc text COLLATE caseless, acl acl);

\echo -- Deleting document A would cascade to the chunks of document a. PostgreSQL 18 itself refuses the key.
SELECT left(pg_temp.attempt($$ALTER TABLE chunks ADD FOREIGN KEY (doc) REFERENCES exact_docs ON DELETE CASCADE;
                              SELECT acl_inherit('chunks', 'exact_docs')$$), 5)
       = CASE WHEN current_setting('server_version_num')::int < 180000 THEN '0A000' ELSE '42P21' END;

\echo -- With that collation on both sides, the two spellings are one document.
ALTER TABLE chunks ADD FOREIGN KEY (doc) REFERENCES caseless_docs ON DELETE CASCADE;
SELECT acl_inherit('chunks', 'caseless_docs') \gset
INSERT INTO caseless_docs VALUES ('a', '+u:ann');
INSERT INTO chunks VALUES ('A');
SELECT * FROM chunks;

DROP TABLE chunks, exact_docs, caseless_docs;
DROP COLLATION caseless;
