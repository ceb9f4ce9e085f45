-- Loading and exporting the collection permissions.

CREATE FUNCTION acl_search_internal.begin_security_change()
	RETURNS jsonb
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	latest jsonb;
BEGIN
	-- The right is checked again after the wait, in which it may have been taken away.
	PERFORM acl_search_internal.acl_may_edit_security();
	LOCK TABLE acl_search_internal.members IN SHARE ROW EXCLUSIVE MODE;
	PERFORM acl_search_internal.acl_may_edit_security();

	-- Above READ COMMITTED, this fails if the snapshot has missed a change.
	INSERT INTO acl_search_internal.security DEFAULT VALUES
	ON CONFLICT (only_row) DO UPDATE SET only_row = true
	RETURNING permissions INTO latest;
	RETURN latest;
END $$;
COMMENT ON FUNCTION acl_search_internal.begin_security_change IS
	'waits for other changes of the permissions or the directory, and returns the permissions';
REVOKE ALL ON FUNCTION acl_search_internal.begin_security_change FROM PUBLIC;

CREATE FUNCTION acl_search_internal.without_mark(contents text)
	RETURNS text
	LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
	IF contents IS NULL THEN
		RAISE null_value_not_allowed USING MESSAGE = 'the configuration cannot be NULL';
	END IF;
	PERFORM acl_search_internal.check_limit('bytes in the configuration', octet_length(contents), 256 << 20);

	IF substr(convert_to(left(contents, 2), getdatabaseencoding()), 1, 2)
		IN (decode('fffe', 'hex'), decode('feff', 'hex')) THEN
		RAISE character_not_in_repertoire USING MESSAGE = 'the configuration is in UTF-16',
			HINT = 'Convert the file with iconv -f UTF-16 -t UTF-8.';
	END IF;

	-- In a single-byte encoding, a UTF-8 file's mark arrives as three characters.
	FOR width IN 1 .. 3 BY 2 LOOP
		IF convert_to(left(contents, width), getdatabaseencoding()) = decode('efbbbf', 'hex') THEN
			RETURN substr(contents, width + 1);
		END IF;
	END LOOP;
	RETURN contents;
END $$;
COMMENT ON FUNCTION acl_search_internal.without_mark IS 'a file''s text without its byte-order mark';

CREATE FUNCTION acl_search_internal.put_memberships(
	source int, members text[], containers text[], among text[] DEFAULT NULL)
	RETURNS void
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE SET search_path = pg_catalog, pg_temp
	SET enable_seqscan = off SET jit = off AS $$
BEGIN
	IF among IS NULL THEN
		DELETE FROM acl_search_internal.members WHERE sources = source AND sources > 1;
		UPDATE acl_search_internal.members SET sources = sources - source
		WHERE sources & source > 0 AND sources > 1;
	ELSE
		PERFORM acl_search_internal.change_memberships('remove', array_agg(member), array_agg(container))
		FROM (
			SELECT m.member, m.container FROM acl_search_internal.memberships_of(among, only_roles => true) m
			EXCEPT (
				-- A role that stays keeps its place in the syncs that list it.
				SELECT m.member, m.container FROM acl_search_internal.memberships_of(among, only_roles => true) m
				WHERE m.sources & 8 = 8
				INTERSECT SELECT * FROM unnest(members, containers))) replaced;
	END IF;
	INSERT INTO acl_search_internal.members AS m
	SELECT DISTINCT member, container, source FROM unnest(members, containers) pairs (member, container)
	ON CONFLICT (member, container) DO UPDATE SET sources = m.sources | source;
END $$;
COMMENT ON FUNCTION acl_search_internal.put_memberships IS
	'replaces the memberships from one kind of file, or all the direct roles of some members';
REVOKE ALL ON FUNCTION acl_search_internal.put_memberships FROM PUBLIC;

CREATE FUNCTION acl_search_internal.check_user_roles(maps jsonb[])
	RETURNS void
	LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	wrong text;
BEGIN
	IF EXISTS (SELECT FROM unnest(maps) map WHERE jsonb_typeof(map) <> 'object') THEN
		RAISE invalid_parameter_value USING MESSAGE = '"user-role" must map users to roles';
	END IF;
	SELECT key INTO wrong FROM unnest(maps) map, jsonb_each(map)
	WHERE value <> 'null' AND NOT acl_search_internal.all_strings(value)
		OR NOT acl_search_internal.all_strings(to_jsonb(key));
	IF FOUND THEN
		RAISE invalid_parameter_value USING MESSAGE = format('invalid "user-role" for user "%s"', wrong),
			DETAIL = 'A user needs a role, a list of roles or null, and each name 1 to 1024 bytes.';
	END IF;
END $$;
COMMENT ON FUNCTION acl_search_internal.check_user_roles IS
	'raises an error unless each value maps users to roles';

