-- Listing the users to whom an ACL gives a permission.

CREATE FUNCTION acl_search_internal.acl_rules_of_folder(name text)
	RETURNS @extschema@.acl
	AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL SAFE;
COMMENT ON FUNCTION acl_search_internal.acl_rules_of_folder IS
	'a folder''s rules, or NULL; refuses a role that may not read acl_members';
-- acl_users calls this as the current role, so every role needs EXECUTE even if ALTER DEFAULT
-- PRIVILEGES withholds it.
GRANT EXECUTE ON FUNCTION acl_search_internal.acl_rules_of_folder TO PUBLIC;

-- The queries only gather candidates, and acl_permits decides on each. A user can be allowed only
-- through a principal that some rule allows, so unless that is a wildcard, it is enough to follow the
-- memberships down from those. OFFSET keeps each step a lookup in the index.
CREATE FUNCTION @extschema@.acl_users(acl @extschema@.acl, permission text DEFAULT 'read')
	RETURNS TABLE (username text)
	LANGUAGE plpgsql STABLE PARALLEL SAFE ROWS 100
	SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET jit = off AS $$
DECLARE
	-- Every argument has its exact type, so that no other role's overload can match better.
	no_names CONSTANT text[] := '{}';
	named text[];
	allowed text[];
	allows_wildcard boolean;
	candidates text[];
	stranger text := 'stranger';
BEGIN
	-- These two raise the errors for a role without the right, and for an unknown permission.
	PERFORM acl_search_internal.acl_rules_of_folder(NULL);
	PERFORM @extschema@.acl_permits(''::@extschema@.acl, permission,
		@extschema@.acl_resolve(NULL::text, no_names, no_names));

	WITH RECURSIVE reached (kind, name, allow) AS (
		SELECT r.kind, r.name COLLATE "C", r.allow FROM @extschema@.acl_rules(acl) r
		UNION
		SELECT r.kind, r.name COLLATE "C", r.allow
		FROM reached f, @extschema@.acl_rules(acl_search_internal.acl_rules_of_folder(f.name)) r
		WHERE f.kind IN ('folder', 'allow_folder', 'unless_folder'))
	SELECT array_agg(name) FILTER (WHERE kind IN ('user', 'unless_user') AND name IS NOT NULL),
		array_agg(left(kind, 1) || ':' || name) FILTER (WHERE allow AND kind IN ('user', 'group', 'role')),
		bool_or(allow AND name IS NULL)
	INTO named, allowed, allows_wildcard
	FROM reached;

	IF allows_wildcard THEN
		candidates := ARRAY(
			SELECT unnest(named) COLLATE "C"
			UNION
			SELECT substr(m.member, 3) FROM @extschema@.acl_members m
			WHERE m.member > 'u:' AND m.member < 'u;');
	ELSE
		candidates := ARRAY(
			WITH RECURSIVE below (principal) AS (
				SELECT unnest(allowed) COLLATE "C"
				UNION
				SELECT m.member FROM below b, LATERAL (
					SELECT member FROM @extschema@.acl_members WHERE container = b.principal OFFSET 0) m
				WHERE NOT starts_with(b.principal, 'u:'))
			SELECT substr(principal, 3) FROM below WHERE starts_with(principal, 'u:'));
	END IF;
	RETURN QUERY
		SELECT c FROM unnest(candidates) c
		WHERE @extschema@.acl_permits(acl, permission, @extschema@.acl_resolve(c, no_names, no_names))
		ORDER BY c COLLATE "C";

	WHILE stranger = ANY (candidates) LOOP
		stranger := md5(stranger);
	END LOOP;
	IF allows_wildcard AND @extschema@.acl_permits(acl, permission,
		@extschema@.acl_resolve(stranger, no_names, no_names))
	THEN
		RETURN NEXT;
	END IF;
END $$;
COMMENT ON FUNCTION @extschema@.acl_users IS
	'the users who have a permission; a last NULL row stands for those who are named nowhere';
