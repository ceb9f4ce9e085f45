-- Requests call it as the caller, so default privileges must not withhold it.
GRANT EXECUTE ON FUNCTION acl_search_internal.acl_fields_match TO PUBLIC;
