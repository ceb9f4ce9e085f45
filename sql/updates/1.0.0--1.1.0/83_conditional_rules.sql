-- Guards, +@folder, and the functions that rename principals and list users.

CREATE OR REPLACE FUNCTION @extschema@.acl_set_folder(name text, rules @extschema@.acl)
	RETURNS void
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE
	SECURITY DEFINER SET search_path = pg_catalog, pg_temp
	SET enable_seqscan = off SET enable_indexscan = on SET enable_bitmapscan = on
	SET plan_cache_mode = force_generic_plan SET jit = off AS $$
DECLARE
	target text COLLATE "C" := name;
	wanted text[] COLLATE "C";
	present acl_search_internal.folders;
	may_lengthen boolean;
BEGIN
	PERFORM acl_search_internal.begin_directory_change();
	PERFORM acl_search_internal.acl_check_folder_name(target);
	IF rules IS NULL THEN
		RAISE invalid_parameter_value USING MESSAGE = 'a folder''s rules must not be NULL',
			HINT = 'Pass an empty list, or call acl_drop_folder.';
	END IF;
	wanted := ARRAY(SELECT DISTINCT r.name COLLATE "C" FROM @extschema@.acl_rules(rules) r
		WHERE r.kind IN ('folder', 'allow_folder', 'unless_folder') ORDER BY 1);

	-- The first look takes the chains' lock ahead of the folder's, so that two calls do not
	-- deadlock. Only the second, with the folder locked, can be sure of what changes.
	SELECT * INTO present FROM acl_search_internal.folders f WHERE f.name = target;
	IF acl_search_internal.adds_to_chains(present.parents, wanted) THEN
		PERFORM acl_search_internal.lock_folder_chains();
	END IF;
	SELECT * INTO present FROM acl_search_internal.folders f WHERE f.name = target FOR UPDATE;
	IF present.rules OPERATOR(@extschema@.=) rules THEN
		RETURN;
	END IF;
	may_lengthen := acl_search_internal.adds_to_chains(present.parents, wanted);
	IF may_lengthen THEN
		PERFORM acl_search_internal.lock_folder_chains();
	END IF;

	INSERT INTO acl_search_internal.folders VALUES (target, rules, wanted)
	ON CONFLICT ON CONSTRAINT folders_pkey
	DO UPDATE SET rules = excluded.rules, parents = excluded.parents;
	IF may_lengthen THEN
		PERFORM acl_search_internal.check_folder_chains(target);
	END IF;
END $$;

-- The new library may have accepted such references while the old acl_set_folder overlooked them.
UPDATE acl_search_internal.folders f SET parents = ARRAY(
	SELECT DISTINCT r.name COLLATE "C" FROM @extschema@.acl_rules(f.rules) r
	WHERE r.kind IN ('folder', 'allow_folder', 'unless_folder') ORDER BY 1)
WHERE EXISTS (
	SELECT FROM @extschema@.acl_rules(f.rules) r WHERE r.kind IN ('allow_folder', 'unless_folder'));
SELECT acl_search_internal.check_folder_chains(f.name) FROM acl_search_internal.folders f
WHERE EXISTS (
	SELECT FROM @extschema@.acl_rules(f.rules) r WHERE r.kind IN ('allow_folder', 'unless_folder'));

CREATE FUNCTION @extschema@.acl_rename(acl @extschema@.acl, old_principal text, new_principal text)
	RETURNS @extschema@.acl
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION @extschema@.acl_rename IS
	'renames a principal in allows, denies and guards';

CREATE FUNCTION @extschema@.acl_lower(acl @extschema@.acl)
	RETURNS @extschema@.acl
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION @extschema@.acl_lower IS
	'puts the names of principals, but not of folders, in lower case';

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
