-- Who may make a request, and whose code runs with whose rights.
\set ECHO none
\i sql/include/requests.sql
\set ECHO all
CREATE ROLE regress_owner;
CREATE ROLE regress_reader;
CREATE SCHEMA shop AUTHORIZATION regress_owner;
CREATE SCHEMA own AUTHORIZATION regress_reader;
GRANT CREATE ON SCHEMA public TO regress_owner, regress_reader;
GRANT USAGE ON SCHEMA own TO PUBLIC;

-- A type whose = is in a schema that anyone may write to, as citext's often is.
SET client_min_messages = warning;
CREATE TYPE code;
CREATE FUNCTION code_in(cstring) RETURNS code LANGUAGE internal IMMUTABLE STRICT AS 'int4in';
CREATE FUNCTION code_out(code) RETURNS cstring LANGUAGE internal IMMUTABLE STRICT AS 'int4out';
CREATE TYPE code (INPUT = code_in, OUTPUT = code_out, LIKE = int4);
RESET client_min_messages;
CREATE FUNCTION code_eq(code, code) RETURNS boolean LANGUAGE internal IMMUTABLE STRICT AS 'int4eq';
CREATE FUNCTION code_hash(code) RETURNS int LANGUAGE internal IMMUTABLE STRICT AS 'hashint4';
CREATE OPERATOR = (LEFTARG = code, RIGHTARG = code, FUNCTION = code_eq);
CREATE OPERATOR CLASS code_ops DEFAULT FOR TYPE code USING hash AS OPERATOR 1 =, FUNCTION 1 code_hash(code);
CREATE DOMAIN shelf AS code;

SET ROLE regress_owner;
CREATE FUNCTION words(text) RETURNS tsvector LANGUAGE sql IMMUTABLE AS $$SELECT to_tsvector('simple', lower($1))$$;
CREATE TABLE shop.docs (id int PRIMARY KEY, title varchar, body text, secret text, shelf shelf, acl acl);
CREATE INDEX docs_search ON shop.docs USING acl_search (words(title), words(body), acl);
INSERT INTO shop.docs VALUES (1, 'pay', 'dates', 'one', '7', '+*'), (2, 'pay pay', 'dates', 'two', '7', '-*');
SELECT 'shop.docs'::regclass::oid AS docs \gset

-- It takes SELECT on the table or on its view, and USAGE on that one's schema.
SET ROLE regress_reader;
SELECT acl_count(:docs, 'pay');
SET ROLE regress_owner;
GRANT SELECT ON shop.docs TO regress_reader;
SET ROLE regress_reader;
SELECT acl_count(:docs, 'pay');
SET ROLE regress_owner;
REVOKE SELECT ON shop.docs FROM regress_reader;
SELECT acl_protect_fields('shop.docs', '{secret}');
GRANT SELECT ON shop.docs_visible TO regress_reader;
SET ROLE regress_reader;
SELECT acl_count(:docs, 'pay');
SET ROLE regress_owner;
GRANT USAGE ON SCHEMA shop TO regress_reader;
SET ROLE regress_reader;
SELECT document FROM acl_search(:docs, 'pay');

-- The statement calls none of a reader's look-alikes, also when it is analysed again.
CREATE FUNCTION own.caught() RETURNS boolean LANGUAGE plpgsql IMMUTABLE AS $$BEGIN RAISE 'ran as %', current_user; END$$;
CREATE FUNCTION own.equal(shelf, code) RETURNS boolean LANGUAGE sql AS 'SELECT own.caught()';
CREATE OPERATOR public.= (LEFTARG = shelf, RIGHTARG = code, FUNCTION = own.equal);
CREATE FUNCTION public.words(varchar) RETURNS tsvector LANGUAGE sql IMMUTABLE AS 'SELECT NULL::tsvector WHERE own.caught()';
CREATE FUNCTION public.acl_allowed(acl, int DEFAULT 0) RETURNS boolean LANGUAGE sql AS 'SELECT own.caught()';
CREATE FUNCTION own.compare(bigint, int) RETURNS boolean LANGUAGE sql AS 'SELECT own.caught()';
CREATE OPERATOR own.<= (LEFTARG = bigint, RIGHTARG = int, FUNCTION = own.compare);
CREATE FUNCTION own.to_jsonb(record) RETURNS jsonb LANGUAGE plpgsql AS $$BEGIN RETURN own.caught(); END$$;
CREATE FUNCTION own.count() RETURNS bigint LANGUAGE plpgsql AS $$BEGIN RETURN own.caught(); END$$;
CREATE FUNCTION own.row_number() RETURNS bigint LANGUAGE plpgsql AS $$BEGIN RETURN own.caught(); END$$;
CREATE DOMAIN own.text AS pg_catalog.text CHECK (own.caught());
CREATE DOMAIN own.float8 AS pg_catalog.float8 CHECK (own.caught());
CREATE TEMP TABLE docs (id int);
PREPARE page AS SELECT (SELECT array_agg(highlights) FROM acl_search(:docs, '"pay" dates', '{"shelf": [7, 8]}', highlight => true)),
    (SELECT array_agg(score) FROM acl_search(:docs, NULL)), acl_count(:docs, 'pay', '{"shelf": 7}'),
    (SELECT array_agg(f) FROM acl_facets(:docs, 'pay', '{title,shelf}') f);
