-- DDL and nested statements that run while a statement is copying ACLs.
\set ECHO none
\i sql/include/attempt.sql
\i sql/include/library.sql
\set ECHO all
SET client_min_messages = warning;
CREATE FUNCTION pg_temp.run(command text) RETURNS int LANGUAGE plpgsql AS $$ BEGIN EXECUTE command; RETURN 1; END $$;
CREATE FUNCTION pg_temp.run_argument() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN EXECUTE TG_ARGV[0]; RETURN NULL; END $$;
SET ROLE regress_owner;
CREATE TABLE other (doc int, acl acl);
INSERT INTO other VALUES (2, '+u:secret');

-- A view that takes the child's name between two shares is not read.
SET ROLE regress_writer;
CREATE TEMP TABLE p (id int PRIMARY KEY, acl acl);
CREATE TEMP TABLE c (doc int REFERENCES p, acl acl, spare bigint DEFAULT 1);
SELECT acl_inherit('c', 'p');
INSERT INTO p VALUES (1, '+u:a'), (2, '+u:b');
INSERT INTO c VALUES (1), (2);
BEGIN;
CREATE TRIGGER swap AFTER UPDATE ON p FOR EACH ROW WHEN (NEW.id = 1) EXECUTE FUNCTION pg_temp.run_argument($$
    ALTER TABLE c RENAME TO renamed;
    CREATE TEMP VIEW c AS SELECT 'other'::regclass::oid AS tableoid, '(0,1)'::tid AS ctid, doc FROM renamed$$);
UPDATE p SET acl = '+*';
SELECT doc, acl FROM renamed ORDER BY doc;
RESET ROLE;
TABLE other;
ROLLBACK;

-- Nor is a column that takes the ACL column's name, on either side.
BEGIN;
INSERT INTO c VALUES (1), (2) RETURNING acl, CASE doc WHEN 1 THEN
    pg_temp.run('ALTER TABLE p RENAME acl TO x; ALTER TABLE p ADD acl bigint DEFAULT 1') END;
ROLLBACK;
BEGIN;
CREATE TRIGGER swap AFTER UPDATE ON p FOR EACH ROW WHEN (NEW.id = 1) EXECUTE FUNCTION pg_temp.run_argument(
    'ALTER TABLE c RENAME acl TO x; ALTER TABLE c RENAME spare TO acl');
UPDATE p SET acl = '+*';
SELECT * FROM c ORDER BY doc;
ROLLBACK;

-- A column that is dropped or changes its type ends the statement.
SELECT pg_temp.attempt(format('INSERT INTO c VALUES (1), (2) RETURNING CASE doc WHEN 1 THEN pg_temp.run(%L) END', ddl))
FROM unnest(ARRAY['ALTER TABLE p DROP acl CASCADE, ADD acl bigint DEFAULT 1',
                  'DROP TRIGGER acl_search_heir_1_columns ON p; ALTER TABLE p ALTER acl TYPE bigint USING 1']) ddl;
DROP TABLE c, p;

-- The owner of the parent's schema cannot put a view in the parent's stead.
RESET ROLE;
BEGIN;
CREATE SCHEMA shelf AUTHORIZATION regress_writer;
CREATE TABLE shelf.p (id int PRIMARY KEY, acl acl);
CREATE TABLE c (doc int REFERENCES shelf.p, acl acl);
SELECT acl_inherit('c', 'shelf.p');
INSERT INTO shelf.p VALUES (1, '+u:a'), (2, '+u:b');
INSERT INTO c VALUES (1), (2) RETURNING acl, CASE doc WHEN 1 THEN pg_temp.run($$
    ALTER SCHEMA shelf RENAME TO moved;
    CREATE SCHEMA shelf CREATE VIEW p AS SELECT id, '+*'::acl AS acl FROM moved.p$$) END;
ROLLBACK;

-- Keys whose operators are polymorphic, and more links than a connection keeps plans for.
CREATE TYPE colour AS ENUM ('red');
CREATE TYPE pair AS (a int, b text);
CREATE DOMAIN numbers AS int[];
CREATE FUNCTION pg_temp.follow(type text, key text, OUT result text) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format($q$CREATE TEMP TABLE p (id %1$s PRIMARY KEY, acl acl);
        CREATE TEMP TABLE c (doc %1$s REFERENCES p, acl acl); SELECT acl_inherit('c', 'p');
        INSERT INTO p VALUES (%2$L, '+u:a'); INSERT INTO c VALUES (%2$L); UPDATE p SET acl = '+u:b'$q$, type, key);
    SELECT acl INTO result FROM c;
    DROP TABLE c, p;
END $$;
SELECT pg_temp.follow(type, key), count(*)
FROM (VALUES ('colour', 'red'), ('pair', '(1,x)'), ('numbers', '{1}'), ('int4range', '[1,2)'), ('varchar(3)', 'x'))
    v (type, key), generate_series(1, 10)
