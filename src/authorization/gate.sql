-- Finding the collection permission that governs a request, as Solr does.

CREATE FUNCTION acl_search_internal.predefined_scope(name text)
	RETURNS jsonb
	LANGUAGE sql IMMUTABLE PARALLEL SAFE
	RETURN CASE
		WHEN name IN ('read', 'update', 'schema-read', 'schema-edit') THEN '["*"]'
		WHEN name IN ('config-read', 'config-edit', 'metrics-read', 'health', 'all') THEN '["*", null]'
		WHEN name IN ('security-read', 'security-edit', 'collection-admin-read', 'collection-admin-edit',
			'core-admin-read', 'core-admin-edit', 'metrics-history-read', 'autoscaling-read',
			'autoscaling-write', 'autoscaling-history-read', 'zk-read', 'filestore-read',
			'filestore-write', 'package-read', 'package-edit') THEN '[null]'
	END::jsonb;
COMMENT ON FUNCTION acl_search_internal.predefined_scope IS
	'the collections that a predefined permission is about, null standing for admin requests';

CREATE FUNCTION acl_search_internal.listed(value jsonb)
	RETURNS jsonb
	LANGUAGE sql IMMUTABLE PARALLEL SAFE
	RETURN CASE jsonb_typeof(value) WHEN 'array' THEN value ELSE '[]' || value END;
COMMENT ON FUNCTION acl_search_internal.listed IS 'a list, or one plain value as a list';

CREATE FUNCTION acl_search_internal.is_params(params jsonb)
	RETURNS boolean
	LANGUAGE sql IMMUTABLE PARALLEL SAFE
	RETURN jsonb_typeof(params) IN ('object', 'null') AND NOT jsonb_path_exists(params,
		'lax $.*[*].type() ? (@ == "object" || @ == "array")');
COMMENT ON FUNCTION acl_search_internal.is_params IS 'whether it maps names to values or lists of values';

-- Paths must be decoded and normalized. A web server treats /a//b or /a/./b as /a/b, but a
-- collection permission for /a/b would not match them, so they could be used to get around it.
CREATE FUNCTION acl_search_internal.is_plain_path(path text)
	RETURNS boolean
	LANGUAGE sql IMMUTABLE PARALLEL SAFE
	RETURN path ^@ '/' AND path COLLATE "C" !~ $re$//|/\.\.?(/|$)|[?#%;\\[:cntrl:]]| $$re$;
COMMENT ON FUNCTION acl_search_internal.is_plain_path IS 'whether it is a decoded and normalized path';

CREATE FUNCTION acl_search_internal.param_words(params jsonb, name text)
	RETURNS text[]
	LANGUAGE sql IMMUTABLE PARALLEL SAFE
	RETURN ARRAY(
		SELECT lower(btrim(word) COLLATE "C")
		FROM jsonb_array_elements_text(acl_search_internal.listed(params -> name)) word
		WHERE word IS NOT NULL);
COMMENT ON FUNCTION acl_search_internal.param_words IS 'a parameter''s values in lower case';

CREATE FUNCTION acl_search_internal.infer_permission(path text, method text, params jsonb)
	RETURNS text
	LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	reads boolean := coalesce(upper(method) IN ('GET', 'HEAD'), false);
	actions text[] := CASE WHEN params ? 'action' THEN acl_search_internal.param_words(params, 'action')
		ELSE '{}' END;
	below text := path || '/';
BEGIN
	RETURN CASE
		WHEN below ~ '^/(select|get|query|browse|export|terms|tvrh|spell|suggest|mlt|elevate|clustering'
			'|stream|sql|graph|tag|analysis|replication|tasks|admin/luke)/' THEN 'read'
		WHEN below ^@ '/update/' THEN 'update'
		WHEN below ^@ '/schema/' THEN CASE WHEN reads THEN 'schema-read' ELSE 'schema-edit' END
		WHEN below ^@ '/config/' THEN CASE WHEN reads THEN 'config-read' ELSE 'config-edit' END
		WHEN below ~ '^/admin/(file|system)/' THEN 'config-read'
		WHEN below ^@ '/admin/ping/'
			THEN CASE WHEN actions && '{enable,disable}' THEN 'config-edit' ELSE 'health' END
		WHEN below ~ '^/admin/(segments|mbeans|plugins)/' THEN 'metrics-read'

		WHEN below ~ '^/admin/(authentication|authorization)/'
			THEN CASE WHEN reads THEN 'security-read' ELSE 'security-edit' END
		WHEN below ^@ '/admin/collections/' THEN CASE WHEN actions <@ ARRAY['list', 'listaliases',
			'listbackup', 'listsnapshots', 'clusterstatus', 'overseerstatus', 'requeststatus', 'deletestatus']
			THEN 'collection-admin-read' ELSE 'collection-admin-edit' END
		WHEN below ^@ '/admin/cores/' THEN CASE WHEN actions <@ '{status,requeststatus}'
			THEN 'core-admin-read' ELSE 'core-admin-edit' END
		WHEN below ^@ '/admin/configs/' THEN CASE WHEN actions = '{list}'
			THEN 'config-read' ELSE 'config-edit' END
		WHEN below ^@ '/admin/metrics/history/' THEN 'metrics-history-read'
		WHEN below ~ '^/admin/(metrics|info/threads)/' THEN 'metrics-read'
		WHEN below ^@ '/admin/info/health/' THEN 'health'
		WHEN below ^@ '/admin/info/logging/' AND params ? 'set' THEN 'config-edit'
		WHEN below ~ '^/admin/info/(system|properties|logging)/' THEN 'config-read'
		WHEN below ^@ '/admin/zookeeper/' THEN CASE WHEN EXISTS (
				SELECT FROM unnest(acl_search_internal.param_words(params, 'path')) node WHERE node ~ 'security[.]json')
			AND 'true' = ANY (acl_search_internal.param_words(params, 'detail'))
			THEN 'security-read' ELSE 'zk-read' END
		WHEN below ^@ '/admin/autoscaling/history/' THEN 'autoscaling-history-read'
		WHEN below ^@ '/admin/autoscaling/'
			THEN CASE WHEN reads THEN 'autoscaling-read' ELSE 'autoscaling-write' END
		WHEN below ~ '^/(cluster|node)/files/'
			THEN CASE WHEN reads THEN 'filestore-read' ELSE 'filestore-write' END
		WHEN below ^@ '/cluster/package/' THEN CASE WHEN reads THEN 'package-read' ELSE 'package-edit' END
	END;
