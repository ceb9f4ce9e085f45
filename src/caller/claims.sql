-- Setting the current caller from a token.

CREATE FUNCTION @extschema@.acl_set_user_from_claims(
	claims jsonb,
	user_claim text DEFAULT 'sub',
	groups_claim text DEFAULT 'groups',
	roles_claim text DEFAULT 'roles')
	RETURNS void
	AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION @extschema@.acl_set_user_from_claims IS
	'acts for the caller that these verified claims name, until the transaction ends';
REVOKE ALL ON FUNCTION @extschema@.acl_set_user_from_claims FROM PUBLIC;
