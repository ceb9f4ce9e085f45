-- A table with field rules can be rewritten, and a view of version 1.0 is mended to allow that.
\set ECHO none
\i sql/include/product.sql
\set ECHO all
CALL pg_temp.act_as('u25');

-- Every kind of rewrite works, on partitions too, and a domain can gain a constraint.
CREATE DOMAIN code AS varchar(3) NOT NULL;
CREATE TABLE parts (id int, c code, acl acl) PARTITION BY RANGE (id);
CREATE TABLE parts_all PARTITION OF parts DEFAULT;
INSERT INTO parts VALUES (1, 'c', '+*'), (2, 'c', '');
SELECT acl_protect_fields('parts', '{c}');
ALTER TABLE parts ADD a int DEFAULT 1, ADD b int GENERATED ALWAYS AS (id + 1) STORED;
ALTER DOMAIN code ADD CHECK (VALUE <> '');
TABLE parts_visible;
ALTER TABLE product ADD a int DEFAULT 1, ADD b float8 DEFAULT random(), ADD c serial,
    ADD d int GENERATED ALWAYS AS IDENTITY, ADD e code DEFAULT 'e',
    ADD f tsvector GENERATED ALWAYS AS (to_tsvector('simple', state)) STORED;
ALTER TABLE product ALTER a TYPE bigint;
ALTER TABLE product SET UNLOGGED;
ALTER TABLE product SET LOGGED;
ALTER TABLE product DROP b;
TABLE product_visible;

-- The definition that version 1.0 gave the view, as its dumps hold it.
CREATE TABLE old (id int PRIMARY KEY, c code, n numeric(6, 2), "T x" text COLLATE "POSIX", acl acl);
INSERT INTO old VALUES (1, 'c', 2, 't', '+*'), (2, 'c', 2, 't', '');
CREATE INDEX ON old USING acl_search (to_tsvector('simple', id::text), acl);
SELECT acl_protect_fields('old', '{c,n,T x}'), acl_attribute_append('old', '{"attributes": "n", "roleId": "u25"}');
SELECT pg_get_viewdef('old_visible') AS new_definition \gset
SELECT $$CREATE OR REPLACE VIEW old_visible WITH (security_barrier, security_invoker = false) AS
    WITH acl_search_read_only AS (SELECT)
    SELECT t.id,
        CASE WHEN (SELECT acl_search_internal.acl_field_is_readable('old', 1)) THEN t.c ELSE (NULL::old).c END AS c,
        CASE WHEN (SELECT acl_search_internal.acl_field_is_readable('old', 2)) THEN t.n ELSE (NULL::old).n END AS n,
        CASE WHEN (SELECT acl_search_internal.acl_field_is_readable('old', 3)) THEN t."T x" ELSE (NULL::old)."T x" END AS "T x",
        t.acl
    FROM old t WHERE acl_search_internal.acl_check_view('old') AND acl_allowed(t.acl::acl)$$ AS restore \gset
CREATE VIEW row_type_users AS
    SELECT count(*) FROM pg_depend WHERE classid = 'pg_rewrite'::regclass AND refobjid = to_regtype('old');

-- Restoring it mends it at once.
:restore;
TABLE row_type_users;
SELECT pg_get_viewdef('old_visible') = :'new_definition';
TABLE old_visible;

-- With event triggers off it keeps the old form, which still serves readers and searches.
RESET ROLE;
SET session_replication_role = replica;
:restore;
RESET session_replication_role;
SET ROLE regress_owner;
TABLE row_type_users;
GRANT SELECT ON old_visible TO regress_reader;
GRANT SELECT (id) ON old_visible TO PUBLIC;
COMMENT ON VIEW old_visible IS 'kept';
CREATE VIEW dependent AS SELECT id, c, n FROM old_visible;
ALTER TABLE old ADD unpublished text;
SET ROLE regress_reader;
TABLE old_visible;
SELECT document FROM acl_search('old', NULL);

-- Only its owner can mend it. That changes nothing else, and the new column stays out of the view.
SELECT acl_search_internal.acl_mend_view('old_visible');
SET ROLE regress_owner;
SELECT acl_search_internal.acl_mend_view('old_visible');
TABLE row_type_users;
SELECT pg_get_viewdef('old_visible') = :'new_definition';
SELECT relowner::regrole, reloptions, obj_description(oid, 'pg_class'), has_column_privilege('public', oid, 'id', 'SELECT')
FROM pg_class WHERE oid = 'old_visible'::regclass;
ALTER TABLE old ADD b int DEFAULT 1;
TABLE dependent;
SET ROLE regress_reader;
TABLE old_visible;
SELECT document FROM acl_search('old', NULL);

-- Other relations are left alone.
SELECT r, acl_search_internal.acl_mend_view(r) FROM unnest('{old_visible,dependent,old,product_pkey,0}'::regclass[]) r;
\set ECHO none
\i sql/include/product_end.sql
