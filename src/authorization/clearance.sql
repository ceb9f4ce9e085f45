-- Collection permissions, in the format of Solr's security.json.

CREATE TABLE acl_search_internal.security (
	only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
	permissions jsonb NOT NULL DEFAULT '[]',
	block_unknown boolean NOT NULL DEFAULT false
);
COMMENT ON TABLE acl_search_internal.security IS 'the permissions in force; empty until some are loaded';
CALL acl_search_internal.keep_and_watch('acl_search_internal.security');

CREATE FUNCTION acl_search_internal.acl_may_read_security()
	RETURNS boolean
	AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL RESTRICTED;
COMMENT ON FUNCTION acl_search_internal.acl_may_read_security IS
	'true, or an error if the caller lacks security-read';

CREATE FUNCTION acl_search_internal.acl_may_edit_security()
	RETURNS boolean
	AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION acl_search_internal.acl_may_edit_security IS
	'true, or an error if the caller lacks security-edit';

CREATE FUNCTION @extschema@.acl_authorize(
	collections text[],
	path text,
	method text DEFAULT 'GET',
	params jsonb DEFAULT NULL,
	permission text DEFAULT NULL,
	who @extschema@.acl_principals DEFAULT @extschema@.acl_current(),
	OUT allowed boolean,
	OUT verdict text,
	OUT rule int)
	RETURNS record
	AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL SAFE;
COMMENT ON FUNCTION @extschema@.acl_authorize IS
	'whether the permissions let that caller make a request, and which one decides';
