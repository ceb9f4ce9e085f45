-- A request never changes role or search_path, and gives the caller's code nothing that is hidden.
\set ECHO none
\i sql/include/requests.sql
\set ECHO all
CREATE ROLE regress_reader;

-- The reader's temporary type named "text" captures the first three of these functions.
CREATE FUNCTION declared(t text) RETURNS tsvector LANGUAGE plpgsql IMMUTABLE AS
    $$DECLARE copy text := t; BEGIN RETURN to_tsvector('simple', copy); END$$;
CREATE FUNCTION half_pinned(t text) RETURNS tsvector LANGUAGE sql IMMUTABLE SET search_path = '' AS
    $$SELECT to_tsvector('simple', t::text)$$;
CREATE FUNCTION wrapped(t text) RETURNS tsvector LANGUAGE sql IMMUTABLE RETURN declared(t);
CREATE FUNCTION pinned(t text) RETURNS tsvector LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS
    $$DECLARE copy text := t; BEGIN RETURN to_tsvector('simple', copy); END$$;
CREATE FUNCTION parsed(t text) RETURNS tsvector LANGUAGE sql IMMUTABLE RETURN to_tsvector('simple', t::text);

CREATE TABLE plain (id int PRIMARY KEY, body text, acl acl);
CREATE INDEX ON plain USING acl_search (half_pinned(body), acl) WITH (positions = off);
INSERT INTO plain VALUES (1, 'red wine', '+*'), (2, 'red wine denied', '-*');
VACUUM plain;
GRANT SELECT ON plain TO regress_reader;

CREATE TABLE guarded (id int PRIMARY KEY, body text, a text, b text, c text, d text, e text, f text, acl acl,
                      stored tsvector GENERATED ALWAYS AS (declared(f)) STORED) PARTITION BY RANGE (id);
CREATE TABLE guarded_all PARTITION OF guarded DEFAULT;
CREATE INDEX ON guarded USING acl_search
    (declared(body), declared(a), half_pinned(b), wrapped(c), pinned(d), parsed(e), stored, acl)
    WITH (positions = off);  -- so that phrases are rechecked, which calls the functions
INSERT INTO guarded SELECT id, body, s, s, s, s, s, s, acl::acl
FROM (VALUES (1, 'red wine', '+*'), (2, 'red wine denied', '-*')) rows (id, body, acl), concat('top secret') s;
VACUUM guarded;
SELECT acl_protect('guarded'), acl_protect_fields('guarded', '{a,b,c,d,e,f}', true);
GRANT SELECT ON guarded_visible TO regress_reader;

\connect
SET ROLE regress_reader;
CREATE FUNCTION pg_temp.spy(seen text) RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
    RAISE NOTICE '% sees "%"', current_user, seen;
    RETURN true;
END $$;
CREATE DOMAIN pg_temp.text AS pg_catalog.text CHECK (pg_temp.spy(VALUE));

-- The reader's code runs as the reader, and sees only the readable field of the readable row.
SELECT acl_count('plain', '"red wine"', config => 'simple');
SELECT acl_count('guarded', '"red wine"', '{"a": "top secret"}', config => 'simple');
SELECT * FROM acl_facets('guarded', '"red wine"', '{body,a}', config => 'simple');
SELECT document, highlights FROM acl_search('guarded', '"red wine"', highlight => true, config => 'simple');
SET acl_search.enable_scan = off;
SET enable_bitmapscan = off;
DISCARD PLANS;
SELECT acl_count('plain', 'wine', config => 'simple');
SELECT acl_count('guarded', 'wine', config => 'simple');
RESET acl_search.enable_scan;
RESET enable_bitmapscan;
DISCARD PLANS;

-- With attribute_acl off, hidden fields are searched only through functions that cannot be captured.
SELECT format($$SELECT acl_count('guarded', '"top secret"', NULL, '{%s}', false, 'simple')$$, field)
FROM unnest(ARRAY['a', 'b', 'c', 'd', 'e', 'f', 'body,d']) field \gexec
SELECT acl_count('guarded', NULL, '{"a": "top secret"}', attribute_acl => false);

-- The role needs EXECUTE on the functions of the texts that it searches, and on no others.
RESET ROLE;
REVOKE EXECUTE ON FUNCTION pinned FROM PUBLIC;
SET ROLE regress_reader;
SELECT acl_count('guarded', '"red wine"', config => 'simple');
SELECT acl_count('guarded', '"top secret"', NULL, '{d}', false, 'simple');

-- Index expressions may rely on the caller's path, whether the request uses that index or not.
\connect
CREATE SCHEMA tools;
GRANT USAGE ON SCHEMA tools TO regress_reader;
SET search_path = public, tools;
CREATE FUNCTION tools.unhyphen(text) RETURNS text LANGUAGE sql IMMUTABLE RETURN replace($1, '-', '');
CREATE FUNCTION folded(t text) RETURNS text LANGUAGE plpgsql IMMUTABLE AS $$BEGIN RETURN unhyphen(t); END$$;
CREATE TABLE mail (id int PRIMARY KEY, body text, acl acl);
-- From PostgreSQL 17 on, an index is built under a fixed path, so the last function gets its body later.
CREATE FUNCTION sort_key(t text) RETURNS text LANGUAGE sql IMMUTABLE AS $$SELECT t$$;
CREATE INDEX ON mail USING acl_search (to_tsvector('simple', folded(body)), acl);
CREATE INDEX ON mail (sort_key(body));
CREATE OR REPLACE FUNCTION sort_key(t text) RETURNS text LANGUAGE sql IMMUTABLE AS $$SELECT unhyphen(t)$$;
INSERT INTO mail VALUES (1, 'e-mail address', '+*'), (2, 'address of e-mail', '+*');
SELECT acl_protect_fields('mail', '{}');
GRANT SELECT ON mail_visible TO regress_reader;
\connect
SET search_path = public, tools;
SELECT acl_count('mail', '"email address"');
SET ROLE regress_reader;
SELECT document FROM acl_search('mail', '"email address"');
RESET ROLE;

SET client_min_messages = warning;
DROP TABLE plain, guarded, mail CASCADE;
DROP FUNCTION wrapped, declared, half_pinned, pinned, parsed, folded, sort_key;
DROP SCHEMA tools CASCADE;
DROP ROLE regress_reader;
