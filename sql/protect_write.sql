-- Changing protected tables, and protecting tables of every shape.
\set ECHO none
\i sql/include/plans.sql
\i sql/include/attempt.sql
\pset format unaligned
\pset tuples_only on
\set SHOW_CONTEXT never
\set ECHO all
CREATE ROLE regress_owner;
CREATE ROLE regress_user;
CREATE SCHEMA shapes AUTHORIZATION regress_owner;
GRANT USAGE ON SCHEMA shapes TO regress_user;
SET search_path = shapes, public;
SET ROLE regress_owner;
ALTER DEFAULT PRIVILEGES GRANT SELECT, INSERT, UPDATE, DELETE ON TABLES TO regress_user;
-- Row 1 may be read, 2 written, 3 shared and 4 deleted. Row 5 grants all but reading.
CREATE TABLE seed (id, acl) AS
VALUES (1, '+*'), (2, '+*/rw'), (3, '+*/rws'), (4, '+*/rd'), (5, '+*/wds');
CREATE TABLE docs (id int PRIMARY KEY, acl acl, body text);
INSERT INTO docs TABLE seed;
SELECT acl_protect('docs'), acl_protect('docs');
SET ROLE regress_user;
SELECT pg_temp.attempt($$UPDATE docs SET body = ''$$), pg_temp.attempt('DELETE FROM docs');
SELECT id, pg_temp.attempt(format(command, id)) FROM unnest(ARRAY[
    $$UPDATE docs SET acl = '+*/rwds' WHERE id = %s$$,
    $$INSERT INTO docs VALUES (%s, '+*/rwds') ON CONFLICT (id) DO UPDATE SET acl = excluded.acl$$,
    $$MERGE INTO docs USING (SELECT %s) v (id) ON docs.id = v.id WHEN MATCHED THEN UPDATE SET acl = '+*/rwds'$$
    ]) WITH ORDINALITY c (command, n), generate_series(1, 3) id ORDER BY n, id;
SELECT pg_temp.attempt('UPDATE docs SET acl = NULL'), pg_temp.attempt($$INSERT INTO docs VALUES (6, '')$$);
SELECT acl_unprotect('docs');
SELECT acl_search_internal.acl_may_become('+*', 'docs');

-- The owner is exempt until row security is forced. A later trigger cannot get round the check.
SET ROLE regress_owner;
SELECT pg_temp.attempt($$UPDATE docs SET acl = '+*'$$);
ALTER TABLE docs FORCE ROW LEVEL SECURITY;
SELECT pg_temp.attempt($$UPDATE docs SET acl = '+*'$$);
CREATE FUNCTION meddle() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF NEW.id = 2 THEN UPDATE docs SET body = 'nested' WHERE id = 3; END IF;
    IF NEW.body = 'open' THEN NEW.acl := '+*/rwds'; END IF;
    RETURN NEW;
END $$;
CREATE TRIGGER zz BEFORE UPDATE ON docs FOR EACH ROW EXECUTE FUNCTION meddle();
SELECT pg_temp.attempt(format('UPDATE docs SET body = %L WHERE id = 2', body)) FROM unnest('{plain,open}'::text[]) body;
DROP TRIGGER zz ON docs;
SELECT acl_protect('docs', writes => 'readers');
SELECT pg_temp.attempt($$UPDATE docs SET acl = ''$$), pg_temp.attempt('DELETE FROM docs');

-- Unprotecting leaves row security as it was found.
SELECT acl_unprotect('docs'), acl_unprotect('docs');
SELECT relrowsecurity, (SELECT count(*) FROM pg_policy WHERE polrelid = c.oid) FROM pg_class c WHERE oid = 'docs'::regclass;
ALTER TABLE docs ENABLE ROW LEVEL SECURITY;
CREATE POLICY odd ON docs USING (id % 2 = 1);
SELECT acl_protect('docs');
SELECT array_agg(id ORDER BY id) FROM docs;
SELECT acl_unprotect('docs');
SELECT array_agg(id ORDER BY id) FROM docs;

