-- The acl_principals type, and the function that makes a value of it from names.

CREATE TYPE @extschema@.acl_principals;

CREATE FUNCTION acl_search_internal.acl_principals_in(cstring)
	RETURNS @extschema@.acl_principals
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION acl_search_internal.acl_principals_in IS
	'text input';

CREATE FUNCTION acl_search_internal.acl_principals_out(@extschema@.acl_principals)
	RETURNS cstring
	AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION acl_search_internal.acl_principals_out IS
	'text output';

CREATE FUNCTION acl_search_internal.acl_principals_recv(internal)
	RETURNS @extschema@.acl_principals
	AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION acl_search_internal.acl_principals_recv IS
	'binary input';

CREATE FUNCTION acl_search_internal.acl_principals_send(@extschema@.acl_principals)
	RETURNS bytea
	AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION acl_search_internal.acl_principals_send IS
	'binary output';

CREATE TYPE @extschema@.acl_principals (
	INPUT = acl_search_internal.acl_principals_in,
	OUTPUT = acl_search_internal.acl_principals_out,
	RECEIVE = acl_search_internal.acl_principals_recv,
	SEND = acl_search_internal.acl_principals_send,
	INTERNALLENGTH = VARIABLE,
	ALIGNMENT = int4,
	STORAGE = extended
);
COMMENT ON TYPE @extschema@.acl_principals IS 'every name that a caller answers to';

CREATE FUNCTION acl_search_internal.acl_resolve_support(internal)
	RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION acl_search_internal.acl_resolve_support IS
	'chooses acl_resolve_once where the arrays cannot change';

CREATE FUNCTION @extschema@.acl_resolve(
	username text,
	groups text[] DEFAULT NULL,
	roles text[] DEFAULT NULL)
	RETURNS @extschema@.acl_principals
	AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL SAFE
	SUPPORT acl_search_internal.acl_resolve_support;
COMMENT ON FUNCTION @extschema@.acl_resolve IS
	'the principals of the caller with those names';

CREATE FUNCTION acl_search_internal.acl_resolve_once(text, text[], text[])
	RETURNS @extschema@.acl_principals
	AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL SAFE;
COMMENT ON FUNCTION acl_search_internal.acl_resolve_once IS
	'for the planner: acl_resolve, for arrays that stay the same during the execution';

CREATE FUNCTION @extschema@.acl_current()
	RETURNS @extschema@.acl_principals
	AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL SAFE;
COMMENT ON FUNCTION @extschema@.acl_current IS
	'the principals of the current caller';
