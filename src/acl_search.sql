\echo Use "CREATE EXTENSION acl_search" to load this file. \quit

-- The script runs as a superuser, and execute_extension_script() puts the extension's schema on the
-- path. Another role may be able to create objects there, so no name may be looked up in it.
SET LOCAL search_path = pg_catalog, pg_temp;

CREATE SCHEMA acl_search_internal;
COMMENT ON SCHEMA acl_search_internal IS 'the tables and helpers of acl_search';

-- Policies, triggers and views call functions in this schema, so every role needs USAGE. Each
-- table, and each function that could do harm, is protected by its own privileges.
GRANT USAGE ON SCHEMA acl_search_internal TO PUBLIC;

