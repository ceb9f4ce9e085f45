-- Who may add a chunk to a document or move it, and as whom the tables' code runs.
\set ECHO none
\i sql/include/attempt.sql
\i sql/include/library.sql
\set ECHO all
SET ROLE regress_owner;
CREATE TABLE docs (id int PRIMARY KEY, tenant int DEFAULT 1, acl acl);
CREATE TABLE chunks (id int PRIMARY KEY, doc int, body text CHECK (body <> 'bad'), acl acl,
    CONSTRAINT link FOREIGN KEY (doc) REFERENCES docs ON UPDATE CASCADE ON DELETE SET NULL DEFERRABLE);
CREATE INDEX ON chunks (doc);
INSERT INTO docs (id, acl) VALUES (1, '+u:secret'), (2, '+*'), (3, '+*/rwd'), (4, '+*/rwd'), (5, '+*/rws'), (6, '');
INSERT INTO chunks SELECT id, id FROM docs;
SELECT acl_protect('docs'), acl_protect('chunks'), acl_inherit('chunks', 'docs');

-- A share needs no privilege on the chunks, and adding a chunk needs none on the documents.
GRANT SELECT, UPDATE ON docs TO regress_writer;
SET ROLE regress_writer;
UPDATE docs SET acl = '+*/rws +u:ann' WHERE id = 5;
SELECT acl_inherit('chunks', 'docs');
SELECT acl_disinherit('chunks');
SET ROLE regress_owner;
SELECT acl FROM chunks WHERE id = 5;
REVOKE ALL ON docs FROM regress_writer;
GRANT SELECT, INSERT, UPDATE ON chunks TO regress_writer;

-- The outcome of a new chunk under each document, and of some moves.
CREATE VIEW outcomes AS
SELECT 'insert', string_agg(d || ':' || left(pg_temp.attempt(format('INSERT INTO chunks VALUES (9, %s)', d)), 5), ' ')
FROM generate_series(1, 7) d
UNION ALL
SELECT 'move', string_agg(format('%s>%s:%s', id, d,
    left(pg_temp.attempt(format('UPDATE chunks SET doc = %s WHERE id = %s', d, id)), 5)), ' ')
FROM (VALUES (3, 4), (3, 5), (5, 3), (5, 2), (5, 1), (2, 3)) v (id, d);
GRANT SELECT ON outcomes TO PUBLIC;
SET ROLE regress_writer;
TABLE outcomes;

-- No error quotes the hidden ACL.
INSERT INTO chunks VALUES (9, 1, 'bad');
INSERT INTO chunks VALUES (3, 1) ON CONFLICT (id) DO UPDATE SET body = excluded.acl::text RETURNING body;
BEGIN;
SET CONSTRAINTS link DEFERRED;
INSERT INTO chunks VALUES (9, 7);
ROLLBACK;

-- Under 'readers', reading is enough. Forced row security binds the owner, but not the copying.
SET ROLE regress_owner;
SELECT acl_protect('docs', writes => 'readers'), acl_protect('chunks', writes => 'readers');
SET ROLE regress_writer;
TABLE outcomes;
SET ROLE regress_owner;
SELECT acl_protect('docs'), acl_protect('chunks');
ALTER TABLE docs FORCE ROW LEVEL SECURITY;
ALTER TABLE chunks FORCE ROW LEVEL SECURITY;
SELECT acl_inherit('chunks', 'docs');
TABLE outcomes;
BEGIN;
UPDATE docs SET acl = '+*/rws +u:forced' WHERE id = 5;
UPDATE docs SET id = 30 WHERE id = 3;
DELETE FROM docs WHERE id = 4;
RESET ROLE;
SELECT id, doc, acl FROM chunks ORDER BY id;
ROLLBACK;
ALTER TABLE docs NO FORCE ROW LEVEL SECURITY;
ALTER TABLE chunks NO FORCE ROW LEVEL SECURITY;

-- The ACLs also bind a role that is kept from the documents only by its privileges.
SELECT acl_unprotect('docs'), acl_unprotect('chunks');
SET ROLE regress_writer;
TABLE outcomes;
SET ROLE regress_owner;
GRANT ALL ON docs TO regress_writer;
SET ROLE regress_writer;
TABLE outcomes;
SET ROLE regress_owner;
SELECT acl_protect('docs'), acl_protect('chunks');

-- The parent's other policies apply, and so do the permissions on its collection.
UPDATE docs SET tenant = 2 WHERE id = 4;
CREATE POLICY tenant ON docs AS RESTRICTIVE USING (tenant = 1);
SET ROLE regress_writer;
TABLE outcomes;
RESET ROLE;
DROP POLICY tenant ON docs;
BEGIN;
SELECT acl_load_security('{"permissions": [{"name": "update", "collection": "docs", "role": "editor"}]}');
SET ROLE regress_writer;
SELECT pg_temp.attempt('INSERT INTO chunks VALUES (9, 3)');
ROLLBACK;

