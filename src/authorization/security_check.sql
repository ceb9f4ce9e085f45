-- Validating a collection permission before it is stored.

CREATE FUNCTION acl_search_internal.all_strings(value jsonb, or_null boolean DEFAULT false)
	RETURNS boolean
	LANGUAGE sql IMMUTABLE PARALLEL SAFE
	RETURN jsonb_typeof(value) <> 'object' AND NOT EXISTS (
		SELECT FROM jsonb_array_elements(acl_search_internal.listed(value)) item
		WHERE NOT (jsonb_typeof(item) = 'string' AND octet_length(item #>> '{}') BETWEEN 1 AND 1024
			OR or_null AND item = 'null'));
COMMENT ON FUNCTION acl_search_internal.all_strings IS 'whether it is a name or a list of names';

CREATE FUNCTION acl_search_internal.params_fault(params jsonb)
	RETURNS text
	LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL UNSAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	pattern text;
BEGIN
	IF NOT acl_search_internal.is_params(params) THEN
		RETURN '"params" must map names to a value, a list of values or null.';
	ELSIF EXISTS (SELECT FROM jsonb_each(params) WHERE value = '[]') THEN
		RETURN 'A parameter has an empty list of values, so the rule would guard nothing.';
	END IF;
	FOR pattern IN
		SELECT substr(item, 7)
		FROM jsonb_each(params), jsonb_array_elements_text(acl_search_internal.listed(value)) item
		WHERE item ^@ 'REGEX:'
	LOOP
		IF pattern ~ $re$(^|[^\\])(\\\\)*\\[bB]$re$ THEN
			RETURN format($text$In the pattern "%s", write \y for \b and \Y for \B.$text$, pattern);
		END IF;
		BEGIN
			PERFORM '' COLLATE "C" ~ pattern;
		EXCEPTION WHEN invalid_regular_expression THEN
			RETURN format('The pattern "%s" is an %s.', pattern, SQLERRM);
		END;
	END LOOP;
	RETURN NULL;
END $$;
COMMENT ON FUNCTION acl_search_internal.params_fault IS 'what is wrong with a rule''s params, or NULL';

CREATE FUNCTION acl_search_internal.permission_fault(rule jsonb)
	RETURNS text
	LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL UNSAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	key text;
BEGIN
	IF jsonb_typeof(rule) <> 'object' THEN
		RETURN 'It must be an object.';
	END IF;
	FOR key IN SELECT jsonb_object_keys(rule) LOOP
		IF key NOT IN ('name', 'role', 'collection', 'path', 'method', 'params') THEN
			RETURN format('The key "%s" is unknown.', key);
		ELSIF key = 'name' AND jsonb_typeof(rule -> key) NOT IN ('string', 'null') THEN
			RETURN '"name" must be a string.';
		ELSIF key NOT IN ('name', 'params') AND rule -> key <> 'null'
			AND NOT acl_search_internal.all_strings(rule -> key, or_null => key = 'collection') THEN
			RETURN format('"%s" must be a string or a list of strings, each of 1 to 1024 bytes.', key);
		ELSIF key NOT IN ('role', 'params') AND rule -> key = '[]' THEN
			RETURN format('"%s" is an empty list, so the rule would guard nothing.', key);
		END IF;
	END LOOP;
	RETURN coalesce(
		CASE WHEN NOT rule ? 'role' THEN 'It has no "role". Write null to admit everyone.' END,
		(SELECT format('The method "%s" is unknown.', method)
			FROM jsonb_array_elements_text(acl_search_internal.listed(rule -> 'method')) method
			WHERE upper(method COLLATE "C") NOT IN ('GET', 'POST', 'PUT', 'DELETE', 'HEAD', '*') LIMIT 1),
		acl_search_internal.params_fault(nullif(rule -> 'params', 'null')));
END $$;
COMMENT ON FUNCTION acl_search_internal.permission_fault IS 'what is wrong with a permission, or NULL';

CREATE FUNCTION acl_search_internal.permission_doubts(rule jsonb)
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
COMMENT ON FUNCTION acl_search_internal.permission_doubts IS
	'the ways in which a valid permission may not do what it seems to';

CREATE FUNCTION acl_search_internal.checked_permission(rule jsonb, number bigint)
	RETURNS jsonb
	LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL UNSAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	bare jsonb := CASE jsonb_typeof(rule) WHEN 'object' THEN rule - 'index' ELSE rule END;
	fault text := acl_search_internal.permission_fault(bare);
	label text := concat('permission ', number, ' ("' || (rule ->> 'name') || '")');
	doubt text;
BEGIN
	IF fault IS NOT NULL THEN
		RAISE invalid_parameter_value USING MESSAGE = 'invalid ' || label, DETAIL = fault;
	END IF;
	FOR doubt IN SELECT acl_search_internal.permission_doubts(bare) LOOP
		RAISE WARNING '% %', label, doubt;
	END LOOP;
	RETURN bare;
END $$;
COMMENT ON FUNCTION acl_search_internal.checked_permission IS
	'a permission as it is stored, or an error that names it';
