-- Evaluating an ACL for a caller.

CREATE FUNCTION acl_search_internal.acl_admits(@extschema@.acl, @extschema@.acl_principals)
	RETURNS boolean
	AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT COST 4 PARALLEL SAFE
	SUPPORT acl_search_internal.acl_load_support;
COMMENT ON FUNCTION acl_search_internal.acl_admits IS
	'the @> operator';

CREATE FUNCTION acl_search_internal.acl_admits_selectivity(internal, oid, internal, int)
	RETURNS float8
	AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION acl_search_internal.acl_admits_selectivity IS
	'the restriction estimator of @>';

CREATE OPERATOR @extschema@.@> (
	LEFTARG = @extschema@.acl,
	RIGHTARG = @extschema@.acl_principals,
	FUNCTION = acl_search_internal.acl_admits,
	RESTRICT = acl_search_internal.acl_admits_selectivity
);
COMMENT ON OPERATOR @extschema@.@> (@extschema@.acl, @extschema@.acl_principals) IS
	'may that caller read?';

CREATE FUNCTION acl_search_internal.acl_allowed_support(internal)
	RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION acl_search_internal.acl_allowed_support IS
	'rewrites acl_allowed to @>';

CREATE FUNCTION @extschema@.acl_allowed(
	acl @extschema@.acl,
	username text,
	groups text[] DEFAULT NULL)
	RETURNS boolean
	AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL SAFE
	SUPPORT acl_search_internal.acl_allowed_support;
COMMENT ON FUNCTION @extschema@.acl_allowed(@extschema@.acl, text, text[]) IS
	'may the caller with those names read?';

CREATE FUNCTION @extschema@.acl_allowed(acl @extschema@.acl)
	RETURNS boolean
	AS 'MODULE_PATHNAME', 'acl_allowed_current' LANGUAGE c STABLE STRICT PARALLEL SAFE
	SUPPORT acl_search_internal.acl_allowed_support;
COMMENT ON FUNCTION @extschema@.acl_allowed(@extschema@.acl) IS
	'may the current caller read?';

CREATE FUNCTION acl_search_internal.acl_permits_support(internal)
	RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION acl_search_internal.acl_permits_support IS
	'rewrites a check of the read permission to @>';

CREATE FUNCTION @extschema@.acl_permits(
	acl @extschema@.acl,
	permission text,
	who @extschema@.acl_principals DEFAULT @extschema@.acl_current())
	RETURNS boolean
	AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT COST 4 PARALLEL SAFE
	SUPPORT acl_search_internal.acl_permits_support;
COMMENT ON FUNCTION @extschema@.acl_permits IS
	'may that caller read, write, delete or share?';

CREATE FUNCTION @extschema@.acl_explain(
	acl @extschema@.acl,
	who @extschema@.acl_principals DEFAULT @extschema@.acl_current(),
	OUT allowed boolean,
	OUT rule text,
	OUT rule_number int,
	OUT via text[])
	RETURNS record
	AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL SAFE
	SUPPORT acl_search_internal.acl_load_support;
COMMENT ON FUNCTION @extschema@.acl_explain IS
	'the rule that decides whether that caller may read';
