-- The coordinator: it keeps the directory, and merges the shards' answers. Run this as a superuser.
--   psql -v shards='{"host=s0 dbname=app", "host=s1 dbname=app"}' -f coordinator.sql
\set ON_ERROR_STOP on
BEGIN;

-- The shards copy the directory, the folders and the collection permissions, logged in as this role.
CREATE ROLE shard_subscriber LOGIN REPLICATION;
GRANT SELECT ON acl_search_internal.members, acl_search_internal.folders, acl_search_internal.security
    TO shard_subscriber;
CREATE PUBLICATION acl_directory
    FOR TABLE acl_search_internal.members, acl_search_internal.folders, acl_search_internal.security;

-- Whoever can connect to the shards can name any caller there. So only this role has a user mapping for
-- them, and it has no members. It owns the SECURITY DEFINER functions that applications call.
CREATE ROLE shard_router NOLOGIN;
CREATE EXTENSION IF NOT EXISTS plproxy;
SELECT format('CREATE SERVER shards FOREIGN DATA WRAPPER plproxy OPTIONS (modular_mapping ''1'', %s)',
              string_agg(format('p%s %L', number - 1, address), ', '))
FROM unnest(:'shards'::text[]) WITH ORDINALITY shard (address, number) \gexec
CREATE USER MAPPING FOR shard_router SERVER shards OPTIONS (user 'shard_reader');
GRANT USAGE ON FOREIGN SERVER shards TO shard_router;

CREATE SCHEMA shards;
GRANT USAGE ON SCHEMA shards TO PUBLIC;

CREATE FUNCTION shards.settings() RETURNS jsonb
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT jsonb_object_agg(name, current_setting(name)) FROM unnest('{TimeZone,DateStyle,IntervalStyle}'::text[]) name
$$;
COMMENT ON FUNCTION shards.settings IS 'the settings that a shard needs to read and print values as this session does';

\ir fields.sql
\ir merge.sql
\ir query.sql
\ir typos.sql
\ir search.sql
\ir suggest.sql
COMMIT;
