-- The views of the directory, for callers whom the collection permission security-read admits.

-- The unused WITH query keeps PostgreSQL from making the view automatically updatable.
CREATE VIEW @extschema@.acl_members WITH (security_barrier) AS WITH read_only AS (SELECT)
	SELECT member, container FROM acl_search_internal.members
	WHERE acl_search_internal.acl_may_read_security();
COMMENT ON VIEW @extschema@.acl_members IS 'the direct memberships';

CREATE VIEW @extschema@.acl_folders WITH (security_barrier) AS WITH read_only AS (SELECT)
	SELECT name, rules FROM acl_search_internal.folders
	WHERE acl_search_internal.acl_may_read_security();
COMMENT ON VIEW @extschema@.acl_folders IS 'the folders and their rules';
