-- acl_query, and filters and facets on the keys of jsonb columns.

CREATE FUNCTION acl_search_internal.acl_json_texts(value jsonb) RETURNS text[]
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10;
COMMENT ON FUNCTION acl_search_internal.acl_json_texts IS
	'the texts of an array''s elements, or the text of any other value, without nulls';
-- Search requests call this function as the current role.
GRANT EXECUTE ON FUNCTION acl_search_internal.acl_json_texts TO PUBLIC;

-- PostgreSQL resolves an argument of unknown type to text where there is a choice, and only the
-- text form has a default. So no call is ambiguous.
CREATE FUNCTION @extschema@.acl_query(tbl regclass, query text, options text DEFAULT NULL)
	RETURNS jsonb
	AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE;
COMMENT ON FUNCTION @extschema@.acl_query(regclass, text, text) IS
	'a whole search page for the current caller: hits, total and facets';

CREATE FUNCTION @extschema@.acl_query(tbl regclass, query text, options jsonb)
	RETURNS jsonb
	AS 'MODULE_PATHNAME', 'acl_query_jsonb' LANGUAGE c STABLE PARALLEL UNSAFE;
COMMENT ON FUNCTION @extschema@.acl_query(regclass, text, jsonb) IS
	'a whole search page for the current caller: hits, total and facets';
