-- A foreign key's action removes the rows of the parent that has gone, and no others that reference its key.
\set ECHO none
\i sql/include/attempt.sql
\pset format unaligned
\pset tuples_only on
SET client_min_messages = warning;
CREATE ROLE regress_writer;
CREATE FUNCTION run(command text) RETURNS int LANGUAGE plpgsql AS $$ BEGIN EXECUTE command; RETURN 1; END $$;

-- The writer may update document 3, delete 4, and do anything to 5. Chunk 7 has no parent, and so is hidden.
-- For each command, this gives the number of rows that it changes, or its SQLSTATE.
CREATE FUNCTION pg_temp.outcomes(actions text, partitioning text, VARIADIC commands text[])
RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    result text;
BEGIN
    EXECUTE format('CREATE TABLE docs (id int PRIMARY KEY, acl acl) %1$s;
                    CREATE TABLE chunks (id int, doc int REFERENCES docs %2$s INITIALLY DEFERRED, acl acl) %1$s',
                   partitioning, actions);
    IF partitioning <> '' THEN
        CREATE TABLE docs_all PARTITION OF docs DEFAULT;
        CREATE TABLE chunks_all PARTITION OF chunks DEFAULT;
    END IF;
    PERFORM acl_protect('docs'), acl_protect('chunks'), acl_inherit('chunks', 'docs');
    GRANT SELECT, INSERT, UPDATE, DELETE ON docs TO regress_writer;
    INSERT INTO docs VALUES (3, '+*/rw'), (4, '+*/rd'), (5, '+*/rwds');
    SET session_replication_role = replica;
    INSERT INTO chunks VALUES (3, 3), (4, 4), (5, 5), (7, 7);
    RESET session_replication_role;
    SET ROLE regress_writer;
    SELECT string_agg(left(pg_temp.attempt(command), 5), ' ') INTO result FROM unnest(commands) command;
    RAISE SQLSTATE 'UNDO1';
EXCEPTION WHEN SQLSTATE 'UNDO1' THEN
    RETURN result;
END $$;

CREATE VIEW kinds AS SELECT * FROM unnest(ARRAY['', 'PARTITION BY LIST (id)']) partitioning,
                                   unnest(ARRAY['CASCADE', 'SET NULL', 'SET DEFAULT']) action;

\echo -- Ordinary deletes need only the delete permission.
SELECT DISTINCT pg_temp.outcomes('ON DELETE ' || action, partitioning, 'DELETE FROM docs') FROM kinds;

\echo -- A new parent takes a key that is freed or that an orphan references, and is deleted before its insert is checked.
\echo -- That is refused unless the rows could have been shared, as those of document 5 can.
SELECT DISTINCT pg_temp.outcomes('ON DELETE ' || action, partitioning, VARIADIC ARRAY(
    SELECT format($$UPDATE docs SET id = 9 WHERE id = %1$s;
                    INSERT INTO docs VALUES (%1$s, '+*/rwds +u:new') RETURNING run('DELETE FROM docs WHERE id = %1$s')$$, id)
    FROM unnest('{3,7,5}'::int[]) id)) FROM kinds;

\echo -- The same is refused if the new parent gives up the key again.
SELECT DISTINCT pg_temp.outcomes('ON UPDATE ' || action, partitioning,
    $$INSERT INTO docs VALUES (7, '+*/rwds') RETURNING run('UPDATE docs SET id = 8 WHERE id = 7')$$) FROM kinds;

\echo -- Rows follow their document to the key of a deleted one, before the action of that delete runs.
SELECT DISTINCT pg_temp.outcomes('ON UPDATE CASCADE ON DELETE ' || action, partitioning,
    $$DELETE FROM docs WHERE id = 5 RETURNING run('UPDATE docs SET id = 5 WHERE id = 3')$$,
    'UPDATE docs SET id = 8 WHERE id = 3') FROM kinds;

\echo -- The action may belong to another foreign key on the same column, whichever of the two comes first by name.
CREATE TABLE docs (id int PRIMARY KEY, acl acl);
CREATE TABLE chunks (doc int CONSTRAINT middle REFERENCES docs INITIALLY DEFERRED, acl acl) PARTITION BY LIST (doc);
CREATE TABLE chunks_all PARTITION OF chunks DEFAULT;
SELECT acl_protect('docs'), acl_protect('chunks'), acl_inherit('chunks', 'docs') \gset
GRANT SELECT, INSERT, UPDATE, DELETE ON docs TO regress_writer;
INSERT INTO docs VALUES (3, '+*/rw'), (5, '+*/rwds');
INSERT INTO chunks VALUES (3), (5);
SET client_min_messages = error;  -- The last case warns that the new table is not protected.
SELECT DISTINCT id, left(pg_temp.attempt(format(
    $$%1$s; SET LOCAL ROLE regress_writer; UPDATE docs SET id = 9 WHERE id = %2$s;
      INSERT INTO docs VALUES (%2$s, '+*/rwds +u:new') RETURNING run('DELETE FROM docs WHERE id = %2$s')$$,
    ddl, id)), 5)
FROM unnest('{3,5}'::int[]) id,
     concat('FOREIGN KEY (doc) REFERENCES docs ON DELETE CASCADE INITIALLY DEFERRED') key,
     unnest(ARRAY['ALTER TABLE chunks ADD CONSTRAINT early ' || key,
                  'ALTER TABLE chunks ADD CONSTRAINT past ' || key,
                  'ALTER TABLE chunks_all ADD ' || key,
                  'CREATE TABLE whole (doc int, acl acl, ' || key || ') PARTITION BY LIST (doc);
                   ALTER TABLE whole ATTACH PARTITION chunks DEFAULT']) ddl
ORDER BY 1, 2;

DROP TABLE chunks, docs;
DROP VIEW kinds;
DROP FUNCTION run;
DROP ROLE regress_writer;
