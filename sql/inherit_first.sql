-- A connection's first statement may load the library only when its triggers are already firing.
\set ECHO none
\i sql/include/library.sql
\set ECHO all
SET client_min_messages = warning;

-- The writer can share document 5, but not document 3. Deleting a document moves its chunks to document 50.
SET ROLE regress_owner;
ALTER DEFAULT PRIVILEGES GRANT SELECT, INSERT, UPDATE, DELETE ON TABLES TO regress_writer;
CREATE TABLE numbers (id int PRIMARY KEY);
CREATE TABLE docs (id int PRIMARY KEY REFERENCES numbers ON UPDATE CASCADE ON DELETE CASCADE, acl acl);
CREATE TABLE chunks (doc int DEFAULT 50 REFERENCES docs ON UPDATE CASCADE ON DELETE SET DEFAULT, acl acl);
CREATE TABLE notes (doc int REFERENCES docs ON UPDATE CASCADE ON DELETE CASCADE, acl acl);
CREATE TABLE links (doc int REFERENCES docs ON UPDATE CASCADE ON DELETE SET NULL, acl acl);
SELECT acl_protect('docs'), acl_protect('chunks'),
    acl_inherit('chunks', 'docs'), acl_inherit('notes', 'docs'), acl_inherit('links', 'docs');
INSERT INTO numbers VALUES (3), (5), (6), (50);
INSERT INTO docs VALUES (3, '+*/rwd'), (5, '+*/rwds'), (50, '+*/rwds +u:new');
INSERT INTO chunks VALUES (3), (5);
INSERT INTO notes VALUES (3), (5);
INSERT INTO links VALUES (3), (5);
SET ROLE regress_writer;
CREATE FUNCTION as_writer() RETURNS void SECURITY DEFINER LANGUAGE sql AS 'DELETE FROM library.numbers WHERE id = 3';

-- Each statement runs in a new connection. The chunks are shown, and the change is undone.
\set begin 'SET search_path = library, public; BEGIN; SET LOCAL ROLE'
\set undo 'SELECT array_agg(c ORDER BY doc) FROM chunks c; ROLLBACK'

-- A superuser.
\c -
:begin NONE; INSERT INTO chunks VALUES (3); :undo;
\c -
:begin NONE; COPY chunks (doc) FROM stdin;
3
\.
:undo;
\c -
:begin NONE; UPDATE docs SET acl = '+*/r' WHERE id = 3; :undo;
\c -
:begin NONE; UPDATE docs SET id = 6 WHERE id = 3; :undo;
\c -
:begin NONE; UPDATE numbers SET id = 8 WHERE id = 3; :undo;
\c -
:begin NONE; DELETE FROM docs WHERE id = 3; :undo;
\c -
:begin NONE; DELETE FROM numbers WHERE id = 3; :undo;

-- The owner.
\c -
:begin regress_owner; INSERT INTO chunks VALUES (3); :undo;
\c -
:begin regress_owner; COPY chunks (doc) FROM stdin;
3
\.
:undo;
\c -
:begin regress_owner; UPDATE docs SET acl = '+*/r' WHERE id = 3; :undo;
\c -
:begin regress_owner; UPDATE docs SET id = 6 WHERE id = 3; :undo;
\c -
:begin regress_owner; UPDATE numbers SET id = 8 WHERE id = 3; :undo;
\c -
:begin regress_owner; DELETE FROM docs WHERE id = 3; :undo;
\c -
:begin regress_owner; DELETE FROM numbers WHERE id = 3; :undo;

-- A role that is checked.
\c -
:begin regress_writer; INSERT INTO chunks VALUES (5); :undo;
\c -
:begin regress_writer; COPY notes (doc) FROM stdin;
5
\.
SELECT acl FROM notes WHERE doc = 5; ROLLBACK;
\c -
:begin regress_writer; UPDATE docs SET acl = '+*/r' WHERE id = 5; :undo;
\c -
:begin regress_writer; UPDATE docs SET id = 6 WHERE id = 5; :undo;
\c -
:begin regress_writer; UPDATE numbers SET id = 8 WHERE id = 5; :undo;
\c -
:begin regress_writer; DELETE FROM docs WHERE id = 5; :undo;
\c -
:begin regress_writer; DELETE FROM numbers WHERE id = 5; :undo;

-- That role is still refused what it may not do.
\c -
:begin regress_writer; DELETE FROM numbers WHERE id = 3; ROLLBACK;

-- Within a function the role is not known, so a superuser's exemption is not lent to the function's owner.
\c -
:begin NONE; SELECT as_writer(); ROLLBACK;

SET client_min_messages = warning;
DROP OWNED BY regress_writer CASCADE;
DROP OWNED BY regress_owner CASCADE;
DROP ROLE regress_owner, regress_writer;
