\echo Use "CREATE EXTENSION acl_search" to load this file. \quit

CREATE SCHEMA acl_search_internal;
COMMENT ON SCHEMA acl_search_internal IS 'the tables and helpers of acl_search';

-- Policies, triggers and views call functions in this schema, so every role needs USAGE. Each
-- table, and each function that could do harm, is protected by its own privileges.
GRANT USAGE ON SCHEMA acl_search_internal TO PUBLIC;

