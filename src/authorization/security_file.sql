-- What a security.json says apart from its collection permissions, and where Solr would read it
-- differently.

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

-- These forms are documented features of this extension. So load_security warns of them only if the
-- file looks as if it was written for Solr.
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
