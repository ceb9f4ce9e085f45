-- Importing a Sentry policy file.

CREATE FUNCTION acl_search_internal.sentry_fault(line int, detail text)
	RETURNS void
	LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
	RAISE invalid_parameter_value USING MESSAGE = format('invalid Sentry policy on line %s', line), DETAIL = detail;
END $$;
COMMENT ON FUNCTION acl_search_internal.sentry_fault IS 'raises an error that names a line';

CREATE FUNCTION acl_search_internal.sentry_lines(policy text)
	RETURNS TABLE (line int, content text)
	LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	piece text;
	number int;
	pieces text[] := '{}';
BEGIN
	FOR piece, number IN SELECT * FROM regexp_split_to_table(policy, E'\r\n|\r|\n') WITH ORDINALITY LOOP
		piece := btrim(regexp_replace(piece, E'(^|[ \t])#.*|^[ \t]*;.*', ''), E' \t');
		CONTINUE WHEN piece = '';
		line := coalesce(line, number);
		pieces := array_append(pieces, rtrim(piece, E'\\'));
		CONTINUE WHEN right(piece, 1) = E'\\';
		content := array_to_string(pieces, '');
		RETURN NEXT;
		line := NULL;
		pieces := '{}';
	END LOOP;
	IF line IS NOT NULL THEN
		PERFORM acl_search_internal.sentry_fault(line, 'The file ends in the middle of a continued line.');
	END IF;
END $$;
COMMENT ON FUNCTION acl_search_internal.sentry_lines IS 'the lines without comments, continuations joined';

CREATE FUNCTION acl_search_internal.sentry_entries(policy text)
	RETURNS TABLE (line int, section text, name text, items text[])
	LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	content text;
	has_roles boolean := false;
BEGIN
	FOR line, content IN SELECT * FROM acl_search_internal.sentry_lines(policy) LOOP
		IF content LIKE '[%]' THEN
			section := lower(btrim(content, E'[] \t'));
			has_roles := has_roles OR section = 'roles';
			CONTINUE WHEN section IN ('users', 'groups', 'roles');
			PERFORM acl_search_internal.sentry_fault(line, 'The sections are [users], [groups] and [roles].');
		END IF;
		name := btrim(substring(content FROM '^([^=]*)='), E' \t');
		items := ARRAY(
			SELECT btrim(item, E' \t') FROM string_to_table(substring(content FROM '=(.*)'), ',') item
			WHERE btrim(item, E' \t') <> '');
		IF section IS NULL OR coalesce(name, '') = '' THEN
			PERFORM acl_search_internal.sentry_fault(line, 'Each line must be "name = values", in a section.');
		ELSIF name = '*' OR section <> 'roles' AND EXISTS (SELECT FROM unnest(items) item WHERE item ~ '^[*]$|=') THEN
			PERFORM acl_search_internal.sentry_fault(line, 'A user, group or role cannot be "*" or hold "=".');
		ELSIF NOT acl_search_internal.all_strings(to_jsonb(CASE section WHEN 'roles' THEN '{}' ELSE items END || name)) THEN
			PERFORM acl_search_internal.sentry_fault(line, 'A name is longer than 1024 bytes.');
		END IF;
		RETURN NEXT;
	END LOOP;
	IF NOT has_roles THEN
		RAISE invalid_parameter_value USING MESSAGE = 'the Sentry policy has no [roles] section';
	END IF;
END $$;
COMMENT ON FUNCTION acl_search_internal.sentry_entries IS 'the "name = values" lines of a policy';

CREATE FUNCTION acl_search_internal.sentry_privilege(line int, privilege text)
	RETURNS TABLE (collection text, permission text)
	LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	parts text[] := regexp_match(regexp_replace(privilege COLLATE "C", E'[ \t]*(=|->)[ \t]*', E'\\1', 'g'),
		'^collection=([^[:space:]=>]+)(?:->action=(query|update|all|[*]))?$', 'i');
BEGIN
	IF parts IS NULL OR octet_length(parts[1]) > 1024 THEN
		PERFORM acl_search_internal.sentry_fault(line, format(
			'"%s" is not of the form collection=name->action=query, update or all.', privilege));
	END IF;
	RETURN QUERY SELECT parts[1], unnest(CASE lower(parts[2])
		WHEN 'query' THEN '{read}' WHEN 'update' THEN '{update}' ELSE '{read,update}' END::text[]);
END $$;
COMMENT ON FUNCTION acl_search_internal.sentry_privilege IS 'what one privilege grants';

-- JIT is turned off here. Joins of set-returning functions get huge row estimates, which would make
-- the JIT compiler spend seconds on small queries.
CREATE FUNCTION @extschema@.acl_load_sentry(policy text)
	RETURNS void
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE SECURITY DEFINER SET search_path = pg_catalog, pg_temp
	SET jit = off AS $$
DECLARE
	rules jsonb;
	members text[];
	containers text[];
BEGIN
	PERFORM acl_search_internal.begin_security_change();

	-- As in Sentry, a name's later line replaces its earlier one.
	WITH entries AS (
		SELECT *, line = max(line) OVER (PARTITION BY section, name) AS is_last
		FROM acl_search_internal.sentry_entries(acl_search_internal.without_mark(policy))),
	grants AS MATERIALIZED (
		SELECT name COLLATE "C" AS role, collection COLLATE "C", permission, is_last
		FROM entries, unnest(items) item, acl_search_internal.sentry_privilege(line, item)
		WHERE section = 'roles'),
	collections AS (SELECT collection FROM grants WHERE is_last UNION SELECT '*'),
	-- Without MATERIALIZED, the join below could filter all the grants again for each collection.
	everywhere AS MATERIALIZED (
		SELECT DISTINCT permission, role FROM grants WHERE is_last AND collection = '*'),
	admitted AS (
		SELECT collection, permission, jsonb_agg(DISTINCT role) FILTER (WHERE role IS NOT NULL) AS roles
		FROM (SELECT collection, permission, role FROM grants WHERE is_last
			UNION ALL
			SELECT collection, permission, role FROM collections, everywhere
			UNION ALL
			SELECT collection, unnest('{read,update}'::text[]), NULL FROM collections) pairs
		GROUP BY collection, permission)
	SELECT
		(SELECT jsonb_agg(jsonb_build_object('name', permission, 'collection', collection,
			'role', coalesce(roles, '[]')) ORDER BY collection = '*', collection, permission) FROM admitted),
		array_agg(CASE section WHEN 'users' THEN 'u:' ELSE 'g:' END || name),
		array_agg(CASE section WHEN 'users' THEN 'g:' ELSE 'r:' END || item)
	INTO rules, members, containers
	FROM entries, unnest(items) item WHERE section <> 'roles' AND is_last;

	rules := rules || '{"name": "all", "role": []}';
	PERFORM acl_search_internal.check_permission_count(jsonb_array_length(rules));
	UPDATE acl_search_internal.security SET permissions = (
		SELECT jsonb_agg(acl_search_internal.checked_permission(rule, number) ORDER BY number)
		FROM jsonb_array_elements(rules) WITH ORDINALITY r (rule, number));
	PERFORM acl_search_internal.put_memberships(4, members, containers);
END $$;
COMMENT ON FUNCTION @extschema@.acl_load_sentry IS
	'replaces the permissions, and the memberships of the last import, with a Sentry policy''s';
REVOKE ALL ON FUNCTION @extschema@.acl_load_sentry FROM PUBLIC;