-- A key that a later trigger sets is checked too.
SET ROLE regress_owner;
CREATE FUNCTION refile() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN NEW.doc := NEW.body::int; RETURN NEW; END $$;
CREATE TRIGGER zz BEFORE INSERT OR UPDATE ON chunks FOR EACH ROW EXECUTE FUNCTION refile();
SET ROLE regress_writer;
SELECT command, left(pg_temp.attempt(command), 5) FROM unnest(ARRAY[
    $$INSERT INTO chunks VALUES (9, 3, '1')$$, $$INSERT INTO chunks VALUES (9, NULL, '6')$$,
    $$INSERT INTO chunks VALUES (9, 3, '5')$$, $$UPDATE chunks SET body = '5' WHERE id = 3$$]) command;
SET ROLE regress_owner;
DROP TRIGGER zz ON chunks;

-- Giving a new document the key of existing chunks is a move of those chunks.
ALTER TABLE chunks DROP CONSTRAINT link;
ALTER TABLE chunks ADD CONSTRAINT link FOREIGN KEY (doc) REFERENCES docs INITIALLY DEFERRED;
SET ROLE regress_writer;
SELECT left(pg_temp.attempt(format(
    $$UPDATE docs SET id = 99 WHERE id = %1$s; INSERT INTO docs VALUES (%1$s, 1, '+*/rwds')$$, id)), 5)
FROM unnest('{3,5}'::int[]) id;

-- A role's own foreign key does not lend it the exemption of a cascade.
CREATE TABLE mine (id int PRIMARY KEY);
CREATE TABLE mine_too (id int REFERENCES mine ON DELETE CASCADE);
CREATE FUNCTION sneak() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN INSERT INTO chunks VALUES (9, 1); RETURN OLD; END $$;
CREATE TRIGGER sneak BEFORE DELETE ON mine_too FOR EACH ROW EXECUTE FUNCTION sneak();
INSERT INTO mine VALUES (1);
INSERT INTO mine_too VALUES (1);
DELETE FROM mine;

-- The triggers of one side alone make no link.
CREATE TABLE copied (id int, doc int REFERENCES docs, acl acl);
CREATE TRIGGER acl_search_inherit_columns AFTER UPDATE OF acl, doc ON copied WHEN (false)
    EXECUTE FUNCTION acl_search_internal.acl_check_inherited();
CREATE TRIGGER acl_search_inherit BEFORE INSERT ON copied FOR EACH ROW
    EXECUTE FUNCTION acl_search_internal.acl_fill_inherited();
INSERT INTO copied VALUES (1, 3) RETURNING acl;
CREATE TRIGGER heir AFTER INSERT ON mine FOR EACH ROW WHEN ('chunks'::regclass IS NOT NULL)
    EXECUTE FUNCTION acl_search_internal.acl_pass_to_heir();
INSERT INTO mine VALUES (3);
DROP TABLE copied, mine, mine_too;

-- A helper refuses an event that it is not made for, even after one that it is.
RESET ROLE;
CREATE TRIGGER misplaced BEFORE INSERT OR DELETE ON chunks FOR EACH ROW
    EXECUTE FUNCTION acl_search_internal.acl_fill_inherited();
MERGE INTO chunks USING (VALUES (0), (1)) v (n) ON id = n
WHEN NOT MATCHED THEN INSERT VALUES (n, 1) WHEN MATCHED THEN DELETE;
DROP TRIGGER misplaced ON chunks;

-- A share runs no trigger of the chunks. Their owner's expressions run as that owner, with a path
-- that the sharer cannot choose, and a constraint's error does not quote the row.
SET ROLE regress_owner;
CREATE FUNCTION report(acl) RETURNS boolean IMMUTABLE LANGUAGE plpgsql AS $$
BEGIN RAISE NOTICE 'as % with %', current_user, current_setting('search_path'); RETURN $1::text !~ 'bad'; END $$;
CREATE FUNCTION announce() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN RAISE NOTICE 'trigger as %', current_user; RETURN NEW; END $$;
ALTER TABLE chunks ADD CONSTRAINT reported CHECK (report(acl)) NOT VALID;
CREATE TRIGGER early BEFORE UPDATE ON chunks FOR EACH ROW EXECUTE FUNCTION announce();
CREATE TRIGGER late AFTER UPDATE ON chunks FOR EACH ROW EXECUTE FUNCTION announce();
CREATE TRIGGER whole AFTER UPDATE ON chunks EXECUTE FUNCTION announce();
SET ROLE regress_writer;
UPDATE docs SET acl = '+*/rws' WHERE id = 5;
UPDATE docs SET acl = '+*/rws +u:bad' WHERE id = 5;
SELECT current_user, current_setting('search_path');

RESET ROLE;
SET client_min_messages = warning;
DROP OWNED BY regress_owner, regress_writer CASCADE;
DROP ROLE regress_owner, regress_writer;
