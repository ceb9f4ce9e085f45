-- The planner's hooks keep a reader's code behind any call that inspects a row's list. They must
-- be in place for a connection's first query too. The planner calls a function's support function
-- before it plans any scan, and that call loads the library.

CREATE FUNCTION acl_search_internal.acl_load_support(internal)
	RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION acl_search_internal.acl_load_support IS
	'loads the library while a query is being planned';

ALTER FUNCTION @extschema@.acl_bloom_match SUPPORT acl_search_internal.acl_load_support;
ALTER FUNCTION @extschema@.acl_readers SUPPORT acl_search_internal.acl_load_support;
ALTER FUNCTION @extschema@.acl_rules SUPPORT acl_search_internal.acl_load_support;
ALTER FUNCTION acl_search_internal.acl_admits SUPPORT acl_search_internal.acl_load_support;
ALTER FUNCTION @extschema@.acl_explain SUPPORT acl_search_internal.acl_load_support;

