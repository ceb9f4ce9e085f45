-- The search functions match their fields one by one.

CREATE FUNCTION acl_search_internal.acl_fields_match(query tsquery, fields tsvector[])
	RETURNS boolean
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100;
COMMENT ON FUNCTION acl_search_internal.acl_fields_match IS
	'whether the fields together match the query, with each phrase within one field';

