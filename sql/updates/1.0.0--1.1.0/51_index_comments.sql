-- Descriptions of the access method and its functions.

COMMENT ON ACCESS METHOD acl_search IS 'the words of texts and the subjects of ACLs in one index';
COMMENT ON FUNCTION @extschema@.acl_index_merge(regclass) IS
	'flushes the pending rows, and merges an index into as few segments as it can';
COMMENT ON FUNCTION @extschema@.acl_index_verify(regclass) IS
	'raises an error if an index is corrupt or disagrees with its table';

