-- Matching an ACL against a Bloom token. This needs neither the directory nor the folders.

CREATE FUNCTION @extschema@.acl_bloom_match(acl @extschema@.acl, token bytea)
	RETURNS boolean
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT COST 4 PARALLEL SAFE;
COMMENT ON FUNCTION @extschema@.acl_bloom_match IS
	'might the caller of that token read? A pre-filter: it passes some lists that deny';
