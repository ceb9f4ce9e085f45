-- Setting the current caller.

CREATE FUNCTION @extschema@.acl_set_user(
	username text,
	groups text[] DEFAULT NULL,
	roles text[] DEFAULT NULL,
	is_local boolean DEFAULT true)
	RETURNS void
	AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION @extschema@.acl_set_user IS
	'acts for that caller until the transaction ends, or the connection';
REVOKE ALL ON FUNCTION @extschema@.acl_set_user FROM PUBLIC;

CREATE FUNCTION @extschema@.acl_reset_user()
	RETURNS void
	AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION @extschema@.acl_reset_user IS
	'makes the connection''s role the caller again';
REVOKE ALL ON FUNCTION @extschema@.acl_reset_user FROM PUBLIC;
