-- A partition or child is protected by the command that adds it, and stays so when it leaves.
\set ECHO none
\i sql/include/attempt.sql
\set ECHO all
\pset format unaligned
\pset tuples_only on
\set SHOW_CONTEXT never
CREATE ROLE regress_owner;
CREATE ROLE regress_other;
CREATE ROLE regress_reader;
CREATE SCHEMA tree AUTHORIZATION regress_owner;
GRANT ALL ON SCHEMA tree TO PUBLIC;
ALTER DEFAULT PRIVILEGES FOR ROLE CURRENT_USER, regress_owner, regress_other
    GRANT SELECT, UPDATE, DELETE ON TABLES TO regress_reader;
SET search_path = tree, public;

-- Gives a table a hidden row and one that may be read and written, and undoes that. Reports how many
-- rows the reader can select, update, share and delete when it names the table, and the collection.
CREATE FUNCTION pg_temp.probe(tbl regclass, id int DEFAULT 0) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    RESET ROLE;
    EXECUTE format($q$INSERT INTO %s (id, acl) VALUES ($1, '+u:boss'), ($1, '+*/rw')$q$, tbl) USING id;
    SET LOCAL ROLE regress_reader;
    RAISE SQLSTATE 'UNDO1' USING MESSAGE = concat_ws(' ', (
        SELECT string_agg(left(pg_temp.attempt(format(command, tbl)), 5), ' ')
        FROM unnest(ARRAY['TABLE %s', 'UPDATE %s SET id = id', $q$UPDATE %s SET acl = '+*/rwds'$q$,
                          'DELETE FROM %s']) command), acl_search_internal.acl_collection(tbl));
EXCEPTION WHEN SQLSTATE 'UNDO1' THEN RETURN SQLERRM;
END $$;

-- Partitions, by an owner who is no superuser. Each must give what the first does.
SET ROLE regress_owner;
CREATE TABLE docs (id int, acl acl) PARTITION BY LIST (id);
CREATE TABLE first PARTITION OF docs FOR VALUES IN (0);
SELECT pg_temp.probe('first') AS open;
SELECT acl_protect('docs');
SELECT pg_temp.probe('first');
CREATE TABLE created PARTITION OF docs FOR VALUES IN (1);
CREATE TABLE branch (gone int, acl acl, id int) PARTITION BY LIST (id);
ALTER TABLE branch DROP gone;
CREATE TABLE twig PARTITION OF branch FOR VALUES IN (2, 3) PARTITION BY LIST (id);
CREATE TABLE leaf PARTITION OF twig FOR VALUES IN (2);
ALTER TABLE docs ATTACH PARTITION branch FOR VALUES IN (2, 3);
DO $$ BEGIN
    BEGIN
        CREATE TABLE undone PARTITION OF twig FOR VALUES IN (3);
        RAISE 'undo';
    EXCEPTION WHEN raise_exception THEN
        CREATE TABLE "o'd%s" PARTITION OF twig FOR VALUES IN (3);
    END;
END $$;

-- A temporary table of the same name does not divert it, and neither does the replica role.
CREATE TEMP TABLE shadowed ();
CREATE TABLE shadowed PARTITION OF docs FOR VALUES IN (4);
DROP TABLE pg_temp.shadowed;
RESET ROLE;
SET session_replication_role = replica;
CREATE SCHEMA annex CREATE TABLE inside PARTITION OF tree.docs FOR VALUES IN (5);
RESET session_replication_role;
GRANT USAGE ON SCHEMA annex TO PUBLIC;
SELECT tbl, pg_temp.probe(tbl::regclass, id)
FROM (VALUES ('created', 1), ('branch', 2), ('twig', 2), ('leaf', 2), ('"o''d%s"', 3), ('shadowed', 4),
             ('annex.inside', 5)) v (tbl, id);

-- Nobody's rights are borrowed: a tree that holds another role's table takes a role that owns both.
SET ROLE regress_owner;
CREATE TABLE mixed (LIKE docs) PARTITION BY LIST (id);
CREATE TABLE theirs PARTITION OF mixed FOR VALUES IN (6);
RESET ROLE;
ALTER TABLE theirs OWNER TO regress_other;
GRANT TRIGGER ON theirs TO regress_owner;
SET ROLE regress_owner;
ALTER TABLE docs ATTACH PARTITION mixed FOR VALUES IN (6);
RESET ROLE;
ALTER TABLE docs ATTACH PARTITION mixed FOR VALUES IN (6);
SELECT pg_temp.probe('theirs', 6);
SET ROLE regress_owner;
ALTER TABLE docs DETACH PARTITION mixed;
SELECT pg_temp.probe('theirs', 6);

