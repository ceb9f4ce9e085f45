-- Field rules through changes to their table.
\set ECHO none
\i sql/include/product.sql
\set ECHO all
CALL pg_temp.act_as('u25');

-- Renames, also two columns that swap names. Another call renames the view's columns and keeps its grants.
ALTER TABLE product RENAME description TO swap;
ALTER TABLE product RENAME state TO description;
ALTER TABLE product RENAME swap TO state;
ALTER TABLE product RENAME acl TO readers;
ALTER TABLE product RENAME TO goods;
ALTER VIEW product_visible RENAME TO catalogue;
RESET ROLE;
ALTER SCHEMA shop RENAME TO "Sto re";
SET search_path = "Sto re", public;
SET ROLE regress_owner;
SELECT to_json(c) FROM catalogue c;
SELECT array_agg(f) FROM acl_readable_fields('goods') f;
SELECT acl_protect_fields('goods', '{name,description,state}');
SELECT acl_attribute_delete('goods', '{"attributes": "name", "roleId": "u25"}');
SET ROLE regress_reader;
SELECT to_json(c) FROM catalogue c;
SELECT to_regclass('goods_visible');

-- A new column stays out of the view, and out of its readers' searches, until the next call.
SET ROLE regress_owner;
ALTER TABLE goods ADD cost int DEFAULT 410, ADD colour text DEFAULT 'red';
CREATE INDEX ON goods USING acl_search (to_tsvector('simple', manufacturer), readers);
SET ROLE regress_reader;
SELECT document FROM acl_search('goods', 'dell');
SET ROLE regress_owner;
SELECT acl_protect_fields('goods', '{name,description,state,cost}');
SET ROLE regress_reader;
SELECT cost, colour FROM catalogue;
SELECT document FROM acl_search('goods', 'dell');

-- Dropping a column takes the view with it. The other fields keep their grants, and a namesake inherits none.
SET ROLE regress_owner;
SET client_min_messages = warning;
ALTER TABLE goods DROP price CASCADE, DROP name CASCADE;
ALTER TABLE goods ADD name text DEFAULT 'new';
SELECT to_regclass('catalogue');
SELECT acl_protect_fields('goods', '{name,description,state,cost}');
CALL pg_temp.act_as('u26');
SELECT to_json(v) FROM goods_visible v WHERE pid = 'p501';

-- After a change of owner, the view must follow.
RESET ROLE;
ALTER TABLE goods OWNER TO regress_reader;
SELECT pg_temp.attempt('TABLE goods_visible');
SELECT acl_protect_fields('goods', '{name}');
ALTER VIEW goods_visible OWNER TO regress_reader;
SELECT acl_protect_fields('goods', '{name}');
SELECT pg_temp.attempt('TABLE goods_visible');

-- Dropping the table leaves nothing.
SELECT count(*) > 0 FROM pg_trigger WHERE tgname LIKE 'acl_search_field%';
DROP TABLE goods CASCADE;
SELECT to_regclass('goods_visible'), count(*) FROM pg_trigger WHERE tgname LIKE 'acl_search_field%';
SET ROLE regress_owner;
RESET client_min_messages;

-- Guarding a column does not change its type in the view.
CREATE DOMAIN code AS varchar(3) NOT NULL;
CREATE TABLE typed (a varchar(5), b numeric(6, 2), c code, d char(2)[], e text COLLATE "POSIX", f json, acl acl);
INSERT INTO typed VALUES ('a', 1, 'c', '{d}', 'e', '{}', '+*');
SELECT acl_protect_fields('typed', '{}');
SELECT acl_protect_fields('typed', '{a,b,c,d,e,f}');
TABLE typed_visible;
SELECT string_agg(format_type(atttypid, atttypmod), ', ' ORDER BY attnum) FROM pg_attribute WHERE attrelid = 'typed_visible'::regclass;
SELECT acl_protect_fields('typed', '{}');
TABLE typed_visible;

-- Odd names.
CREATE TABLE "it's ""%s"";--" (t int, "a ""b"", %I" text, "select" text, "é\" text, "the list" text);
\set odd '"it''s ""%s"";--"'
INSERT INTO :odd VALUES (1, 'a', 's', 'e', '+*'), (2, 'a', 's', 'e', '-*');
SELECT acl_protect(:'odd', 'the list'), acl_protect_fields(:'odd', ARRAY['t', 'a "b", %I', 'select', 'é\']);
SELECT acl_attribute_append(:'odd', '{"attributes": ["t", "a \"b\", %I", "é\\"], "roleId": "o''\"\\ %s"}');
CALL pg_temp.act_as('o''"\ %s');
SELECT to_json(v) FROM "it's ""%s"";--_visible" v;
CREATE TABLE "éééééééééééééééééééééééééééééééx" (secret text, acl acl);
SELECT acl_protect_fields('éééééééééééééééééééééééééééééééx', '{secret}');
CREATE TEMPORARY TABLE int4 AS SELECT 's' AS secret, '+*'::acl AS acl;
SELECT acl_protect_fields('pg_temp.int4', '{secret}');
TABLE int4_visible;
DROP TABLE pg_temp.int4 CASCADE;

-- Partitions, with their own orders of columns, and one that comes later.
CREATE TABLE parts (id int, kind text, secret text, acl acl) PARTITION BY RANGE (id);
CREATE TABLE low PARTITION OF parts FOR VALUES FROM (0) TO (10) PARTITION BY LIST (lower(kind));
CREATE TABLE low_all PARTITION OF low DEFAULT;
SELECT acl_protect_fields('parts', '{id}');
SELECT acl_protect_fields('parts', '{kind}');
SELECT acl_protect('parts'), acl_protect_fields('parts', '{secret}');
CREATE TABLE high (acl acl, secret text, kind text, id int);
ALTER TABLE parts ATTACH PARTITION high DEFAULT;
INSERT INTO parts VALUES (1, 'a', 's1', '+*'), (2, 'a', 's2', ''), (11, 'b', 's11', '+*'), (12, 'b', 's12', '');
SELECT acl_attribute_append('parts', '{"attributes": "secret", "roleId": "u25"}');
GRANT SELECT ON parts_visible TO regress_reader;
SET ROLE regress_reader;
SELECT * FROM parts_visible ORDER BY id;
CALL pg_temp.act_as('u25');
SELECT * FROM parts_visible ORDER BY id;
\set ECHO none
\i sql/include/product_end.sql
