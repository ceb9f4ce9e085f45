-- Reading a security.json as Solr does.

CREATE FUNCTION acl_search_internal.acl_blank_edge(name text)
	RETURNS text
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION acl_search_internal.acl_blank_edge IS
	'the space or invisible character that starts or ends a name, as in U+00A0, or NULL';
GRANT EXECUTE ON FUNCTION acl_search_internal.acl_blank_edge TO PUBLIC;

CREATE FUNCTION acl_search_internal.acl_standard_json(relaxed text)
	RETURNS text
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION acl_search_internal.acl_standard_json IS
	'the relaxed JSON that Solr reads, rewritten as standard JSON';

CREATE FUNCTION acl_search_internal.warn_of(doubts text[])
	RETURNS void
	LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	most CONSTANT int := 100;
	doubt text;
BEGIN
	FOREACH doubt IN ARRAY doubts[:most] LOOP
		RAISE WARNING '%', doubt;
	END LOOP;
	IF cardinality(doubts) > most THEN
		RAISE WARNING '% more warnings about this input are not shown', cardinality(doubts) - most;
	END IF;
END $$;
COMMENT ON FUNCTION acl_search_internal.warn_of IS 'raises the first warnings about a file, and counts the rest';
GRANT EXECUTE ON FUNCTION acl_search_internal.warn_of TO PUBLIC;

CREATE FUNCTION acl_search_internal.check_security_parts(config jsonb)
	RETURNS void
	LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	part jsonb := coalesce(config -> 'authorization', config);
	schemes jsonb;
