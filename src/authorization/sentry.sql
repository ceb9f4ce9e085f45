-- Importing a Sentry policy file.

CREATE FUNCTION acl_search_internal.sentry_collection_doubt(collection text, tables text[])
	RETURNS text
	LANGUAGE sql IMMUTABLE PARALLEL SAFE
	RETURN CASE
		WHEN lower(collection) = 'all' THEN 'is one collection here, but Sentry reads it as "*"'
		WHEN lower(collection) = 'admin' THEN 'is an ordinary collection here, and allows no admin request'
		WHEN strpos(collection, '"') > 0 THEN 'keeps its quotes here, but Sentry drops them'
		WHEN NOT coalesce(tables <@ ARRAY[collection], collection = lower(collection))
			THEN 'matches only in this letter case here, but Sentry ignores case' END;
COMMENT ON FUNCTION acl_search_internal.sentry_collection_doubt IS
	'how Sentry would read a collection''s name differently, given the tables so named in any case';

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
	doubts text[];
BEGIN
	PERFORM acl_search_internal.begin_security_change();

	-- As in Sentry, a name's later line replaces its earlier one.
	WITH entries AS (
		SELECT *, line = max(line) OVER (PARTITION BY section, name) AS is_last
		FROM acl_search_internal.sentry_entries(acl_search_internal.without_mark(policy))),
	grants AS MATERIALIZED (
		SELECT name COLLATE "C" AS role, collection COLLATE "C", permission, is_last, line, item
		FROM entries, unnest(items) item, acl_search_internal.sentry_privilege(line, item)
		WHERE section = 'roles'),
	collections AS (SELECT collection FROM grants WHERE is_last AND collection IS NOT NULL UNION SELECT '*'),
	-- Without MATERIALIZED, the join below could filter all the grants again for each collection.
	everywhere AS MATERIALIZED (
		SELECT DISTINCT permission, role FROM grants WHERE is_last AND collection = '*'),
	admitted AS (
		SELECT collection, permission, jsonb_agg(DISTINCT role) FILTER (WHERE role IS NOT NULL) AS roles
		FROM (SELECT collection, permission, role FROM grants WHERE is_last AND collection IS NOT NULL
			UNION ALL
			SELECT collection, permission, role FROM collections, everywhere
			UNION ALL
			SELECT collection, unnest('{read,update}'::text[]), NULL FROM collections) pairs
		GROUP BY collection, permission),
	namesakes AS (
		SELECT lower(relname::text COLLATE "default") AS folded, array_agg(relname::text COLLATE "default") AS tables
		FROM pg_class WHERE relkind IN ('r', 'p', 'f') GROUP BY 1),
	findings AS (
		SELECT line, doubt FROM entries
		UNION ALL
		SELECT line, format('"%s" is passed over, because only collection privileges are imported', item)
		FROM grants WHERE is_last AND collection IS NULL
		UNION ALL
		SELECT line, format('collection "%s" ', collection)
			|| acl_search_internal.sentry_collection_doubt(collection, tables)
		FROM (SELECT collection COLLATE "default", min(line) AS line FROM grants WHERE is_last GROUP BY 1) named
			LEFT JOIN namesakes ON folded = lower(collection)
		UNION ALL
		SELECT line, format('role "%s" is not defined in [roles]', role)
		FROM (SELECT role, min(line) AS line, bool_or(section = 'roles') AS is_defined
			FROM entries, unnest(CASE section WHEN 'roles' THEN ARRAY[name] WHEN 'groups' THEN items END) role
			WHERE is_last GROUP BY role) mentions
		WHERE NOT is_defined)
	SELECT
		ARRAY(SELECT format('Sentry policy, line %s: %s', line, doubt) FROM findings WHERE doubt IS NOT NULL
			ORDER BY line, doubt COLLATE "C"),
		(SELECT jsonb_agg(jsonb_build_object('name', permission, 'collection', collection,
			'role', coalesce(roles, '[]')) ORDER BY collection = '*', collection, permission) FROM admitted),
		array_agg(CASE section WHEN 'users' THEN 'u:' ELSE 'g:' END || name),
		array_agg(CASE section WHEN 'users' THEN 'g:' ELSE 'r:' END || item)
	INTO doubts, rules, members, containers
	FROM entries, unnest(items) item WHERE section <> 'roles' AND is_last;

	PERFORM acl_search_internal.warn_of(doubts);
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
