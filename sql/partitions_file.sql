-- A foreign partition of another wrapper. file_fdw parses only the columns that it believes are used,
-- so it must be told of those in the conditions that it is not shown.
\pset format unaligned
\pset tuples_only on
CREATE EXTENSION file_fdw;
CREATE SERVER files FOREIGN DATA WRAPPER file_fdw;
CREATE ROLE regress_reader;
CREATE TABLE docs (id int, body text, acl acl) PARTITION BY RANGE (id);
SELECT acl_protect('docs');
CREATE FOREIGN TABLE archive PARTITION OF docs DEFAULT SERVER files
    OPTIONS (format 'csv', program 'echo 1,open,+u:regress_reader; echo 2,secret,+u:boss; echo 3,plain,+u:regress_reader');
GRANT SELECT ON docs TO regress_reader;
SET ROLE regress_reader;
SELECT count(*) FROM docs;
SELECT id FROM docs WHERE 1 / (length(body) - 6) = 0 AND id < 3;
SELECT n, id FROM generate_series(4, 6) n, LATERAL (SELECT id, n AS m FROM docs WHERE length(body) = n) d ORDER BY n;
RESET ROLE;
DROP TABLE docs;
DROP SERVER files;
DROP EXTENSION file_fdw;
DROP ROLE regress_reader;
