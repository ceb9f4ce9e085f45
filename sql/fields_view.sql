-- What a table's view shows, and when it refuses.
\set ECHO none
\i sql/include/product.sql
\set ECHO all
SET ROLE regress_reader;
CALL pg_temp.act_as('u25');
TABLE product_visible;
SELECT array_agg(f) FROM acl_readable_fields('product') f;
CALL pg_temp.act_as('u26');
TABLE product_visible;
SELECT array_agg(f) FROM acl_readable_fields('product') f;
CALL pg_temp.act_as('u28');
TABLE product_visible;
SELECT array_agg(f) FROM acl_readable_fields('product') f;
CALL pg_temp.act_as('u25', 'u28');
TABLE product_visible;
CALL pg_temp.act_as('nobody');
TABLE product_visible;
SELECT acl_readable_fields('product_visible');
SELECT acl_readable_fields(1::oid);

-- A kept plan follows the caller, and the directory gives roles.
PREPARE states AS SELECT array_agg(state ORDER BY pid) FROM product_visible;
CALL pg_temp.act_as('u25');
EXECUTE states;
CALL pg_temp.act_as('u26');
EXECUTE states;
RESET ROLE;
BEGIN;
SELECT FROM acl_add_member('u:ann', 'g:sales') a, acl_add_member('g:sales', 'r:u27') b, acl_set_user('ann');
EXECUTE states;
ROLLBACK;

-- Computed columns go with their sources. One of unknown source needs every guarded field.
SET ROLE regress_owner;
ALTER TABLE product ADD loud text GENERATED ALWAYS AS (upper(state)) STORED,
    ADD mixed text GENERATED ALWAYS AS (manufacturer || left(description, 1)) STORED,
    ADD doubled int GENERATED ALWAYS AS (price * 2) STORED,
    ADD maker tsvector GENERATED ALWAYS AS (to_tsvector('simple', manufacturer)) STORED,
    ADD place tsvector GENERATED ALWAYS AS (to_tsvector('simple', state)) STORED;
CREATE DOMAIN words AS tsvector;
ALTER TABLE product ADD loose words DEFAULT 'any', ADD several words[] DEFAULT '{any}';
SELECT array_agg(f) FROM acl_readable_fields('product') f;
SELECT acl_protect_fields('product', '{name,description,state}');
CREATE INDEX ON product USING acl_search (maker, place, acl);
\set computed 'SELECT loud, mixed, doubled, maker, place, loose, several FROM product_visible WHERE price = 600'
SET ROLE regress_reader;
CALL pg_temp.act_as('u25');
:computed;
CALL pg_temp.act_as('u26');
:computed;
CALL pg_temp.act_as('u25', 'u26');
:computed;

-- Searching through the view. The hidden p503 is in California too.
CREATE FUNCTION pg_temp.found(condition text) RETURNS text LANGUAGE sql AS $$
    SELECT string_agg(DISTINCT pg_temp.use_plan(plan)::text || pg_temp.result_of('SELECT pid FROM product_visible WHERE ' || condition), ' OR ')
    FROM unnest('{sequential,bitmap,post_filter,bitmap_heap}'::text[]) plan
$$;
PREPARE search AS SELECT pg_temp.found($$maker @@ 'dell | apple'$$), pg_temp.found($$place @@ 'california'$$),
    pg_temp.found($$place @@ '!california'$$), pg_temp.found($$place @@ 'texas'$$);
CALL pg_temp.act_as('u26');
EXECUTE search;
CALL pg_temp.act_as('u25');
EXECUTE search;

-- A column that loses its expression still holds what was computed, so it stays guarded.
SET ROLE regress_owner;
ALTER TABLE product ALTER loud DROP EXPRESSION;
SELECT loud FROM product_visible;
SELECT acl_protect_fields('product', '{name,description,state}');
SELECT loud, 'loud' IN (SELECT acl_readable_fields('product')) FROM product_visible;
SELECT acl_protect_fields('product', '{name,description,state,loud}');
SELECT acl_protect_fields('product', '{name,description,state}');
SELECT loud FROM product_visible;

-- Another call replaces the list. A field that is guarded again has no grants.
SELECT acl_protect_fields('product', '{name,price}');
SELECT name, description, price, doubled, state FROM product_visible;
SELECT acl_protect_fields('product', '{name,description,state}');
SELECT name, description, price, doubled, state FROM product_visible;

