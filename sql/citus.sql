-- Tables that Citus manages are refused. Citus is not needed: the test stands in for the two
-- catalogs that are consulted, for the setting that shows Citus to be loaded, and for its commands.
\c
SET citus.version = 'stand-in';
\pset format unaligned
\pset tuples_only on
\set SHOW_CONTEXT never
SET allow_system_table_mods = on;
CREATE TABLE pg_catalog.pg_dist_partition (logicalrelid regclass NOT NULL);
CREATE UNIQUE INDEX pg_dist_partition_logical_relid_index ON pg_dist_partition (logicalrelid);
CREATE TABLE pg_catalog.pg_dist_shard (logicalrelid regclass NOT NULL, shardid bigint NOT NULL);
CREATE ROLE regress_reader;
CREATE SCHEMA cluster;
GRANT USAGE ON SCHEMA cluster TO regress_reader;
ALTER DEFAULT PRIVILEGES IN SCHEMA cluster GRANT ALL ON TABLES TO regress_reader;
SET search_path = cluster, public;

-- Returns "refused" only for the right code and hint, and otherwise the statement's first value.
CREATE FUNCTION try(statement text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    result text := 'done';
    hint text;
BEGIN
    IF statement ~ '^(SELECT|WITH|EXECUTE)' THEN
        EXECUTE statement INTO result;
    ELSE
        EXECUTE statement;
    END IF;
    RETURN result;
EXCEPTION WHEN feature_not_supported THEN
    GET STACKED DIAGNOSTICS hint = PG_EXCEPTION_HINT;
    RETURN CASE WHEN hint LIKE '%PL/Proxy%doc/scaling.md%examples/shards%' THEN 'refused' ELSE SQLERRM END;
END $$;

CREATE TABLE plain (id int PRIMARY KEY, secret text, body text, acl acl);
CREATE INDEX ON plain USING acl_search (to_tsvector('simple', body), acl);
INSERT INTO plain VALUES (1, 's', 'word', '+*'), (2, 's', 'word', '-*');
SELECT format('CREATE TABLE %1$s (LIKE plain INCLUDING ALL); INSERT INTO %1$s TABLE plain', name)
FROM unnest('{spread,spread_102008,spread_7,other_102008,guarded,fields}'::text[]) name \gexec
CREATE TABLE parts (LIKE plain INCLUDING ALL) PARTITION BY RANGE (id);
CREATE TABLE part PARTITION OF parts DEFAULT;
INSERT INTO pg_dist_partition VALUES ('spread'), ('part');
INSERT INTO pg_dist_shard VALUES ('spread', 102008);

-- Citus came first. Rules are refused, and nothing of them is left behind.
SELECT acl_protect('spread');
SELECT s, try(s) FROM unnest(ARRAY[
    $$SELECT acl_protect('parts')$$,
    $$SELECT acl_protect('spread_102008')$$,
    $$SELECT acl_protect_fields('spread', '{secret}')$$,
    $$SELECT acl_protect_fields('parts', '{secret}')$$,
    $$ALTER TABLE spread ENABLE ROW LEVEL SECURITY$$,
    $$CREATE POLICY own ON spread USING (acl_allowed(acl))$$,
    $$CREATE POLICY own ON spread USING (id > 0)$$,
    $$ALTER POLICY own ON spread WITH CHECK (acl @> acl_current())$$]) s;
SELECT count(*) FROM pg_trigger WHERE tgrelid = ANY ('{spread,parts,part}'::regclass[]);

-- Searches and checks are refused on managed tables and shards, but not on tables with similar names.
SELECT name, string_agg(try(format(s, name)), ' ' ORDER BY n)
FROM unnest('{plain,spread,parts,spread_102008,spread_7,other_102008}'::text[]) name, unnest(ARRAY[
    $$SELECT acl_count(%L, NULL)$$,
    $$SELECT count(*) FROM acl_search(%L, 'word', '{"secret": "s"}')$$,
    $$SELECT count(*) FROM acl_facets(%L, 'word', '{secret}')$$,
    $$SELECT count(*) FROM %I WHERE acl_allowed(acl)$$,
    $$SELECT count(*) FROM %I WHERE acl_allowed(acl, 'ann', '{staff}')$$,
    $$SELECT count(*) FILTER (WHERE acl @> acl_resolve('ann')) FROM %I$$,
    $$SELECT count(*) FROM (SELECT acl FROM %I OFFSET 0) s WHERE acl_permits(acl, 'read')$$,
    $$WITH c AS MATERIALIZED (TABLE %I) SELECT count(*) FROM c WHERE (acl_explain(acl)).allowed$$])
    WITH ORDINALITY u (s, n)
GROUP BY 1 ORDER BY 1;

-- What needs neither the directory nor the caller still works, and so does a join with a local table.
REVOKE ALL ON fields FROM regress_reader;
SELECT acl_protect('guarded'), acl_protect_fields('fields', '{secret}');
SET ROLE regress_reader;
SELECT count(*) FROM spread WHERE to_tsvector('simple', body) @@ 'word' AND acl = '+*';
SELECT id FROM guarded JOIN spread USING (id);
PREPARE visible AS SELECT count(*) FROM guarded WHERE id > $1;
SELECT string_agg(try('EXECUTE visible(0)'), ' ') FROM generate_series(1, 7);
RESET ROLE;

-- The rules came first, and the table is then handed to Citus.
CREATE FUNCTION pg_catalog.create_reference_table(regclass) RETURNS text LANGUAGE plpgsql AS $$BEGIN RETURN 'done'; END$$;
SELECT t, try(format('SELECT create_reference_table(%L)', t)) FROM unnest('{guarded,fields,plain}'::text[]) t;
DROP FUNCTION create_reference_table;

-- The rules came first, under version 1.0. Readers are refused, and the owner can still get the rows out.
INSERT INTO pg_dist_partition VALUES ('guarded'), ('fields');
SET ROLE regress_reader;
SELECT s, try(s) FROM unnest(ARRAY[
    $$EXECUTE visible(0)$$,
    $$SELECT count(*) FROM guarded$$,
    $$INSERT INTO guarded VALUES (3)$$,
    $$DELETE FROM guarded$$,
    $$SELECT acl_count('guarded', 'word')$$,
    $$SELECT count(*) FROM fields_visible$$]) s;
RESET ROLE;
SELECT count(*) FROM guarded;

-- The update script makes this check of every table.
SELECT t, try(format('SELECT acl_search_internal.acl_check_citus(%L)', t))
FROM unnest('{guarded,fields,spread,plain}'::text[]) t;
SELECT acl_unprotect('guarded'), acl_unprotect_fields('fields');
DELETE FROM pg_dist_partition WHERE logicalrelid IN ('guarded'::regclass, 'fields');

-- Citus copies a protected table's policies as permissive ones.
ALTER TABLE guarded ENABLE ROW LEVEL SECURITY;
SELECT try('CREATE POLICY acl_search_read ON guarded FOR SELECT USING (acl_allowed(acl))');

-- A worker neither takes rules nor makes checks, even inside a function.
CREATE FUNCTION wrapped(list acl) RETURNS boolean LANGUAGE plpgsql AS 'BEGIN RETURN acl_allowed(list); END';
SET application_name = 'citus_internal gpid=10000000001';
SELECT s, try(s) FROM unnest(ARRAY[
    $$SELECT acl_protect('plain')$$,
    $$SELECT acl_protect_fields('plain', '{secret}')$$,
    $$SELECT count(*) FROM plain WHERE wrapped(acl)$$,
    $$SELECT acl_current()$$,
    $$SELECT count(*) FROM plain WHERE acl = '+*'$$]) s;
RESET application_name;

SET client_min_messages = warning;
DROP SCHEMA cluster CASCADE;
DROP TABLE pg_dist_partition, pg_dist_shard;
DROP ROLE regress_reader;
