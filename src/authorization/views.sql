-- The views of the directory, for callers whom the collection permission security-read admits.

-- The unused WITH query keeps PostgreSQL from making the view automatically updatable.
CREATE VIEW @extschema@.acl_members WITH (security_barrier) AS WITH read_only AS (SELECT)
	SELECT member, container FROM acl_search_internal.members
	WHERE acl_search_internal.acl_may_read_security()
		AND (until IS NULL OR sources <> 1 OR until > acl_search_internal.acl_statement_time());
COMMENT ON VIEW @extschema@.acl_members IS 'the direct memberships that are in force';

CREATE VIEW @extschema@.acl_timed_members WITH (security_barrier) AS WITH read_only AS (SELECT)
	SELECT member, container, until FROM acl_search_internal.members
	WHERE acl_search_internal.acl_may_read_security() AND until IS NOT NULL;
COMMENT ON VIEW @extschema@.acl_timed_members IS
	'the direct memberships that were given an end, whether or not it has passed';

CREATE VIEW @extschema@.acl_folders WITH (security_barrier) AS WITH read_only AS (SELECT)
	SELECT name, rules FROM acl_search_internal.folders
	WHERE acl_search_internal.acl_may_read_security();
COMMENT ON VIEW @extschema@.acl_folders IS 'the folders and their rules';
