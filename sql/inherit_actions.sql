-- A foreign key's action runs as a table's owner. The role that has caused it is checked all the same.
\set ECHO none
\i sql/include/attempt.sql
\i sql/include/library.sql
\i sql/include/outcomes.sql
\set ECHO all
SET client_min_messages = warning;

-- Document 3 cannot be shared and document 5 can. Chunk 7 has no parent, and so is hidden.
SET ROLE regress_owner;
ALTER DEFAULT PRIVILEGES GRANT SELECT, INSERT, UPDATE, DELETE ON TABLES TO regress_writer;
CREATE TABLE docs (id int PRIMARY KEY, acl acl);
CREATE TABLE chunks (doc int DEFAULT 50, acl acl);
INSERT INTO docs VALUES (3, '+*/rwd'), (5, '+*/rwds'), (50, '+*/rwds +u:new');
INSERT INTO chunks VALUES (3), (5), (7);
ALTER TABLE chunks ADD CONSTRAINT link FOREIGN KEY (doc) REFERENCES docs
    ON UPDATE CASCADE ON DELETE SET DEFAULT NOT VALID;
SELECT acl_protect('docs'), acl_protect('chunks'), acl_inherit('chunks', 'docs');

-- A new document cannot carry chunks off to another key before its own triggers have fired.
SET ROLE regress_writer;
SELECT pg_temp.attempt($$INSERT INTO docs VALUES (7, '+*/rwds') RETURNING run('UPDATE docs SET id = 60 WHERE id = 7')$$);
SELECT pg_temp.outcomes(format('UPDATE docs SET id = 99 WHERE id = # RETURNING run(%L)',
    $$INSERT INTO docs VALUES (#, '+*/rwds +u:new') RETURNING run('UPDATE docs SET id = 60 WHERE id = #')$$));

-- A SECURITY DEFINER function has its owner's exemptions, and not those of the role that calls it.
CREATE FUNCTION as_writer(command text) RETURNS int SECURITY DEFINER RETURN run(command);
SET ROLE regress_owner;
CREATE FUNCTION as_owner(command text) RETURNS int SECURITY DEFINER RETURN run(command);
CREATE VIEW deletes AS SELECT pg_temp.outcomes('DELETE FROM docs WHERE id = #') AS direct,
    pg_temp.outcomes($$SELECT as_writer('DELETE FROM docs WHERE id = #')$$) AS as_writer,
    pg_temp.outcomes($$SELECT as_owner('DELETE FROM docs WHERE id = #')$$) AS as_owner;
RESET ROLE;
TABLE deletes;
SET ROLE regress_writer;
TABLE deletes;

-- That holds in a trigger of a superuser's statement too.
CREATE TABLE commands (command text);
CREATE FUNCTION obey() RETURNS trigger SECURITY DEFINER LANGUAGE plpgsql AS $$
BEGIN EXECUTE NEW.command; RETURN NULL; END $$;
CREATE TRIGGER obey AFTER INSERT ON commands FOR EACH ROW EXECUTE FUNCTION obey();
RESET ROLE;
SELECT pg_temp.outcomes($$INSERT INTO commands VALUES ('DELETE FROM docs WHERE id = #')$$);

-- Forced row security binds the owner.
BEGIN;
SET ROLE regress_owner;
ALTER TABLE docs FORCE ROW LEVEL SECURITY;
SELECT pg_temp.outcomes('DELETE FROM docs WHERE id = #');
ROLLBACK;

-- A third table's cascade may change a document's key, but not to that of a hidden chunk.
SET ROLE regress_owner;
CREATE TABLE numbers (id int PRIMARY KEY);
INSERT INTO numbers VALUES (3), (5), (50);
ALTER TABLE docs ADD CONSTRAINT numbered FOREIGN KEY (id) REFERENCES numbers ON UPDATE CASCADE ON DELETE CASCADE;
CREATE VIEW renumbered AS SELECT pg_temp.outcomes('UPDATE numbers SET id = 8 WHERE id = #') AS to_free_key,
    pg_temp.outcomes('UPDATE numbers SET id = 7 WHERE id = #') AS to_hidden_chunk,
    pg_temp.outcomes('DELETE FROM numbers WHERE id = #') AS to_default;
TABLE renumbered;
SET ROLE regress_writer;
TABLE renumbered;

-- Nor does it help to be inside an action on one's own table.
CREATE TABLE mine (id int PRIMARY KEY);
CREATE TABLE mine_too (id int REFERENCES mine ON DELETE CASCADE, command text);
CREATE FUNCTION sneak() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN EXECUTE OLD.command; RETURN OLD; END $$;
CREATE TRIGGER sneak BEFORE DELETE ON mine_too FOR EACH ROW EXECUTE FUNCTION sneak();
INSERT INTO mine VALUES (1);
INSERT INTO mine_too VALUES (1, 'UPDATE numbers SET id = 7 WHERE id = 5');
SELECT pg_temp.attempt('DELETE FROM mine');

-- The cascade may take along a hidden document and its chunk.
BEGIN;
SET ROLE regress_owner;
UPDATE docs SET acl = '' WHERE id = 3;
SET ROLE regress_writer;
UPDATE numbers SET id = 8 WHERE id = 3;
RESET ROLE;
SELECT * FROM chunks ORDER BY doc;
ROLLBACK;

-- Once a cascade has moved a hidden chunk, the deferred trigger does not hand it to a new document.
BEGIN;
SET ROLE regress_owner;
CREATE TABLE shelves (id int PRIMARY KEY);
INSERT INTO shelves VALUES (3), (5), (7), (50);
INSERT INTO numbers VALUES (9);
INSERT INTO docs VALUES (9, '');
ALTER TABLE chunks DROP CONSTRAINT link,
    ADD CONSTRAINT link FOREIGN KEY (doc) REFERENCES docs INITIALLY DEFERRED NOT VALID,
    ADD FOREIGN KEY (doc) REFERENCES shelves ON UPDATE CASCADE;
SET ROLE regress_writer;
UPDATE shelves SET id = 9 WHERE id = 7;
UPDATE numbers SET id = 10 WHERE id = 9;
INSERT INTO numbers VALUES (9);
INSERT INTO docs VALUES (9, '+*/rwds') RETURNING run('SET CONSTRAINTS acl_search_inherit_late IMMEDIATE');
ROLLBACK;

-- A hidden chunk that a cascade moves to another partition does not pass for a new one. Its new
-- document arrives after it, because the cascades run in the order of their creation.
BEGIN;
RESET ROLE;
CREATE TABLE tenants (id int PRIMARY KEY);
CREATE TABLE files (tenant int, id int, acl acl, PRIMARY KEY (tenant, id));
CREATE TABLE pages (tenant int REFERENCES tenants ON UPDATE CASCADE, file int, acl acl,
    FOREIGN KEY (tenant, file) REFERENCES files) PARTITION BY LIST (tenant);
CREATE TABLE pages_1 PARTITION OF pages FOR VALUES IN (1);
CREATE TABLE pages_2 PARTITION OF pages FOR VALUES IN (2);
ALTER TABLE files ADD FOREIGN KEY (tenant) REFERENCES tenants ON UPDATE CASCADE;
SELECT acl_protect('files'), acl_protect('pages'), acl_inherit('pages', 'files');
GRANT ALL ON tenants, files TO regress_writer;
INSERT INTO tenants VALUES (1);
SET LOCAL session_replication_role = replica;
INSERT INTO pages VALUES (1, 7);
SET LOCAL session_replication_role = origin;
SET ROLE regress_writer;
SELECT pg_temp.attempt($$INSERT INTO files VALUES (1, 7, '+*/rwds') RETURNING run('UPDATE tenants SET id = 2')$$);
ROLLBACK;

-- A share that passes through a chain of tables does not adopt a hidden row at its end.
SET ROLE regress_owner;
CREATE TABLE sections (id int PRIMARY KEY, doc int REFERENCES docs ON DELETE CASCADE, acl acl);
CREATE TABLE lines (section int, acl acl);
INSERT INTO lines VALUES (7);
ALTER TABLE lines ADD FOREIGN KEY (section) REFERENCES sections NOT VALID;
SELECT acl_protect('sections'), acl_protect('lines'), acl_inherit('sections', 'docs'), acl_inherit('lines', 'sections');
SET ROLE regress_writer;
SELECT id, pg_temp.attempt(format(
    $$INSERT INTO sections VALUES (%s, 5) RETURNING run('UPDATE docs SET acl = ''+*/rws'' WHERE id = 5')$$, id))
FROM unnest('{7,8}'::int[]) id;

-- A superuser can repair such a chain from the top.
RESET ROLE;
BEGIN;
ALTER TABLE sections DISABLE TRIGGER USER;
INSERT INTO sections VALUES (7, 5, '+u:stale');
ALTER TABLE sections ENABLE TRIGGER USER;
SELECT acl_inherit('sections', 'docs');
TABLE lines;
ROLLBACK;

-- The role is that of the statement itself: after a caught error, after a commit in a procedure that has
-- changed roles, in a cursor's function, and in a deferred trigger.
CREATE PROCEDURE switch_roles() LANGUAGE plpgsql AS $$
DECLARE
    name text;
BEGIN
    FOREACH name IN ARRAY '{regress_writer,regress_owner,regress_writer}'::text[] LOOP
        EXECUTE format('SET ROLE %I', name);
        COMMIT;
        RAISE WARNING '% %', name, pg_temp.outcomes('DELETE FROM docs WHERE id = #');
    END LOOP;
    RESET ROLE;
END $$;
CALL switch_roles();
BEGIN;
DECLARE outcomes CURSOR FOR SELECT pg_temp.outcomes('DELETE FROM docs WHERE id = #') FROM generate_series(1, 2);
FETCH outcomes;
SET LOCAL ROLE regress_writer;
FETCH outcomes;
COMMIT;
DROP TRIGGER obey ON commands;
CREATE CONSTRAINT TRIGGER obey AFTER INSERT ON commands INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION obey();
COPY commands FROM stdin;
DELETE FROM docs WHERE id = 3
\.

-- If an action within a function loads the library, no role is exempt until the statement is run again.
\c -
BEGIN;
SAVEPOINT first;
SELECT library.run('DELETE FROM library.numbers WHERE id = 3');
ROLLBACK TO first;
SELECT library.run('DELETE FROM library.numbers WHERE id = 3');
SELECT * FROM library.chunks ORDER BY doc;
ROLLBACK;

SET client_min_messages = warning;
DROP OWNED BY regress_writer CASCADE;
DROP OWNED BY regress_owner CASCADE;
DROP ROLE regress_owner, regress_writer;