-- Bad calls change nothing.
CREATE TABLE keyed (secret text, id int GENERATED ALWAYS AS (length(secret)) STORED PRIMARY KEY, acl acl);
CREATE TABLE bare (id int);
SELECT pg_temp.attempt('SELECT acl_protect_fields(' || arguments || ')') FROM unnest(ARRAY[
    $$'product', '{name,State}'$$, $$'product', '{ctid}'$$, $$'product', '{pid}'$$, $$'keyed', '{secret}'$$,
    $$'product', NULL$$, $$'product', '{NULL}'$$, $$'product', '{}', NULL$$, $$NULL, '{}'$$,
    $$'product_visible', '{}'$$, $$'bare', '{}'$$]) arguments;
SET ROLE regress_reader;
SELECT acl_protect_fields('product', '{}');
SELECT acl_unprotect_fields('product');

-- Other policies on reading, whether they come before or after. Those on writing do no harm.
SET ROLE regress_owner;
SELECT acl_protect('product');
CREATE POLICY writers ON product AS RESTRICTIVE FOR UPDATE USING (price > 0);
SELECT pid FROM product_visible;
CREATE POLICY cheap ON product AS RESTRICTIVE FOR SELECT USING (price < 400);
SELECT pg_temp.attempt(command) FROM unnest(ARRAY['TABLE product_visible', 'EXECUTE states',
    $$SELECT acl_search('product', 'dell')$$, $$SELECT acl_count('product', 'dell')$$,
    $$SELECT acl_facets('product', 'dell', '{price}')$$, $$SELECT acl_attribute_append('product', '[]')$$]) command;
DROP POLICY cheap ON product;
SELECT pid FROM product_visible;
CREATE TABLE secured (id int, secret text, acl acl, other acl);
SELECT acl_protect('secured');
SELECT pg_temp.attempt(setup || $$; SELECT acl_protect_fields('secured', '{secret}')$$) FROM unnest(ARRAY[
    'CREATE POLICY p ON secured USING (id = 1)',
    'CREATE POLICY p ON secured AS RESTRICTIVE USING (acl_allowed(other))',
    'CREATE POLICY p ON secured AS RESTRICTIVE TO regress_reader USING (false)',
    'DROP POLICY acl_search_base ON secured',
    'ALTER POLICY acl_search_base ON secured TO regress_owner',
    'ALTER POLICY acl_search_base ON secured USING (acl_allowed(acl))']) setup;

-- A new ACL column needs a new call.
INSERT INTO secured VALUES (1, 's', '+*', ''), (2, 's', '', '+*');
SELECT acl_protect_fields('secured', '{secret}'), acl_protect('secured', 'other');
SELECT id FROM secured_visible;
SELECT acl_protect_fields('secured', '{secret}');
SELECT id FROM secured_visible;

-- The view enforces the collection's permissions.
RESET ROLE;
BEGIN;
SELECT FROM acl_load_security('{"permissions": [{"name": "read", "collection": "product", "role": "u26"}]}');
SET ROLE regress_reader;
SELECT FROM acl_set_user('ann', roles => '{u25}');
SELECT pg_temp.attempt('TABLE product_visible');
SELECT FROM acl_set_user('ann', roles => '{u26}');
SELECT pg_temp.attempt('TABLE product_visible');
ROLLBACK;

-- The warnings name everyone who does not need the view. A public column is no cause for one.
BEGIN;
CREATE ROLE regress_column;
CREATE ROLE regress_computed;
CREATE ROLE regress_harmless;
CREATE ROLE regress_parent;
CREATE ROLE regress_child;
CREATE ROLE regress_backup IN ROLE pg_read_all_data;
CREATE TABLE things (state text);
ALTER TABLE things OWNER TO regress_parent;
ALTER TABLE product INHERIT things;
CREATE TABLE gadget () INHERITS (product);
ALTER TABLE gadget OWNER TO regress_owner;
GRANT SELECT ON gadget TO regress_child;
GRANT SELECT (state) ON product TO regress_column;
GRANT SELECT (place) ON product TO regress_computed;
GRANT SELECT (price, doubled, maker), INSERT ON product TO regress_harmless;
GRANT SELECT, TRIGGER ON product TO PUBLIC;
SELECT acl_protect_fields('product', '{name,description,state}');
ROLLBACK;

-- Undoing it leaves the row protection, and can be repeated.
SET ROLE regress_owner;
SELECT count(*) > 0 FROM pg_trigger WHERE tgrelid = 'product'::regclass AND tgname LIKE 'acl_search_field%';
SELECT acl_unprotect_fields('product'), acl_unprotect_fields('product');
SELECT to_regclass('product_visible'), count(*) FILTER (WHERE tgname LIKE 'acl_search_field%'), count(*) > 0
FROM pg_trigger WHERE tgrelid = 'product'::regclass;
SELECT array_agg(f) FROM acl_readable_fields('product') f;
\set ECHO none
\i sql/include/product_end.sql
