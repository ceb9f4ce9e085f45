-- Word statistics are withheld for guarded tables that use the extension, and for no others.
\set ECHO none
\pset format unaligned
\pset tuples_only on
\set ECHO all
CREATE ROLE regress_app;
CREATE SCHEMA stats;
GRANT USAGE ON SCHEMA stats TO regress_app;
SET search_path = stats, public;
CREATE DOMAIN words AS tsvector;
CREATE TABLE keys AS SELECT generate_series(1, 400) AS id;
CREATE FUNCTION estimate(query text, word text) RETURNS int LANGUAGE plpgsql AS $$
DECLARE
    plan jsonb;
BEGIN
    EXECUTE 'EXPLAIN (FORMAT json) ' || format(query, word) INTO plan;
    RETURN plan #> '{0,Plan,Plan Rows}';
END $$;

-- Each family has a policy. "plain" ones know nothing of the extension, "indexed" ones have its
-- index on one child only, and "checked" ones have an ACL check under OR in the policy.
CREATE TABLE families AS
SELECT use || '_' || kind AS name, use, kind
FROM unnest('{plain,indexed,checked}'::text[]) use, unnest('{partitioned,inherited}'::text[]) kind;
DO $$
DECLARE
    family families;
BEGIN
    FOR family IN TABLE families LOOP
        EXECUTE format($f$
            CREATE TABLE %1$s (id int, body text, tsv words) %2$s;
            CREATE TABLE %1$s_1 %3$s;
            INSERT INTO %1$s_1 SELECT id, 'secret', 'secret' FROM keys;
            CREATE INDEX ON %1$s_1 USING gin (to_tsvector('simple', body));
            ALTER TABLE %1$s ENABLE ROW LEVEL SECURITY;
            CREATE POLICY p ON %1$s USING (id > 0 %4$s)$f$,
            family.name,
            CASE family.kind WHEN 'partitioned' THEN 'PARTITION BY LIST (id)' END,
            format(CASE family.kind WHEN 'partitioned' THEN 'PARTITION OF %s DEFAULT' ELSE '() INHERITS (%s)' END,
                   family.name),
            CASE family.use WHEN 'checked' THEN $f$OR acl_permits(('+u:' || id)::acl, 'write')$f$ END);
        IF family.use = 'indexed' THEN
            EXECUTE format($f$CREATE INDEX ON %s_1 USING acl_search (tsv, (('+u:' || id)::acl))$f$, family.name);
        END IF;
        EXECUTE format('ANALYZE %1$s, %1$s_1', family.name);
    END LOOP;
END $$;
ANALYZE keys;
CREATE VIEW estimates AS
SELECT name, use, form, estimate(query, 'secret') AS secret, estimate(query, 'absent') AS absent
FROM families, LATERAL (VALUES
    ('column', 'SELECT FROM ' || name || ' WHERE tsv @@ %L'),
    ('expression', 'SELECT FROM ' || name || ' WHERE to_tsvector(''simple'', body) @@ %L'),
    ('parent', 'SELECT FROM ' || name || ' n JOIN keys k ON k.id = n.id AND (tsv @@ %L OR k.id < 0)')) q (form, query);
CREATE TABLE unloaded (LIKE estimates);
GRANT ALL ON ALL TABLES IN SCHEMA stats TO regress_app;

-- A new session has not loaded the library, and so gives PostgreSQL's own estimates.
\c
SET search_path = stats, public;
SET ROLE regress_app;
INSERT INTO unloaded SELECT * FROM estimates WHERE use = 'plain';
SELECT count(*) FROM pg_settings WHERE name = 'acl_search.enable_scan';
SELECT name, string_agg(form, ' ' ORDER BY form) FILTER (WHERE secret <> absent) AS tells_words_apart
FROM estimates GROUP BY name ORDER BY name;
SELECT count(*) AS unchanged FROM unloaded NATURAL JOIN estimates;

-- The cost estimators of BRIN and B-tree call the hooks without describing the variable.
RESET ROLE;
CREATE TABLE events AS SELECT id, 'secret'::tsvector AS tsv, '+*'::acl AS acl FROM keys;
CREATE INDEX ON events USING brin (id);
CREATE INDEX ON events USING brin ((id + 1));
CREATE INDEX ON events (tsv);
CREATE INDEX ON events (strip(tsv));
SELECT acl_protect('events');
GRANT SELECT ON events TO regress_app;
ANALYZE events;
SET ROLE regress_app;
SELECT count(*) FROM events WHERE id > 395;
SELECT id FROM events WHERE id = 1 ORDER BY tsv;
SELECT id FROM events WHERE id = 1 ORDER BY strip(tsv);
RESET ROLE;
SELECT count(*) FROM events WHERE id + 1 > 395;

SET client_min_messages = warning;
DROP SCHEMA stats CASCADE;
DROP ROLE regress_app;
