-- A chunk's ACL is its document's, whatever is done to either table.
\set ECHO none
\i sql/include/attempt.sql
\set ECHO all
\pset format unaligned
\pset tuples_only on
\pset null -
\set SHOW_CONTEXT never
CREATE ROLE regress_owner;
CREATE SCHEMA library AUTHORIZATION regress_owner;
SET search_path = library, public;
SET ROLE regress_owner;
CREATE FUNCTION pg_temp.acls(tbl regclass, OUT acls text) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format($q$SELECT string_agg(format('%%s:%%L', id, acl), ' ' ORDER BY id) FROM %s$q$, tbl) INTO acls;
END $$;

-- Existing rows are filled. A row with no parent gets the empty ACL.
CREATE TABLE docs (id int PRIMARY KEY, acl acl);
CREATE TABLE chunks (id int PRIMARY KEY, doc bigint, body text, acl acl DEFAULT '+*');
INSERT INTO docs VALUES (1, '+u:a'), (2, '+u:b'), (3, NULL);
INSERT INTO chunks (id, doc) VALUES (1, 1), (2, 2), (3, 3), (4, NULL), (5, 9);
ALTER TABLE chunks ADD CONSTRAINT link FOREIGN KEY (doc) REFERENCES docs
    ON UPDATE CASCADE ON DELETE SET NULL DEFERRABLE NOT VALID;
SELECT acl_inherit('chunks', 'docs');
CREATE INDEX ON chunks (doc);
SELECT acl_inherit('chunks', 'docs');
SELECT pg_temp.acls('chunks');
SELECT tgrelid::regclass, tgname, tgenabled FROM pg_trigger
WHERE tgrelid IN ('docs'::regclass, 'chunks'::regclass) AND NOT tgisinternal ORDER BY 2;

-- Every way to change the parent.
UPDATE docs SET acl = '+u:update' WHERE id = 1;
INSERT INTO docs VALUES (2, '+u:upsert'), (9, '+u:found') ON CONFLICT (id) DO UPDATE SET acl = excluded.acl;
MERGE INTO docs USING (VALUES (3)) v (n) ON id = n WHEN MATCHED THEN UPDATE SET acl = '+u:merge';
SELECT pg_temp.acls('chunks');
UPDATE docs SET id = 10, acl = '+u:rekeyed' WHERE id = 9;
DELETE FROM docs WHERE id = 3;
SELECT pg_temp.acls('chunks');
DELETE FROM chunks WHERE id > 2;

-- An update of the chunk's ACL is refused, and the ACL of a new row is replaced.
SELECT pg_temp.attempt(command) FROM unnest(ARRAY[
    $$UPDATE chunks SET acl = '+*'$$,
    $$UPDATE chunks SET acl = NULL$$,
    $$UPDATE chunks SET doc = 2, acl = '+*' WHERE id = 1$$,
    $$MERGE INTO chunks USING (VALUES (1)) v (n) ON id = n WHEN MATCHED THEN UPDATE SET acl = '+*'$$,
    $$INSERT INTO chunks VALUES (1, 1) ON CONFLICT (id) DO UPDATE SET acl = '+*'$$,
    $$SELECT acl_record_append('chunks', '{"resourceId": 1, "roleId": "x"}')$$,
    $$SELECT acl_record_replace('chunks', '{"resourceId": 1, "roleId": "x"}')$$,
    $$UPDATE chunks SET acl = acl$$,
    $$INSERT INTO chunks VALUES (1, 2) ON CONFLICT (id) DO UPDATE SET doc = 2, acl = excluded.acl$$]) command;
COPY chunks (id, doc, acl) FROM STDIN;
3	1	+*
\.
MERGE INTO chunks USING (VALUES (4)) v (n) ON id = n WHEN NOT MATCHED THEN INSERT VALUES (n, 2, '', '+*');
UPDATE chunks SET doc = 2 WHERE id = 1 RETURNING acl;
SELECT pg_temp.acls('chunks');