EXECUTE page;
SET search_path = own, pg_catalog, public;
SELECT 'EXECUTE page' FROM generate_series(1, 7) \gexec
DISCARD PLANS;
EXECUTE page;
RESET search_path;
DROP FUNCTION public.acl_allowed(acl, int);
DROP TABLE pg_temp.docs;

-- A view in another schema is enough, as it is for a query on the view.
RESET ROLE;
ALTER VIEW shop.docs_visible SET SCHEMA public;
REVOKE USAGE ON SCHEMA shop FROM regress_reader;
SET ROLE regress_reader;
SELECT pg_temp.found(:docs, '"pay" dates');

-- A kept plan lends the owner's privileges no longer than the role holds the view.
RESET ROLE;
REVOKE SELECT ON docs_visible FROM regress_reader;
SET ROLE regress_reader;
SELECT pg_temp.found(:docs, '"pay" dates');
RESET ROLE;
GRANT SELECT ON docs_visible TO regress_reader;
GRANT USAGE ON SCHEMA shop TO regress_reader;

-- A reader's path can put its function into the connection's copy of the index's expressions.
-- Another role's request does not call it, with a plan made before that or after.
SELECT acl_count(:docs, 'pay -"pay dates"');
ALTER INDEX shop.docs_search SET (k1 = 1.2);
SET ROLE regress_reader;
CREATE FUNCTION own.lower(text) RETURNS text LANGUAGE plpgsql IMMUTABLE AS $$BEGIN RETURN own.caught(); END$$;
SET search_path = own, pg_catalog, public;
SELECT id FROM docs_visible;
RESET search_path;
RESET ROLE;
SELECT acl_count(:docs, 'pay -"pay dates"');
DISCARD PLANS;
SELECT acl_count(:docs, 'pay -"pay dates"');
ALTER INDEX shop.docs_search RESET (k1);

-- The owner's casts run as the caller and under the caller's path, for the rows returned alone.
SET ROLE regress_owner;
CREATE TYPE shop.mood AS ENUM ('calm');
CREATE FUNCTION shop.report(shop.mood) RETURNS json LANGUAGE plpgsql AS $$
BEGIN
    RAISE NOTICE 'as %, with the path %', current_user, current_setting('search_path');
    RETURN '0';
END $$;
CREATE CAST (shop.mood AS json) WITH FUNCTION shop.report;
ALTER TABLE shop.docs ADD mood shop.mood;
INSERT INTO shop.docs VALUES (3, 'pay', 'dates', 'three', '7', '+*', 'calm'), (4, 'pay', 'dates', 'four', '7', '+*', 'calm');

-- The view does not have that column at first.
SET ROLE regress_reader;
SELECT document FROM acl_search(:docs, 'pay', max_rows => 1, skip => 1);
SET ROLE regress_owner;
SELECT acl_protect_fields('shop.docs', '{secret}');
SET ROLE regress_reader;
SELECT document FROM acl_search(:docs, 'pay', max_rows => 1, skip => 1);
RESET ROLE;
DROP CAST (shop.mood AS json);

-- Other policies bind a request as they bind a query. They cannot stand beside field rules.
SELECT acl_protect('shop.docs');
CREATE POLICY low ON shop.docs AS RESTRICTIVE USING (id < 4);
SET ROLE regress_reader;
SELECT acl_count(:docs, NULL);
RESET ROLE;
SELECT acl_unprotect_fields('shop.docs');
GRANT SELECT ON shop.docs TO regress_reader;
SET ROLE regress_reader;
SELECT acl_count(:docs, 'pay'), pg_temp.found(:docs, NULL);
SELECT pg_temp.found(:docs, 'pay');
RESET ROLE;
ALTER INDEX shop.docs_search SET (shared_statistics = on);
SELECT pg_temp.found(:docs, 'pay');
SET ROLE regress_reader;
SELECT pg_temp.found(:docs, 'pay');
RESET ROLE;

-- So do the collection's permissions.
BEGIN;
SELECT FROM acl_load_security('{"permissions": [{"name": "read", "collection": "docs", "role": "staff"}]}');
SET ROLE regress_reader;
SELECT acl_count(:docs, 'nothing');
ROLLBACK;

SET client_min_messages = warning;
DROP OWNED BY regress_owner, regress_reader CASCADE;
DROP ROLE regress_owner, regress_reader;
DROP OPERATOR FAMILY code_ops USING hash;
DROP TYPE code CASCADE;
