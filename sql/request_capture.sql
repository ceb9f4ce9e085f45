-- A role that holds only the view cannot reach a hidden field by redefining names.
\set ECHO none
\i sql/include/requests.sql
\set ECHO all
CREATE ROLE regress_reader;
CREATE SCHEMA regress_reader AUTHORIZATION regress_reader;
REVOKE CREATE ON SCHEMA regress_reader FROM regress_reader;
CREATE SCHEMA shared;
GRANT ALL ON SCHEMA shared TO regress_reader;

-- The reader's lower() makes the keys of "secret" and "body" the same constant.
CREATE FUNCTION words(text) RETURNS tsvector LANGUAGE sql IMMUTABLE AS $$SELECT to_tsvector('simple', lower($1))$$;
CREATE TABLE docs (id int PRIMARY KEY, title text, body text, secret text, acl acl);
CREATE TABLE parted (LIKE docs INCLUDING ALL) PARTITION BY RANGE (id);
CREATE TABLE part (acl acl, secret text, body text, title text, id int NOT NULL);
ALTER TABLE parted ATTACH PARTITION part DEFAULT;
CREATE INDEX ON docs USING acl_search (words(secret), words(body), to_tsvector('simple', title), acl);
CREATE INDEX ON parted USING acl_search (words(secret), words(body), to_tsvector('simple', title), acl);
INSERT INTO docs SELECT n, 'title', 'body', CASE n WHEN 7 THEN 'magic' END, '+*' FROM generate_series(1, 500) n;
INSERT INTO parted TABLE docs;
SELECT acl_protect_fields('docs', '{secret}'), acl_protect_fields('parted', '{secret}');
GRANT SELECT ON docs_visible, parted_visible TO regress_reader;
SET ROLE regress_reader;
SELECT acl_count(t, 'magic'), acl_count(t, 'body') FROM unnest('{docs,parted}'::regclass[]) t;
CREATE FUNCTION shared.lower(text) RETURNS text LANGUAGE sql IMMUTABLE RETURN 'same';
\connect
SET ROLE regress_reader;
SET search_path = shared, pg_catalog, public;
SELECT acl_count('docs', 'magic', config => 'simple');
SELECT document FROM acl_search('parted', 'magic', config => 'simple');
RESET search_path;
SELECT acl_count('docs', 'magic', config => 'simple');
DROP FUNCTION shared.lower;
\connect

-- The reader could capture a name in each of these but the last.
SELECT format($$CREATE FUNCTION %s(t text) RETURNS tsvector LANGUAGE sql IMMUTABLE SET search_path = %s
                AS 'SELECT to_tsvector(''simple'', lower(t::text::varchar))'$$, name, path)
FROM (VALUES ('by_user', '"$user", pg_temp'), ('by_owned', 'regress_reader, pg_temp'),
             ('by_shared', 'shared, pg_temp'), ('by_missing', 'missing, pg_temp'),
             ('by_temp', 'public, pg_temp, pg_catalog, pg_temp'), ('safe', 'public, pg_temp')) paths (name, path) \gexec
CREATE FUNCTION is_filled(t text) RETURNS boolean LANGUAGE sql IMMUTABLE AS $$SELECT t::text <> ''$$;
CREATE DOMAIN tag AS text CHECK (is_filled(VALUE));
CREATE FUNCTION by_input(t text) RETURNS tsvector LANGUAGE sql IMMUTABLE RETURN to_tsvector('simple', t::tag[]::text);
CREATE TABLE guarded (id int PRIMARY KEY, a text, b text, c text, d text, e text, f text, g text[], h text, acl acl);
CREATE INDEX ON guarded USING acl_search (by_user(a), by_owned(b), by_shared(c), by_missing(d), by_temp(e), by_input(f),
                                          array_to_tsvector(g::tag[]::text[]), safe(h), acl);
INSERT INTO guarded SELECT 1, s, s, s, s, s, s, s::text[], s, '+*' FROM concat('{top,secret}') s;
SELECT acl_protect_fields('guarded', '{a,b,c,d,e,f,g,h}', true);
GRANT SELECT ON guarded_visible TO regress_reader;
SET ROLE regress_reader;
\set VERBOSITY terse
SELECT format($$SELECT acl_count('guarded', '"top secret"', NULL, '{%s}', false, 'simple')$$, field)
FROM unnest('{a,b,c,d,e,f,g,h}'::text[]) field \gexec
RESET ROLE;

-- Code that no node names: domain checks and SQL text behind built-in functions, a type's
-- comparison function, and its cast to json. Only the last field passes through none of them.
CREATE TYPE tagged AS (t tag);
CREATE TYPE boxed AS (t text);
CREATE TYPE level AS ENUM ('top');
CREATE FUNCTION level_json(l level) RETURNS json LANGUAGE sql IMMUTABLE AS 'SELECT to_json(l::text)';
CREATE CAST (level AS json) WITH FUNCTION level_json;
CREATE FUNCTION box_order(a boxed, b boxed) RETURNS int LANGUAGE sql IMMUTABLE AS 'SELECT bttextcmp(a.t::text, b.t)';
CREATE OPERATOR CLASS boxed_ops DEFAULT FOR TYPE boxed USING btree AS FUNCTION 1 box_order(boxed, boxed);
SELECT format($$CREATE FUNCTION via_%s(t text) RETURNS tsvector LANGUAGE sql IMMUTABLE RETURN to_tsvector('simple', %s)$$, name, body)
FROM (VALUES ('a', $$(jsonb_populate_record(NULL::tagged, jsonb_build_object('t', t))).t$$),
             ('b', $$query_to_xml(format('SELECT %L::text', t), true, true, '')::text$$),
             ('c', $$(greatest(ROW(t)::boxed, ROW('')::boxed)).t$$),
             ('d', $$((least(ARRAY[ROW(t)::boxed], ARRAY[ROW('~')::boxed]))[1]).t$$),
             ('e', $$CASE WHEN ARRAY[ROW(t)::boxed] > ARRAY[ROW('')::boxed] THEN t END$$),
             ('f', $$to_json(t::level)::text$$),
             ('g', $$greatest(concat(array_to_string(t::text[], ' ')), '')$$)) bodies (name, body) \gexec
CREATE TABLE wrapped (id int PRIMARY KEY, a text, b text, c text, d text, e text, f text, g text, acl acl);
CREATE INDEX ON wrapped USING acl_search (via_a(a), via_b(b), via_c(c), via_d(d), via_e(e), via_f(f), via_g(g), acl);
SELECT acl_protect_fields('wrapped', '{a,b,c,d,e,f,g}', true);
GRANT SELECT ON wrapped_visible TO regress_reader;
SET ROLE regress_reader;
SELECT format($$SELECT acl_count('wrapped', '"top secret"', NULL, '{%s}', false, 'simple')$$, field)
FROM unnest('{a,b,c,d,e,f,g}'::text[]) field \gexec
RESET ROLE;

-- This grant is explicit, so that it also holds where default privileges withhold EXECUTE.
SELECT proacl @> makeaclitem(0, proowner, 'EXECUTE', false) FROM pg_proc WHERE proname = 'acl_fields_match';

SET client_min_messages = warning;
DROP TABLE docs, parted, guarded, wrapped CASCADE;
DROP TYPE tagged, boxed, level CASCADE;
DROP FUNCTION via_b, via_g;
DROP FUNCTION words, by_user, by_owned, by_shared, by_missing, by_temp, by_input, safe;
DROP DOMAIN tag;
DROP FUNCTION is_filled;
DROP SCHEMA regress_reader, shared;
DROP ROLE regress_reader;