END $$;
COMMENT ON FUNCTION acl_search_internal.infer_permission IS
	'the predefined permission that Solr''s handler for this request asks for';

CREATE FUNCTION acl_search_internal.path_rank(paths jsonb, path text)
	RETURNS int
	LANGUAGE sql IMMUTABLE PARALLEL SAFE
	RETURN CASE WHEN coalesce(paths, 'null') = 'null' THEN 0 ELSE (
		SELECT max(CASE
			WHEN pattern = '*' THEN 1
			WHEN pattern LIKE '%/*' THEN
				CASE WHEN (path || '/') ^@ left(pattern, -1) THEN 1 + length(pattern) END
			WHEN rtrim(pattern, '/') = rtrim(path, '/') THEN 2147483647 END)
		FROM jsonb_array_elements_text(acl_search_internal.listed(paths)) pattern) END;
COMMENT ON FUNCTION acl_search_internal.path_rank IS
	'how closely a rule''s paths fit, the higher the closer; NULL if they do not';

CREATE FUNCTION acl_search_internal.params_match(wanted jsonb, params jsonb)
	RETURNS boolean
	LANGUAGE sql IMMUTABLE PARALLEL SAFE
	RETURN NOT EXISTS (
		SELECT FROM jsonb_each(nullif(wanted, 'null')) parameter
		WHERE NOT EXISTS (
			SELECT FROM jsonb_array_elements_text(acl_search_internal.listed(parameter.value)) pattern
				LEFT JOIN jsonb_array_elements_text(acl_search_internal.listed(params -> parameter.key)) given
					ON given IS NOT NULL
			WHERE CASE
				WHEN pattern IS NULL THEN given IS NULL
				WHEN pattern ^@ 'REGEX:' THEN given COLLATE "C" ~ substr(pattern, 7)
				ELSE given = pattern END));
COMMENT ON FUNCTION acl_search_internal.params_match IS
	'whether a request has every parameter that a rule names, with a fitting value';

CREATE FUNCTION acl_search_internal.governing_rule(
	permissions jsonb, collection text, path text, method text, params jsonb, permission text)
	RETURNS int
	LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
	inferred text;
BEGIN
	IF acl_search_internal.is_plain_path(path) IS NOT TRUE THEN
		RAISE invalid_parameter_value USING MESSAGE = format('invalid path %L', path),
			HINT = 'Pass a decoded, normalized path with no query string, such as /select.';
	ELSIF NOT acl_search_internal.is_params(params) THEN
		RAISE invalid_parameter_value USING MESSAGE = 'params must map names to values or lists of values';
	ELSIF permission IS NULL THEN
		inferred := acl_search_internal.infer_permission(path, method, params);
	ELSIF acl_search_internal.predefined_scope(permission) IS NULL THEN
		RAISE invalid_parameter_value USING MESSAGE = format('"%s" is not a predefined permission', permission),
			HINT = 'Pass NULL to have it inferred from the path.';
	END IF;

	RETURN (
		SELECT number
		FROM jsonb_array_elements(permissions) WITH ORDINALITY rules (rule, number),
			LATERAL (SELECT acl_search_internal.predefined_scope(rule ->> 'name')) predefined (scope),
			-- An admin path does not escape its permission by coming with a collection.
			LATERAL (SELECT CASE WHEN scope = '[null]' AND rule ->> 'name' = inferred AND rule ->> 'collection' IS NULL
				THEN '["*", null]' ELSE coalesce(acl_search_internal.listed(rule -> 'collection'), scope, '["*"]')
				END) c (names),
			LATERAL (SELECT CASE WHEN scope IS NOT NULL THEN 0
				ELSE acl_search_internal.path_rank(rule -> 'path', path) END) p (fit)
		WHERE CASE
			-- Only a short cut: in a long list, most rules are about other collections.
			WHEN collection IS NOT NULL AND rule ->> 'collection' IS NOT NULL
				AND NOT rule -> 'collection' ?| ARRAY[collection, '*'] THEN false
			WHEN NOT CASE WHEN collection IS NULL THEN names @> '[null]'
				ELSE names ?| ARRAY[collection, '*'] END THEN false
			WHEN scope IS NOT NULL THEN rule ->> 'name' IN ('all', permission, inferred)
			ELSE fit IS NOT NULL AND acl_search_internal.params_match(rule -> 'params', params)
				AND (rule ->> 'method' IS NULL
					OR acl_search_internal.param_words(rule, 'method') && ARRAY[lower(method), '*'])
		END
		ORDER BY names ? collection DESC, fit DESC, number
		LIMIT 1);
END $$;
COMMENT ON FUNCTION acl_search_internal.governing_rule IS
	'the index of the permission that governs a request on one collection, or on none';
