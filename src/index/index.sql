-- The access method, and the functions for an index's owner.

CREATE FUNCTION acl_search_internal.acl_search_handler(internal)
	RETURNS index_am_handler
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION acl_search_internal.acl_search_handler IS
	'the handler of the access method';

CREATE ACCESS METHOD acl_search TYPE INDEX HANDLER acl_search_internal.acl_search_handler;
COMMENT ON ACCESS METHOD acl_search IS 'the words of texts and the subjects of ACLs in one index';

CREATE OPERATOR CLASS @extschema@.tsvector_ops DEFAULT FOR TYPE tsvector USING acl_search AS
	OPERATOR 1 pg_catalog.@@ (tsvector, tsquery);

CREATE OPERATOR CLASS @extschema@.acl_ops DEFAULT FOR TYPE @extschema@.acl USING acl_search AS
	OPERATOR 1 @extschema@.@> (@extschema@.acl, @extschema@.acl_principals);

CREATE FUNCTION @extschema@.acl_index_info(
	index regclass,
	OUT segments int,
	OUT live_rows bigint,
	OUT dead_rows bigint,
	OUT pending_rows bigint,
	OUT bytes bigint,
	OUT format_version int)
	RETURNS record
	AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE STRICT PARALLEL RESTRICTED;
COMMENT ON FUNCTION @extschema@.acl_index_info IS
	'the sizes of an index''s parts';

CREATE FUNCTION @extschema@.acl_index_merge(index regclass)
	RETURNS void
	AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE STRICT PARALLEL UNSAFE;
COMMENT ON FUNCTION @extschema@.acl_index_merge IS
	'flushes the pending rows, and merges an index into as few segments as it can';
