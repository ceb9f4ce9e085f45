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

\echo -- A trigger that fires between the check and the action moves a document, and so its chunks, to the freed key.
\echo -- That is refused for document 3, which the writer may only update. It is not for 4, which has the same ACL as the deleted row.
CREATE FUNCTION take_freed_key() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    UPDATE docs SET acl = acl WHERE id = 6;  -- This has its own events, which must not end the wait for the action.
    UPDATE docs SET id = OLD.id WHERE id = TG_ARGV[0]::int;
    RETURN NULL;
END $$;
CREATE FUNCTION pg_temp.chunks_left(partitioning text, moved int) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    result text;
BEGIN
    EXECUTE format('CREATE TABLE docs (id int PRIMARY KEY, acl acl);
                    CREATE TABLE chunks (id int, doc int REFERENCES docs ON UPDATE CASCADE ON DELETE CASCADE, acl acl) %s;
                    CREATE TRIGGER "Between" AFTER DELETE ON docs FOR EACH ROW EXECUTE FUNCTION take_freed_key(%s)',
                   partitioning, moved);
    IF partitioning <> '' THEN
        CREATE TABLE chunks_5 PARTITION OF chunks FOR VALUES IN (5);
        CREATE TABLE chunks_rest PARTITION OF chunks DEFAULT;
    END IF;
    PERFORM acl_protect('docs'), acl_protect('chunks'), acl_inherit('chunks', 'docs');
    GRANT SELECT, UPDATE, DELETE ON docs TO regress_writer;
    INSERT INTO docs VALUES (3, '+*/rw'), (4, '+*/rwd'), (5, '+*/rwd'), (6, '+*/rw');
    INSERT INTO chunks SELECT id, id FROM docs;
    SET ROLE regress_writer;
    BEGIN
        DELETE FROM docs WHERE id = 5;
    EXCEPTION WHEN OTHERS THEN
        result := SQLSTATE;
    END;
    UPDATE docs SET id = 8 WHERE id = 6;  -- Nothing is pending any more, after an error too.
    RESET ROLE;
    SELECT concat_ws(' ', result, array_agg(doc ORDER BY doc)) INTO result FROM chunks;
    RAISE SQLSTATE 'UNDO1';
EXCEPTION WHEN SQLSTATE 'UNDO1' THEN
    RETURN result;
END $$;
SELECT DISTINCT moved, pg_temp.chunks_left(partitioning, moved)
FROM unnest(ARRAY['', 'PARTITION BY LIST (doc)']) partitioning, unnest('{3,4}'::int[]) moved ORDER BY 1;

\echo -- A checked role cannot move a document to another partition if an action would then remove its chunks.
\echo -- Each line has the outcome of such a move, of a change of key within the partition, and of the move by the owner.
CREATE TABLE docs (id int PRIMARY KEY, acl acl) PARTITION BY RANGE (id);
CREATE TABLE docs_low PARTITION OF docs FOR VALUES FROM (0) TO (10);
CREATE TABLE docs_high PARTITION OF docs DEFAULT;
CREATE TABLE chunks (doc int, acl acl);
SELECT acl_protect('docs'), acl_protect('chunks') \gset
GRANT SELECT, UPDATE ON docs TO regress_writer;
INSERT INTO docs VALUES (3, '+*/rw');
INSERT INTO chunks VALUES (3);
SELECT parent, actions, string_agg(left(pg_temp.attempt(format(
    $$ALTER TABLE chunks ADD FOREIGN KEY (doc) REFERENCES %1$s %2$s; SELECT acl_inherit('chunks', '%1$s');
      SET LOCAL ROLE %3$s; UPDATE docs SET id = %4$s$$, parent, actions, who, id)), 5), ' ' ORDER BY step)
FROM (VALUES ('docs_low', 'ON UPDATE CASCADE ON DELETE CASCADE'), ('docs_low', 'ON UPDATE CASCADE ON DELETE SET NULL'),
             ('docs', 'ON UPDATE SET NULL'), ('docs', 'ON UPDATE CASCADE ON DELETE CASCADE')) keys (parent, actions),
     (VALUES (1, 'regress_writer', 20), (2, 'regress_writer', 4), (3, 'NONE', 20)) steps (step, who, id)
GROUP BY 1, 2 ORDER BY 1, 2;

DROP TABLE chunks, docs;
DROP FUNCTION take_freed_key;
DROP VIEW kinds;
DROP FUNCTION run;
DROP ROLE regress_writer;
