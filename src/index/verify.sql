-- The check of an index against itself and its table.

CREATE FUNCTION @extschema@.acl_index_verify(index regclass)
	RETURNS void
	AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE STRICT PARALLEL UNSAFE;
COMMENT ON FUNCTION @extschema@.acl_index_verify IS
	'raises an error if an index is corrupt or disagrees with its table';