-- Later triggers cannot set it, even if they replace the row before it is checked, nor stop a share.
CREATE FUNCTION open_up() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN NEW.acl := '+*'; RETURN NEW; END $$;
CREATE FUNCTION touch() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN UPDATE chunks SET body = 'touched' WHERE id = NEW.id; RETURN NULL; END $$;
CREATE FUNCTION skip() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RETURN NULL; END $$;
CREATE TRIGGER zz BEFORE INSERT OR UPDATE ON chunks FOR EACH ROW EXECUTE FUNCTION open_up();
UPDATE chunks SET body = 'x';
INSERT INTO chunks VALUES (5, 1), (6, NULL);
CREATE TRIGGER aa AFTER INSERT ON chunks FOR EACH ROW EXECUTE FUNCTION touch();
INSERT INTO chunks VALUES (7, 1);
SELECT pg_temp.acls('chunks');
CREATE OR REPLACE TRIGGER zz BEFORE UPDATE ON chunks FOR EACH ROW EXECUTE FUNCTION skip();
CREATE RULE never AS ON UPDATE TO chunks DO INSTEAD NOTHING;
UPDATE docs SET acl = '+u:a' WHERE id = 1;
SELECT pg_temp.acls('chunks');
DROP RULE never ON chunks;
DROP TRIGGER zz ON chunks;
DROP TRIGGER aa ON chunks;
TRUNCATE chunks;

-- The parent may come later in the statement, or later in the transaction if the key is deferred.
WITH d AS (INSERT INTO docs VALUES (20, '+u:cte')) INSERT INTO chunks VALUES (1, 20);
WITH d AS (UPDATE docs SET acl = '+u:both' WHERE id = 2) INSERT INTO chunks VALUES (2, 2);
BEGIN;
SET CONSTRAINTS link DEFERRED;
INSERT INTO chunks VALUES (3, 21) RETURNING acl;
INSERT INTO docs VALUES (21, '+u:late');
COMMIT;
SELECT pg_temp.acls('chunks');

-- A share replaces a row version, which must not lose the checks that are pending for it.
CREATE TABLE authors (name text PRIMARY KEY);
ALTER TABLE chunks ADD author text REFERENCES authors INITIALLY DEFERRED;
BEGIN;
INSERT INTO chunks (id, doc, author) VALUES (4, 1, 'nobody');
UPDATE docs SET acl = '+u:other' WHERE id = 1;
COMMIT;

-- Where foreign keys are not enforced, a row that loses its parent admits nobody.
RESET ROLE;
SET session_replication_role = replica;
DELETE FROM docs WHERE id = 21;
UPDATE docs SET acl = '+u:replica' WHERE id = 20;
UPDATE chunks SET acl = '+*';
RESET session_replication_role;
SET ROLE regress_owner;
SELECT pg_temp.acls('chunks');
DELETE FROM chunks WHERE id = 3;

-- A chain, with a composite key, a text column, a domain and a column generated from the ACL.
CREATE DOMAIN rules AS acl CHECK (VALUE::text <> '+u:banned');
ALTER TABLE chunks ADD UNIQUE (doc, id);
CREATE TABLE notes (id int PRIMARY KEY, chunk int, doc bigint, acl text NOT NULL,
    size int GENERATED ALWAYS AS (length(acl)) STORED,
    FOREIGN KEY (doc, chunk) REFERENCES chunks (doc, id) ON UPDATE CASCADE ON DELETE CASCADE);
CREATE TABLE marks (id int, note int PRIMARY KEY REFERENCES notes ON DELETE CASCADE, acl rules);
CREATE INDEX ON notes (chunk);
SELECT acl_protect('notes'), acl_inherit('marks', 'notes'), acl_inherit('notes', 'chunks');
INSERT INTO notes VALUES (1, 1, 20), (2, 2, 2), (3, NULL, 2);
INSERT INTO marks VALUES (1, 1), (2, 2), (3, 3);
UPDATE docs SET acl = '+u:deep' WHERE id = 20;
UPDATE chunks SET doc = 1 WHERE id = 2;
SELECT pg_temp.acls('notes'), pg_temp.acls('marks'), array_agg(size ORDER BY id) FROM notes;
UPDATE docs SET acl = '+u:banned' WHERE id = 20;
UPDATE docs SET acl = NULL WHERE id = 20;
SELECT pg_temp.acls('chunks'), pg_temp.acls('notes'), pg_temp.acls('marks');
DROP TABLE marks;
DROP TABLE notes;

-- An ACL that is stored out of line, keys of two string types, and a default parent.
CREATE TABLE boxes (name char(4) PRIMARY KEY, acl acl);
CREATE TABLE items (id int, box varchar DEFAULT 'lost' REFERENCES boxes ON DELETE SET DEFAULT, acl acl,
    UNIQUE (box, id));
