-- A row that is not new must not pass for a new one, and so change its readers without a check.
\set ECHO none
\i sql/include/attempt.sql
\i sql/include/library.sql
\i sql/include/outcomes.sql
\set ECHO all
CREATE ROLE regress_loader BYPASSRLS;
SET client_min_messages = warning;

-- Document 3 cannot be shared and document 5 can. Chunk 7 has no parent, and so is hidden.
SET ROLE regress_owner;
ALTER DEFAULT PRIVILEGES GRANT SELECT, INSERT, UPDATE, DELETE ON TABLES TO regress_writer;
CREATE TABLE docs (id int PRIMARY KEY, acl acl);
CREATE TABLE shelves (id int PRIMARY KEY);
CREATE TABLE chunks (doc int REFERENCES docs DEFERRABLE, shelf int REFERENCES shelves ON UPDATE CASCADE, acl acl)
    PARTITION BY RANGE (shelf);
CREATE TABLE chunks_low PARTITION OF chunks FOR VALUES FROM (0) TO (10);
CREATE TABLE chunks_high PARTITION OF chunks DEFAULT;
SELECT acl_protect('docs'), acl_protect('chunks'), acl_inherit('chunks', 'docs');
INSERT INTO docs VALUES (3, '+*/rwd'), (5, '+*/rwds');
INSERT INTO shelves VALUES (3), (5), (7), (20);
RESET ROLE;
SET session_replication_role = replica;
INSERT INTO chunks VALUES (3, 3), (5, 5), (7, 7);
RESET session_replication_role;

-- A move to another partition fires the triggers of an insert. By itself it needs no share permission.
SET ROLE regress_writer;
SELECT pg_temp.outcomes('UPDATE chunks SET shelf = 20 WHERE doc = #'),
    pg_temp.outcomes('UPDATE shelves SET id = 30 WHERE id = #');

-- It does if another document takes the key, whether that is before the move or after it.
CREATE VIEW takeovers AS SELECT move,
    pg_temp.outcomes(format($$SET CONSTRAINTS ALL DEFERRED; UPDATE docs SET id = 99 WHERE id = #;
        INSERT INTO docs VALUES (#, '+*/rwds +u:new') RETURNING run(%L)$$, move)) AS before
FROM unnest(ARRAY['UPDATE chunks SET shelf = 20 WHERE doc = #', 'UPDATE shelves SET id = 30 WHERE id = #']) move;
TABLE takeovers;
SELECT pg_temp.outcomes($$SET CONSTRAINTS ALL DEFERRED;
    WITH moved AS (UPDATE chunks SET shelf = 20 WHERE doc = # RETURNING doc),
        freed AS (UPDATE docs SET id = 99 WHERE id IN (TABLE moved) RETURNING id)
    INSERT INTO docs SELECT #, '+*/rwds +u:new' FROM freed$$);
SELECT pg_temp.attempt($$INSERT INTO docs VALUES (7, '+*/rwds') RETURNING run('UPDATE shelves SET id = 30 WHERE id = 7')$$);

-- The same holds if only the parent is protected.
BEGIN;
SET ROLE regress_owner;
SELECT acl_unprotect('chunks');
SET ROLE regress_writer;
TABLE takeovers;
SELECT pg_temp.attempt($$WITH doc AS (INSERT INTO docs VALUES (7, '+*/rwds')) UPDATE chunks SET shelf = 20 WHERE doc = 7$$);
ROLLBACK;

-- So a new row of a partition needs its parent first, unless the role is exempt.
CREATE VIEW orders AS SELECT
    pg_temp.attempt($$WITH doc AS (INSERT INTO docs VALUES (8, '+*/rw') RETURNING id)
        INSERT INTO chunks SELECT id, 20 FROM doc$$) AS parent_first,
    pg_temp.attempt($$WITH doc AS (INSERT INTO docs VALUES (8, '+*/rw')) INSERT INTO chunks VALUES (8, 20)$$) AS parent_last;
GRANT SELECT ON orders TO regress_owner;
TABLE orders;
SET ROLE regress_owner;
TABLE orders;

-- A partition's own foreign key acts as that partition's owner, whose exemptions do not count.
BEGIN;
RESET ROLE;
CREATE TABLE numbers (id int PRIMARY KEY);
INSERT INTO numbers VALUES (3), (5), (7);
INSERT INTO docs VALUES (50, '+*/rwds +u:new');
ALTER TABLE chunks_low ADD FOREIGN KEY (doc) REFERENCES numbers ON UPDATE CASCADE, OWNER TO regress_loader;
GRANT ALL ON numbers TO regress_writer;
SET ROLE regress_writer;
SELECT pg_temp.outcomes('UPDATE numbers SET id = 50 WHERE id = #'),
    pg_temp.attempt('UPDATE numbers SET id = 50 WHERE id = 7');
ROLLBACK;

-- In a chain, a new section can have one ACL when it takes the key of some lines, and be corrected to
-- another when the statement ends. Line 7 has no parent.
SET ROLE regress_owner;
DROP TABLE chunks;
CREATE TABLE sections (id int PRIMARY KEY, doc int REFERENCES docs DEFERRABLE, acl acl);
CREATE TABLE lines (section int, acl acl);
INSERT INTO sections VALUES (3, 3), (5, 5);
INSERT INTO lines VALUES (3), (5), (7);
ALTER TABLE lines ADD FOREIGN KEY (section) REFERENCES sections DEFERRABLE NOT VALID;
SELECT acl_protect('sections'), acl_protect('lines'), acl_inherit('sections', 'docs'), acl_inherit('lines', 'sections');
CREATE VIEW corrections AS SELECT
    pg_temp.attempt($$WITH doc AS (INSERT INTO docs VALUES (60, '+*/rwds')) INSERT INTO sections VALUES (8, 60)$$) AS no_lines,
    pg_temp.attempt($$WITH doc AS (INSERT INTO docs VALUES (60, '+*/rwds')) INSERT INTO sections VALUES (7, 60)$$) AS hidden_line,
    pg_temp.outcomes($$SET CONSTRAINTS ALL DEFERRED; DELETE FROM sections WHERE id = #;
        WITH section AS (INSERT INTO sections VALUES (#, #) RETURNING doc),
            freed AS (UPDATE docs SET id = 99 WHERE id IN (TABLE section) RETURNING id)
        INSERT INTO docs SELECT #, '+*/rwds +u:new' FROM freed$$) AS replaced;
TABLE corrections;
SET ROLE regress_writer;
TABLE corrections;

-- The lines are checked even if the tables above them are not protected.
SET ROLE regress_owner;
SELECT acl_unprotect('docs'), acl_unprotect('sections');
SET ROLE regress_writer;
TABLE corrections;
SELECT pg_temp.attempt($$SET CONSTRAINTS ALL DEFERRED;
    INSERT INTO sections VALUES (7, 60); INSERT INTO docs VALUES (60, '+*/rwds')$$);

-- A share passes through the chain as before, also after those errors.
UPDATE docs SET acl = '+*/r' WHERE id = 3;
SELECT * FROM lines ORDER BY section;

RESET ROLE;
DROP OWNED BY regress_writer CASCADE;
DROP OWNED BY regress_owner, regress_loader CASCADE;
DROP ROLE regress_owner, regress_writer, regress_loader;