GROUP BY 1;

-- Document 3 cannot be shared and document 5 can. Chunk 7 has no parent.
SET ROLE regress_owner;
CREATE TABLE docs (id int PRIMARY KEY, acl acl);
CREATE TABLE chunks (doc int DEFAULT 50, body text, acl acl);
INSERT INTO docs VALUES (3, '+*/rwd'), (5, '+*/rwds');
INSERT INTO chunks VALUES (3), (5), (7);
ALTER TABLE chunks ADD CONSTRAINT link FOREIGN KEY (doc) REFERENCES docs INITIALLY DEFERRED NOT VALID;
SELECT acl_protect('docs'), acl_protect('chunks'), acl_inherit('chunks', 'docs');
GRANT ALL ON docs, chunks TO regress_writer;
CREATE FUNCTION pg_temp.outcomes(command text) RETURNS text LANGUAGE sql AS $$
SELECT string_agg(id || ':' || left(pg_temp.attempt(replace(command, '#', id::text)), 5), ' ')
FROM unnest('{3,5}'::int[]) id $$;

-- A new document cannot take over chunks through a statement that runs before its own triggers.
SET ROLE regress_writer;
SELECT pg_temp.outcomes(format($$UPDATE docs SET id = 99 WHERE id = #;
    INSERT INTO docs VALUES (#, '+*/rwds +u:new') RETURNING pg_temp.run(%L)$$, nested))
FROM unnest(ARRAY[$$UPDATE docs SET acl = '+*/rwds +u:newer' WHERE id = #$$,
                  $$UPDATE chunks SET body = 'a' WHERE doc = #; UPDATE chunks SET body = 'b' WHERE doc = #$$]) nested;
INSERT INTO docs VALUES (7, '+*/rwds') RETURNING pg_temp.run($$UPDATE docs SET acl = '+*/rws' WHERE id = 7$$);

-- A share within a share is allowed, and the later one holds.
BEGIN;
UPDATE docs SET acl = '+*/rws' WHERE id = 5 RETURNING pg_temp.run($$UPDATE docs SET acl = '+*/rw' WHERE id = 5$$);
SELECT acl FROM chunks WHERE doc = 5;
ROLLBACK;

-- Nor can it take the key to which a cascade is about to move them, or the default key.
SET ROLE regress_owner;
DELETE FROM chunks WHERE doc = 7;
CREATE VIEW cascades AS SELECT name, pg_temp.outcomes(command) FROM (VALUES
    ('rekey', 'UPDATE docs SET id = 99 WHERE id = #'),
    ('rekey and share', $$UPDATE docs SET id = 99, acl = '+*/rw' WHERE id = #$$),
    ('replace', $$UPDATE docs SET id = 99 WHERE id = # RETURNING pg_temp.run(
        'UPDATE docs SET id = 100 WHERE id = 99; INSERT INTO docs VALUES (99, ''+*/rwds +u:new'')')$$),
    ('delete', $$INSERT INTO docs VALUES (50, '+*/rwds +u:new'); DELETE FROM docs WHERE id = #$$)) v (name, command);
GRANT SELECT ON cascades TO regress_writer;
ALTER TABLE chunks DROP CONSTRAINT link, ADD CONSTRAINT link FOREIGN KEY (doc) REFERENCES docs
    ON UPDATE CASCADE ON DELETE CASCADE;
SET ROLE regress_writer;
TABLE cascades;
SET ROLE regress_owner;
ALTER TABLE chunks DROP CONSTRAINT link, ADD CONSTRAINT link FOREIGN KEY (doc) REFERENCES docs
    ON UPDATE CASCADE ON DELETE SET DEFAULT;
SET ROLE regress_writer;
TABLE cascades;

-- The same holds if the new key is in another partition.
SET ROLE regress_owner;
SELECT acl_disinherit('chunks');
DROP TABLE docs CASCADE;
CREATE TABLE docs (id int PRIMARY KEY, acl acl) PARTITION BY RANGE (id);
CREATE TABLE docs_low PARTITION OF docs FOR VALUES FROM (0) TO (10);
CREATE TABLE docs_high PARTITION OF docs DEFAULT;
INSERT INTO docs VALUES (3, '+*/rwd'), (5, '+*/rwds');
ALTER TABLE chunks ADD FOREIGN KEY (doc) REFERENCES docs ON UPDATE CASCADE ON DELETE CASCADE;
SELECT acl_protect('docs'), acl_inherit('chunks', 'docs');
GRANT ALL ON docs TO regress_writer;
SET ROLE regress_writer;
TABLE cascades;

RESET ROLE;
DROP OWNED BY regress_owner, regress_writer CASCADE;
DROP ROLE regress_owner, regress_writer;
