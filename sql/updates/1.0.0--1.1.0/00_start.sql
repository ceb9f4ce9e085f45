\echo Use "ALTER EXTENSION acl_search UPDATE" to load this file. \quit

-- The script runs as a superuser, and execute_extension_script() puts the extension's schema on the
-- path. Another role may be able to create objects there, so no name may be looked up in it.
SET LOCAL search_path = pg_catalog, pg_temp;

