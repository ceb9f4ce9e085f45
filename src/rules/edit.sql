-- Building and editing an ACL. A NULL ACL is treated as an empty one.

CREATE FUNCTION @extschema@.acl_grant(
	acl @extschema@.acl,
	principals text[],
	permissions text DEFAULT 'r')
	RETURNS @extschema@.acl
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION @extschema@.acl_grant IS
	'allows the principals, and lifts their own denies of those permissions';

CREATE FUNCTION @extschema@.acl_deny(
	acl @extschema@.acl,
	principals text[],
	permissions text DEFAULT 'rwds')
	RETURNS @extschema@.acl
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION @extschema@.acl_deny IS
	'denies the principals, ahead of every allow';

CREATE FUNCTION @extschema@.acl_revoke(acl @extschema@.acl, principals text[])
	RETURNS @extschema@.acl
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION @extschema@.acl_revoke IS
	'removes the allows that name the principals';

CREATE FUNCTION @extschema@.acl_remove(acl @extschema@.acl, rules @extschema@.acl)
	RETURNS @extschema@.acl
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION @extschema@.acl_remove IS
	'removes exactly those rules';

CREATE FUNCTION @extschema@.acl_from_roles(roles text[], all_roles_token text DEFAULT NULL)
	RETURNS @extschema@.acl
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION @extschema@.acl_from_roles IS
	'a list that lets those roles read';

CREATE FUNCTION @extschema@.acl_rename(acl @extschema@.acl, old_principal text, new_principal text)
	RETURNS @extschema@.acl
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION @extschema@.acl_rename IS
	'renames a principal in allows, denies and guards';

CREATE FUNCTION @extschema@.acl_lower(acl @extschema@.acl)
	RETURNS @extschema@.acl
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION @extschema@.acl_lower IS
	'puts the names of principals, but not of folders, in lower case';