-- A generated list, a domain over varchar, odd names, renames and a child.
CREATE TABLE computed (id int, source text, acl acl GENERATED ALWAYS AS (source::acl) STORED);
INSERT INTO computed TABLE seed;
CREATE DOMAIN words AS varchar(50);
CREATE TABLE "o'd%s" (id int, "a""%I" words);
CREATE TABLE child (extra int) INHERITS ("o'd%s");
INSERT INTO child TABLE seed;
SELECT acl_protect('computed'), acl_protect('"o''d%s"', 'a"%I', collection => 'it''s'), acl_protect('"o''d%s"', 'a"%I');
ALTER TABLE "o'd%s" RENAME "a""%I" TO list;
ALTER TABLE "o'd%s" RENAME TO parent;
SET ROLE regress_user;
SELECT pg_temp.attempt(command) FROM unnest(ARRAY[
    $$UPDATE computed SET source = '+*/rwds' WHERE id = 2$$, $$UPDATE computed SET source = '+*/rwds' WHERE id = 3$$,
    $$UPDATE parent SET list = '+*/rwds' WHERE id = 2$$, $$UPDATE parent SET list = ' +*/wr ' WHERE id = 2$$,
    $$UPDATE child SET list = '+*/rwds' WHERE id = 2$$, 'TABLE child', $$INSERT INTO parent VALUES (6, 'typo')$$]) command;

-- A child without the triggers refuses updates, whatever was noted for another table.
SET ROLE regress_owner;
CREATE TABLE newcomer () INHERITS (parent);
DROP TRIGGER acl_search_old_list ON newcomer;
INSERT INTO newcomer VALUES (7, '+*/rw');
SET ROLE regress_user;
CREATE TEMP TABLE mine AS SELECT '+*/rws'::acl AS acl;
SELECT acl_protect('mine');
SELECT pg_temp.attempt($$WITH decoy AS (UPDATE mine SET acl = acl RETURNING 7 AS n)
                         UPDATE parent SET list = '+*/rws' FROM decoy WHERE id = n$$);
DROP TABLE mine;

-- Rows that move, into and out of a partition with another column order that was added later.
SET ROLE regress_owner;
CREATE TABLE parts (id int, acl acl) PARTITION BY RANGE (id);
CREATE TABLE low PARTITION OF parts FOR VALUES FROM (0) TO (10);
SELECT acl_protect('parts');
CREATE TABLE high (acl acl, id int);
ALTER TABLE parts ATTACH PARTITION high FOR VALUES FROM (10) TO (20);
INSERT INTO parts TABLE seed UNION ALL SELECT id + 10, acl FROM seed;
SET ROLE regress_user;
SELECT id, pg_temp.attempt(format(command, id)) FROM unnest(ARRAY[
    $$UPDATE parts SET id = 19 - id WHERE id = %s$$,
    $$UPDATE parts SET id = 19 - id, acl = '+*/rwds' WHERE id = %s$$,
    $$MERGE INTO parts USING (SELECT %s) v (n) ON id = n WHEN MATCHED THEN UPDATE SET id = 19 - id, acl = '+*/rwds'$$
    ]) WITH ORDINALITY c (command, n), unnest('{2,12,13}'::int[]) id ORDER BY n, id;
SET ROLE regress_owner;
SELECT acl_protect('parts');
SELECT acl_protect('computed', collection => 'it''s');
SELECT acl_search_internal.acl_collection(t) FROM unnest('{parts,high,child,computed,seed}'::regclass[]) t;
SELECT acl_unprotect('high');
SELECT acl_protect('seed', 'id');
SELECT acl_protect('seed', 'absent');
SELECT acl_protect('seed', writes => NULL);
SELECT acl_protect(NULL);
SET ROLE regress_user;
SELECT count(*) FROM high;
RESET ROLE;
SET client_min_messages = warning;
DROP OWNED BY regress_owner CASCADE;
DROP ROLE regress_owner, regress_user;