CREATE FUNCTION acl_search_internal.put_user_roles(maps jsonb[], only_named boolean)
	RETURNS void
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
	PERFORM acl_search_internal.check_user_roles(maps);
	PERFORM acl_search_internal.put_memberships(2, array_agg('u:' || key), array_agg('r:' || role),
		CASE WHEN only_named THEN ARRAY(SELECT 'u:' || jsonb_object_keys(map) FROM unnest(maps) map) END)
	FROM unnest(maps) map, jsonb_each(map), jsonb_array_elements_text(acl_search_internal.listed(value)) role
	WHERE role IS NOT NULL;
END $$;
COMMENT ON FUNCTION acl_search_internal.put_user_roles IS
	'replaces the memberships from "user-role", or all the direct roles of the users named';
REVOKE ALL ON FUNCTION acl_search_internal.put_user_roles FROM PUBLIC;

CREATE FUNCTION acl_search_internal.check_permission_count(total bigint)
	RETURNS void
	LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
	PERFORM acl_search_internal.check_limit('collection permissions', total, 100000);
END $$;
COMMENT ON FUNCTION acl_search_internal.check_permission_count IS
	'raises an error unless that many collection permissions may be in force';

CREATE FUNCTION acl_search_internal.load_security(config jsonb)
	RETURNS void
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
	part jsonb := coalesce(config -> 'authorization', config);
	plugins jsonb;
BEGIN
	PERFORM acl_search_internal.begin_security_change();
	PERFORM acl_search_internal.check_security_parts(config);
	PERFORM acl_search_internal.check_permission_count(jsonb_array_length(part -> 'permissions'));
	UPDATE acl_search_internal.security
	SET block_unknown = acl_search_internal.blocks_unknown(config), permissions = (
		SELECT coalesce(jsonb_agg(acl_search_internal.checked_permission(rule, number) ORDER BY number), '[]')
		FROM jsonb_array_elements(part -> 'permissions') WITH ORDINALITY rules (rule, number));

	plugins := jsonb_build_array(part) || coalesce(nullif(part -> 'schemes', 'null'), '[]');
	PERFORM acl_search_internal.put_user_roles(ARRAY(
		SELECT plugin -> 'user-role' FROM jsonb_array_elements(plugins) plugin
		WHERE plugin -> 'user-role' <> 'null'), only_named => false);
	PERFORM acl_search_internal.warn_of(ARRAY(
		SELECT acl_search_internal.plugin_doubts(plugin) FROM jsonb_array_elements(plugins) plugin
		UNION ALL
		SELECT acl_search_internal.solr_differences(part -> 'permissions')
		WHERE config ?| '{authorization,class}'));
END $$;
COMMENT ON FUNCTION acl_search_internal.load_security IS 'the work of acl_load_security';
REVOKE ALL ON FUNCTION acl_search_internal.load_security FROM PUBLIC;

CREATE FUNCTION @extschema@.acl_load_security(config text)
	RETURNS void
	LANGUAGE sql VOLATILE PARALLEL UNSAFE SECURITY DEFINER SET search_path = pg_catalog, pg_temp
	RETURN acl_search_internal.load_security(
		acl_search_internal.acl_standard_json(acl_search_internal.without_mark(config))::jsonb);
COMMENT ON FUNCTION @extschema@.acl_load_security(text) IS
	'replaces the permissions with those of a security.json';
REVOKE ALL ON FUNCTION @extschema@.acl_load_security(text) FROM PUBLIC;

CREATE FUNCTION @extschema@.acl_load_security(config jsonb)
	RETURNS void
	LANGUAGE sql VOLATILE PARALLEL UNSAFE SECURITY DEFINER SET search_path = pg_catalog, pg_temp
	RETURN acl_search_internal.load_security(config);
COMMENT ON FUNCTION @extschema@.acl_load_security(jsonb) IS
	'replaces the permissions with those of a security.json';
REVOKE ALL ON FUNCTION @extschema@.acl_load_security(jsonb) FROM PUBLIC;

CREATE FUNCTION @extschema@.acl_security()
	RETURNS jsonb
	LANGUAGE plpgsql STABLE PARALLEL RESTRICTED SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
	PERFORM acl_search_internal.acl_may_read_security();
	RETURN jsonb_build_object(
		'permissions', (
			SELECT coalesce(jsonb_agg(rule || jsonb_build_object('index', number) ORDER BY number), '[]')
			FROM acl_search_internal.security, jsonb_array_elements(permissions) WITH ORDINALITY r (rule, number)),
		'user-role', (
			SELECT coalesce(jsonb_object_agg(substr(member, 3), roles), '{}')
			FROM (SELECT member, jsonb_agg(substr(container, 3) ORDER BY container) AS roles
				FROM acl_search_internal.members WHERE sources > 1 AND sources & 2 > 0 GROUP BY member) users))
		|| CASE WHEN (SELECT block_unknown FROM acl_search_internal.security)
			THEN '{"authentication": {"blockUnknown": true}}' ELSE '{}' END::jsonb;
END $$;
COMMENT ON FUNCTION @extschema@.acl_security IS 'the permissions and "user-role", in a form that loads back';
REVOKE ALL ON FUNCTION @extschema@.acl_security FROM PUBLIC;
