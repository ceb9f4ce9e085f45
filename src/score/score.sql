-- Ranking.

CREATE FUNCTION acl_search_internal.acl_score_support(internal)
	RETURNS internal
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION acl_search_internal.acl_score_support IS
	'binds acl_score to an index and to the ACL conditions on its table';

-- A parallel worker could see more of the index than its leader does, and so other statistics.
CREATE FUNCTION @extschema@.acl_score(document tsvector, query tsquery)
	RETURNS float8
	AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT COST 10 PARALLEL RESTRICTED
	SUPPORT acl_search_internal.acl_score_support;
COMMENT ON FUNCTION @extschema@.acl_score IS
	'BM25, with statistics from the rows that the caller may read';

CREATE FUNCTION acl_search_internal.acl_bound_score(internal, VARIADIC "any")
	RETURNS float8
	AS 'MODULE_PATHNAME' LANGUAGE c STABLE COST 10 PARALLEL RESTRICTED;
COMMENT ON FUNCTION acl_search_internal.acl_bound_score IS
	'for the planner: acl_score, with its index and ACL conditions';
