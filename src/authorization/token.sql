-- Creating Bloom tokens.

CREATE FUNCTION @extschema@.acl_bloom(
	who @extschema@.acl_principals,
	false_positive_rate float8 DEFAULT 0.001)
	RETURNS bytea
	AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT COST 100 PARALLEL SAFE;
COMMENT ON FUNCTION @extschema@.acl_bloom IS
	'a compact token of that caller, for acl_bloom_match';
