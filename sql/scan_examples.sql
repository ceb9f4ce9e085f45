-- The manual's worked examples, through the index under every plan.
\set ECHO none
\i sql/include/plans.sql
\set ECHO all

CREATE TABLE docs (id int, tsv tsvector DEFAULT 'salary:1 review:2', acl acl);
CREATE INDEX ON docs USING acl_search (tsv, acl);
INSERT INTO docs (id, acl) VALUES
    (1, '+u:bob'), (2, '-g:sales +g:engineering'), (3, '+g:hr -g:engineering'), (4, '-u:alice +g:hr'),
    (5, '+g:hr -u:alice'), (6, '+g:sales +g:engineering -u:bob'), (7, '+g:hr -u:alice +g:sales'),
    (8, '+g:sales'), (9, '+g:engineering'), (10, '+g:hr');

CREATE TABLE callers (username text, groups text[]);
CREATE VIEW readable AS
SELECT username, groups, pg_temp.every_plan(format(
    $$SELECT id FROM docs WHERE tsv @@ 'salary' AND acl_allowed(acl, %L, %L)$$, username, groups)) AS ids
FROM callers;
INSERT INTO callers VALUES ('alice', NULL), ('bob', NULL), ('alice', '{hr}'), ('alice', '{hr,sales}'),
    ('alice', '{hr,sales,engineering}'), ('bob', '{hr}');

-- From the pending list, from a flushed segment, and from a fresh build.
TABLE readable;
VACUUM docs;
TABLE readable;
REINDEX TABLE docs;
TABLE readable;

TRUNCATE docs, callers;
INSERT INTO docs (id, acl) VALUES (1, '+u:user1 +g:group1 -g:group2 +u:user2 -u:user3');
INSERT INTO callers VALUES ('user1', '{}'), ('user2', '{}'), ('user1', '{group1}'), ('user3', '{group1}'),
    ('user3', '{group1,group2}'), ('user2', '{group2}'), ('user3', '{group2}');
VACUUM docs;
TABLE readable;

-- Wildcards, permissions, names that resemble them, undefined folders, empty and NULL lists.
TRUNCATE docs, callers;
INSERT INTO docs (id, acl) VALUES
    (1, '+*'), (2, '+u:*'), (3, '+g:*'), (4, '+r:*'), (5, '+g:"*"'), (6, '-g:* +*'), (7, '+u/w:alice'),
    (8, '-u/w:alice +u/rw:alice'), (9, '@nowhere +*'), (10, '+u:alice @nowhere +*'), (11, ''), (12, NULL),
    (13, '+g:alice'), (14, '+u:Alice'), (15, '-* +*');
INSERT INTO callers VALUES (NULL, NULL), ('', '{"",NULL}'), ('alice', NULL), (NULL, '{*}'), ('Alice', '{alice}');
TABLE readable;
VACUUM docs;
TABLE readable;
SELECT pg_temp.every_plan($$SELECT id FROM docs WHERE tsv @@ 'salary' AND acl @> acl_resolve(NULL, NULL, '{admin}')$$);

-- A caller may have very many groups.
TRUNCATE docs;
INSERT INTO docs (id, acl) VALUES
    (1, '+g:g1'), (2, '+g:g100000'), (3, '+g:g100001'), (4, '-g:g77777 +*'), (5, '-g:g0 +g:g50000');
VACUUM docs;
SELECT pg_temp.every_plan($$
    SELECT id FROM docs
    WHERE tsv @@ 'salary' AND acl_allowed(acl, 'alice', ARRAY(SELECT 'g' || generate_series(1, 100000)))$$);

DROP VIEW readable;
DROP TABLE docs, callers;