BEGIN
	-- Solr accepts a file without collection permissions. Loading one would lift all those in force,
	-- so the file has to ask for that.
	IF jsonb_typeof(part -> 'permissions') = 'array' THEN
		NULL;
	ELSIF config ? 'authentication' AND coalesce(config -> 'authorization', 'null') = 'null'
		AND NOT config ?| '{permissions,user-role}' THEN
		RAISE invalid_parameter_value USING MESSAGE = 'the configuration has no "authorization" part',
			DETAIL = 'Solr then allows every request that passes authentication.',
			HINT = 'To do the same and keep "blockUnknown", add "authorization": {"permissions": []} to the file.';
	ELSIF part ->> 'class' !~ 'RuleBasedAuthorizationPlugin$' THEN
		RAISE invalid_parameter_value USING MESSAGE = 'the configuration has no list of "permissions"',
			DETAIL = format('The class "%s" keeps its policy elsewhere.', part ->> 'class');
	ELSE
		RAISE invalid_parameter_value USING MESSAGE = 'the configuration has no list of "permissions"',
			HINT = 'To remove every collection permission, put "permissions": [] in the "authorization" part.';
	END IF;

	FOREACH schemes IN ARRAY ARRAY[part -> 'schemes', config #> '{authentication,schemes}'] LOOP
		IF jsonb_typeof(schemes) NOT IN ('array', 'null') OR schemes @? 'strict $[*] ? (@.type() != "object")' THEN
			RAISE invalid_parameter_value USING MESSAGE = '"schemes" must be a list of objects';
		END IF;
	END LOOP;
END $$;
COMMENT ON FUNCTION acl_search_internal.check_security_parts IS
	'raises an error unless a security.json has its lists of permissions and schemes in order';

CREATE FUNCTION acl_search_internal.block_unknown_of(plugin jsonb)
	RETURNS boolean
	LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	setting text := lower(plugin ->> 'blockUnknown' COLLATE "C");
BEGIN
	IF setting NOT IN ('true', 'false') THEN
		RAISE invalid_parameter_value USING MESSAGE = '"blockUnknown" must be true or false';
	END IF;
	RETURN setting::boolean;
END $$;
COMMENT ON FUNCTION acl_search_internal.block_unknown_of IS
	'the "blockUnknown" of an authentication plugin or scheme, or NULL if it has none';

CREATE FUNCTION acl_search_internal.blocks_unknown(config jsonb)
	RETURNS boolean
	LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	-- acl_security() puts it inside the "authorization" part.
	stated boolean := coalesce(acl_search_internal.block_unknown_of(config -> 'authentication'),
		acl_search_internal.block_unknown_of(config #> '{authorization,authentication}'));

	-- MultiAuthPlugin hands an anonymous request to a scheme that says false, and refuses it if there
	-- is none. This is NULL for a file without schemes.
	by_schemes boolean := (
		SELECT bool_and(acl_search_internal.block_unknown_of(scheme) IS NOT FALSE)
		FROM jsonb_array_elements(nullif(config #> '{authentication,schemes}', 'null')) scheme);
BEGIN
	IF stated AND NOT by_schemes THEN
		RAISE WARNING '"blockUnknown" is true, so anonymous callers are refused although a scheme admits them'
			USING DETAIL = 'Solr reads "blockUnknown" only from the schemes.';
	ELSIF stated IS NULL AND by_schemes IS NULL AND jsonb_typeof(config -> 'authentication') = 'object' THEN
		RAISE WARNING '"authentication" has no "blockUnknown", so anonymous callers are not blocked'
			USING DETAIL = 'Current versions of Solr block them by default.',
				HINT = 'Set "blockUnknown" to true or false.';
	END IF;
	RETURN (stated OR by_schemes) IS TRUE;
END $$;
COMMENT ON FUNCTION acl_search_internal.blocks_unknown IS 'whether a security.json refuses all anonymous callers';

CREATE FUNCTION acl_search_internal.plugin_doubts(plugin jsonb)
	RETURNS SETOF text
	LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	class text := plugin ->> 'class';
BEGIN
	IF class !~ '(^|[.])(ExternalRole|MultiAuth)?RuleBasedAuthorizationPlugin$' THEN
		RETURN NEXT format('the class "%s" is read as solr.RuleBasedAuthorizationPlugin', class);
	ELSIF class ~ '(ExternalRole|MultiAuth)RuleBased' AND plugin -> 'user-role' NOT IN ('null', '{}') THEN
		RETURN NEXT format('"user-role" is loaded, although the class "%s" ignores it in Solr', class);
	END IF;
	IF lower(plugin ->> 'useShortName' COLLATE "C") = 'true' THEN
		RETURN NEXT '"useShortName" is ignored, so name each caller as "user-role" does';
	END IF;
	RETURN QUERY SELECT format('"user-role" has the name "%s", which starts or ends with the blank character %s',
		name, edge)
	FROM jsonb_each(nullif(plugin -> 'user-role', 'null')),
		jsonb_array_elements_text(acl_search_internal.listed(value) || to_jsonb(key)) name,
		acl_search_internal.acl_blank_edge(name) edge
	WHERE edge IS NOT NULL;
END $$;
COMMENT ON FUNCTION acl_search_internal.plugin_doubts IS
	'the ways in which a valid authorization plugin or scheme may not do what it seems to';

CREATE FUNCTION acl_search_internal.solr_differences(permissions jsonb)
	RETURNS SETOF text
	LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
	SELECT concat('permission ', number, ' ("' || (rule ->> 'name') || '")', ' ', difference)
	FROM jsonb_array_elements(permissions) WITH ORDINALITY rules (rule, number),
		unnest(ARRAY[
			CASE WHEN rule -> 'role' = '[]'
				THEN 'has an empty list of roles, which admits nobody here and everyone in Solr' END,
			CASE WHEN rule -> 'path' ? '*'
				THEN 'has the path "*", which matches every request here and none in Solr' END,
			CASE WHEN rule ->> 'method' COLLATE "C" ~ '[a-z]' AND NOT rule -> 'method' ? '*'
				THEN 'has a method in lower case, which stands for that method here and for all methods in Solr' END
			]) difference
	WHERE difference IS NOT NULL
	ORDER BY number
$$;
COMMENT ON FUNCTION acl_search_internal.solr_differences IS
	'the valid collection permissions that mean something else in Solr';

CREATE OR REPLACE FUNCTION acl_search_internal.permission_doubts(rule jsonb)
	RETURNS SETOF text
	LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	scope jsonb := acl_search_internal.predefined_scope(rule ->> 'name');
	names jsonb := acl_search_internal.listed(rule -> 'collection');
	has_conditions boolean := coalesce(rule ->> 'path', rule ->> 'method', rule ->> 'params') IS NOT NULL;
	likely_name text;
BEGIN
	IF scope IS NULL THEN
		-- A mistyped predefined name makes a custom entry, here as in Solr. Any word may be such a
		-- mistake, but an entry for one collection is suspect only if it is named after an action.
		likely_name := btrim(regexp_replace(lower(rule ->> 'name' COLLATE "C"), '[^a-z0-9]+', '-', 'g'), '-');
		IF acl_search_internal.predefined_scope(likely_name) IS NOT NULL THEN
			RETURN NEXT format('is not the predefined "%s", so it covers every request%s', likely_name,
				CASE WHEN has_conditions THEN ' that fits its other keys' END);
		ELSIF NOT has_conditions AND likely_name ~ '[a-z]{2}'
			AND (NOT rule ? 'collection' OR likely_name ~ 'read|write|update|edit|delete|query|select') THEN
			RETURN NEXT 'is not predefined and has no path, method or params, so it covers every request';
		END IF;
		RETURN QUERY SELECT format('has the path "%s", which is not of the form /path, /prefix/* or *', path)
		FROM jsonb_array_elements_text(acl_search_internal.listed(rule -> 'path')) path
		WHERE path <> '*' AND (NOT acl_search_internal.is_plain_path(path) OR path ~ '[^/][*]|[*].');
	ELSIF has_conditions THEN
		RETURN NEXT 'is predefined, so its path, method and params are ignored';
	END IF;
	IF scope = '[null]' AND NOT names @> '[null]' THEN
		RETURN NEXT 'names a collection, so it guards no admin request';
	ELSIF scope = '["*"]' AND names <@ '[null]' THEN
		RETURN NEXT 'has a null collection, so it guards no collection';
	END IF;
	RETURN QUERY SELECT format('has the name "%s", which starts or ends with the blank character %s', name, edge)
	FROM jsonb_array_elements_text(coalesce(names, '[]') || (rule -> 'role')) name,
		acl_search_internal.acl_blank_edge(name) edge
	WHERE edge IS NOT NULL;
END $$;

CREATE OR REPLACE FUNCTION acl_search_internal.without_mark(contents text)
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

CREATE OR REPLACE FUNCTION acl_search_internal.load_security(config jsonb)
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

CREATE OR REPLACE FUNCTION @extschema@.acl_load_security(config text)
	RETURNS void
	LANGUAGE sql VOLATILE PARALLEL UNSAFE SECURITY DEFINER SET search_path = pg_catalog, pg_temp
	RETURN acl_search_internal.load_security(
		acl_search_internal.acl_standard_json(acl_search_internal.without_mark(config))::jsonb);

CREATE OR REPLACE FUNCTION @extschema@.acl_edit_security(commands text)
	RETURNS void
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE SECURITY DEFINER SET search_path = pg_catalog, pg_temp
	SET jit = off AS $$
DECLARE
	edited jsonb := acl_search_internal.begin_security_change();
	script json := acl_search_internal.acl_standard_json(acl_search_internal.without_mark(commands));
	added bigint;
	user_roles jsonb;
BEGIN
	IF json_typeof(script) <> 'object' THEN
		RAISE invalid_parameter_value USING MESSAGE = 'the commands must be one JSON object';
	END IF;
	PERFORM acl_search_internal.check_limit('commands',
		sum(jsonb_array_length(acl_search_internal.listed(value::jsonb))), 1000000)
	FROM json_each(script);

	-- Version 1.0 could store more than the limit, so only an edit that adds some is held to it.
	SELECT count(*) FILTER (WHERE command = 'set-permission' AND NOT argument ? 'index')
		- count(*) FILTER (WHERE command = 'delete-permission')
	INTO added FROM acl_search_internal.security_commands(script);
	IF added > 0 THEN
		PERFORM acl_search_internal.check_permission_count(jsonb_array_length(edited) + added);
	END IF;

	edited := acl_search_internal.edit_permissions(edited, script);
	UPDATE acl_search_internal.security SET permissions = edited;

	-- Only the last command for a user matters, and jsonb_object_agg() keeps a key's last value.
	SELECT jsonb_object_agg(key, value ORDER BY number) INTO user_roles
	FROM acl_search_internal.security_commands(script) WITH ORDINALITY c (command, argument, number),
		jsonb_each(CASE command WHEN 'set-user-role' THEN argument END);
	IF user_roles IS NOT NULL THEN
		PERFORM acl_search_internal.put_user_roles(ARRAY[user_roles], only_named => true);
	END IF;
END $$;
