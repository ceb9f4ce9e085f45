-- Functions that show what an ACL holds.

CREATE FUNCTION @extschema@.acl_rules(acl @extschema@.acl)
	RETURNS TABLE (rule_number int, allow boolean, kind text, name text, permissions text)
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT ROWS 5 PARALLEL SAFE;
COMMENT ON FUNCTION @extschema@.acl_rules IS
	'the rules of a list, in order';

CREATE FUNCTION @extschema@.acl_readers(acl @extschema@.acl)
	RETURNS text[]
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION @extschema@.acl_readers IS
	'the principals that a list can let read';