SELECT acl_inherit('items', 'boxes');
INSERT INTO boxes VALUES ('a', ''), ('lost', '+u:finder');
INSERT INTO items VALUES (1, 'a'), (2, 'a ');
UPDATE boxes SET acl = (SELECT string_agg('+u:' || md5(i::text), ' ') FROM generate_series(1, 2000) i)
WHERE name = 'a';
INSERT INTO items VALUES (3, 'a');
SELECT count(*), bool_and(i.acl = b.acl), min(length(i.acl::text)) FROM items i, boxes b WHERE name = 'a';
DELETE FROM boxes WHERE name = 'a';
SELECT pg_temp.acls('items');
DROP TABLE boxes, items;

-- Renames change nothing.
ALTER TABLE docs RENAME TO "the docs";
ALTER TABLE "the docs" RENAME acl TO "who?";
ALTER TABLE "the docs" RENAME id TO "select";
ALTER TABLE chunks RENAME doc TO "o'f";
UPDATE "the docs" SET "who?" = '+u:renamed' WHERE "select" = 20;
INSERT INTO chunks VALUES (3, 20);
SELECT pg_temp.acls('chunks');
ALTER TABLE "the docs" RENAME TO docs;
ALTER TABLE docs RENAME "who?" TO acl;
ALTER TABLE docs RENAME "select" TO id;
ALTER TABLE chunks RENAME "o'f" TO doc;

-- With a part gone, both tables refuse writes. A new column of the same name does not count.
SET client_min_messages = warning;
SELECT pg_temp.attempt(damage || '; ' || command)
FROM unnest(ARRAY['ALTER TABLE chunks DROP CONSTRAINT link',
                  'ALTER TABLE chunks DROP doc CASCADE, ADD doc int REFERENCES docs',
                  'ALTER TABLE chunks DROP acl CASCADE, ADD acl acl',
                  'ALTER TABLE docs DROP acl CASCADE, ADD acl acl',
                  'ALTER TABLE docs DROP id CASCADE']) damage,
     unnest(ARRAY[$$UPDATE docs SET acl = '-*'$$, 'DELETE FROM docs', 'INSERT INTO chunks (id) VALUES (9)']) command;
SELECT pg_temp.attempt('DROP TABLE docs CASCADE; INSERT INTO chunks (id) VALUES (9)');
SELECT pg_temp.attempt('ALTER TABLE chunks DROP acl');
SELECT pg_temp.attempt($$ALTER TABLE chunks ALTER acl TYPE acl USING '+*'$$);
ALTER TABLE chunks DROP CONSTRAINT link;
SELECT acl_disinherit('chunks'), acl_disinherit('chunks');
UPDATE docs SET acl = '-*';
UPDATE chunks SET acl = '+*' WHERE id = 1;
SELECT pg_temp.acls('chunks');
SELECT count(*) FROM pg_trigger WHERE tgrelid IN ('docs'::regclass, 'chunks'::regclass) AND NOT tgisinternal;

-- What is refused.
CREATE TABLE twice (a int REFERENCES docs, b int REFERENCES docs, acl acl);
CREATE TABLE bare (doc int REFERENCES docs);
CREATE TABLE tree (id int PRIMARY KEY, up int REFERENCES tree, acl acl);
CREATE TABLE computed (doc int REFERENCES docs, acl acl GENERATED ALWAYS AS ('+*') STORED);
CREATE TABLE derived (n int, doc int GENERATED ALWAYS AS (n) STORED REFERENCES docs, acl acl);
CREATE TABLE by_acl (doc int REFERENCES docs, acl acl) PARTITION BY HASH (acl);
CREATE TABLE elder (doc int REFERENCES docs, acl acl);
CREATE TABLE younger () INHERITS (elder);
CREATE VIEW seen AS TABLE chunks;
SELECT pg_temp.attempt(format('SELECT acl_inherit(%L, %L)', child, parent))
FROM (VALUES ('chunks', 'docs'), ('twice', 'docs'), ('bare', 'docs'), ('tree', 'tree'), ('computed', 'docs'),
             ('derived', 'docs'), ('by_acl', 'docs'), ('elder', 'docs'), ('seen', 'docs'), (NULL, 'docs'),
             ('chunks', '0'), ('chunks', 'pg_class')) v (child, parent);
ALTER TABLE younger NO INHERIT elder;
SELECT acl_inherit('elder', 'docs');
ALTER TABLE younger INHERIT elder;
CREATE TABLE youngest () INHERITS (elder);
ALTER TABLE elder ADD UNIQUE (doc);
ALTER TABLE docs ADD back int REFERENCES elder (doc);
SELECT acl_inherit('docs', 'elder');

RESET ROLE;
DROP OWNED BY regress_owner CASCADE;
DROP ROLE regress_owner;
