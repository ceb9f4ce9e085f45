-- The search functions, which return hits, counts and facets, and the helpers that they call.

CREATE FUNCTION acl_search_internal.acl_fields_match(query tsquery, fields tsvector[])
	RETURNS boolean
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100;
COMMENT ON FUNCTION acl_search_internal.acl_fields_match IS
	'whether the fields together match the query, with each phrase within one field';
-- Search requests call this function as the current role, so every role needs EXECUTE even if ALTER
-- DEFAULT PRIVILEGES withholds it.
GRANT EXECUTE ON FUNCTION acl_search_internal.acl_fields_match TO PUBLIC;

CREATE FUNCTION @extschema@.acl_search(
	tbl regclass,
	query text,
	filters jsonb DEFAULT NULL,
	fields text[] DEFAULT NULL,
	max_rows int DEFAULT 10,
	skip int DEFAULT 0,
	highlight boolean DEFAULT false,
	attribute_acl boolean DEFAULT true,
	config regconfig DEFAULT NULL)
	RETURNS TABLE (score float8, document jsonb, highlights jsonb)
	AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE ROWS 10;
COMMENT ON FUNCTION @extschema@.acl_search IS
	'a page of the best rows that the current caller may read';

CREATE FUNCTION @extschema@.acl_count(
	tbl regclass,
	query text,
	filters jsonb DEFAULT NULL,
	fields text[] DEFAULT NULL,
	attribute_acl boolean DEFAULT true,
	config regconfig DEFAULT NULL)
	RETURNS bigint
	AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE;
COMMENT ON FUNCTION @extschema@.acl_count IS
	'the number of rows that acl_search would find';

CREATE FUNCTION @extschema@.acl_facets(
	tbl regclass,
	query text,
	facets text[],
	filters jsonb DEFAULT NULL,
	fields text[] DEFAULT NULL,
	max_values int DEFAULT 10,
	attribute_acl boolean DEFAULT true,
	config regconfig DEFAULT NULL)
	RETURNS TABLE (field text, value text, count bigint)
	AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE ROWS 30;
COMMENT ON FUNCTION @extschema@.acl_facets IS
	'the commonest values of some fields, among the rows that acl_search would find';

CREATE FUNCTION acl_search_internal.acl_json_texts(value jsonb) RETURNS text[]
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10;
COMMENT ON FUNCTION acl_search_internal.acl_json_texts IS
	'the texts of an array''s elements, or the text of any other value, without nulls';
-- Search requests call this function as the current role too.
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
