-- Our planner hooks make a reader's code run after any call that inspects a row's ACL. They must
-- already be installed for a session's first query. simplify_function() calls a function's support
-- function before any scan is planned, and that call loads the library.

CREATE FUNCTION acl_search_internal.acl_load_support(internal)
	RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION acl_search_internal.acl_load_support IS
	'loads the library while a query is being planned';

ALTER FUNCTION @extschema@.acl_bloom_match SUPPORT acl_search_internal.acl_load_support;
ALTER FUNCTION @extschema@.acl_readers SUPPORT acl_search_internal.acl_load_support;
ALTER FUNCTION @extschema@.acl_rules SUPPORT acl_search_internal.acl_load_support;