-- A detached table keeps its settings and collection. A protected one takes its new parent's.
ALTER TABLE docs DETACH PARTITION branch;
ALTER TABLE docs DETACH PARTITION created CONCURRENTLY;
SELECT pg_temp.probe('leaf', 2), pg_temp.probe('created', 1);
SELECT acl_protect('branch', writes => 'readers', collection => 'loose');
ALTER TABLE docs ATTACH PARTITION branch FOR VALUES IN (0);
SELECT pg_temp.probe('leaf', 2);
ALTER TABLE docs ATTACH PARTITION branch FOR VALUES IN (2, 3);
SELECT pg_temp.probe('leaf', 2);
SELECT acl_unprotect('created');
SELECT pg_temp.probe('created', 1);

-- Inheritance, with a text column and other settings.
CREATE TABLE notes (id int, acl text);
SELECT acl_protect('notes', writes => 'readers', collection => 'it''s');
CREATE TABLE child (extra int) INHERITS (notes);
CREATE TEMP TABLE grandchild () INHERITS (child);
CREATE TABLE adopted (LIKE notes INCLUDING CONSTRAINTS);
CREATE TABLE adopted_child () INHERITS (adopted);
ALTER TABLE adopted INHERIT notes;
CREATE TABLE diamond () INHERITS (child, adopted);
SELECT tbl, pg_temp.probe(tbl) FROM unnest('{grandchild,adopted_child,diamond}'::regclass[]) tbl;
DROP TABLE diamond, grandchild;
ALTER TABLE adopted NO INHERIT notes;
SELECT pg_temp.probe('adopted_child');

-- Protected parents must agree, and an unprotected one is reported.
SELECT acl_protect('adopted');
ALTER TABLE adopted_child INHERIT notes;
CREATE TABLE bare (id int);
ALTER TABLE adopted INHERIT bare;

-- Field rules do not reach a partition, so those who may read a new one are reported.
CREATE TABLE people (id int, pay int, acl acl) PARTITION BY LIST (id);
REVOKE ALL ON people FROM regress_reader;
SELECT acl_protect_fields('people', '{pay}');
CREATE TABLE people_1 PARTITION OF people FOR VALUES IN (1);

-- Each table of this ladder inherits from both above it, so 2^40 paths lead to the top. The top's
-- field rules are warned of only once.
BEGIN;
SET LOCAL statement_timeout = '1min';
SET LOCAL client_min_messages = warning;
CREATE TABLE left_0 (pay int, acl acl);
CREATE TABLE right_0 (LIKE left_0);
DO $$ BEGIN
    FOR n IN 1 .. 40 LOOP
        EXECUTE format('CREATE TABLE left_%s () INHERITS (left_%2$s, right_%2$s);
                        CREATE TABLE right_%1$s () INHERITS (left_%2$s, right_%2$s)', n, n - 1);
    END LOOP;
END $$;
CREATE TABLE bottom (LIKE left_0);
SELECT acl_protect_fields('left_0', '{pay}');
ALTER TABLE bottom INHERIT left_40;
ROLLBACK;

-- Where the parent has permissive policies of its own, a new partition shows nothing until it has some.
CREATE TABLE tenants (id int, acl acl) PARTITION BY LIST (id);
ALTER TABLE tenants ENABLE ROW LEVEL SECURITY;
CREATE POLICY tenant ON tenants USING (id = 1);
SELECT acl_protect('tenants');
CREATE TABLE tenants_rest PARTITION OF tenants DEFAULT;
SELECT pg_temp.probe('tenants_rest', 1);
CREATE POLICY tenant ON tenants_rest USING (id = 1);
SELECT pg_temp.probe('tenants_rest', 1), pg_temp.probe('tenants_rest', 2);

-- Other tables are left alone.
CREATE TABLE plain (id int, acl acl);
CREATE TABLE plain_child () INHERITS (plain);
SELECT pg_temp.probe('plain_child');

-- What was left open while the event trigger was off can be closed, as the update script does.
RESET ROLE;
ALTER EVENT TRIGGER acl_search_after_ddl DISABLE;
CREATE TABLE late PARTITION OF docs FOR VALUES IN (7);
CREATE TABLE late_child () INHERITS (child);
ALTER EVENT TRIGGER acl_search_after_ddl ENABLE ALWAYS;
SELECT pg_temp.probe('late', 7), pg_temp.probe('late_child');
SELECT acl_search_internal.acl_protect_open_children(tbl) FROM unnest('{docs,notes,plain}'::regclass[]) tbl;
SELECT pg_temp.probe('late', 7), pg_temp.probe('late_child'), pg_temp.probe('plain_child');
SET ROLE regress_reader;
SELECT acl_search_internal.acl_protect_tree('docs', 'acl', false, NULL);
SELECT acl_search_internal.acl_protect_open_children('docs');

RESET ROLE;
SET client_min_messages = warning;
DROP SCHEMA tree, annex CASCADE;
DROP OWNED BY regress_reader;
DROP OWNED BY regress_owner, regress_other;
DROP ROLE regress_owner, regress_other, regress_reader;
