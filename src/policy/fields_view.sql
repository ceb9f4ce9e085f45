-- The view of a table with field rules. Every function here runs with the current role's
-- privileges.

CREATE FUNCTION acl_search_internal.acl_check_policies(tbl regclass)
	RETURNS void
	AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED;
COMMENT ON FUNCTION acl_search_internal.acl_check_policies IS
	'raises an error if a view would bypass one of the table''s policies';

CREATE FUNCTION acl_search_internal.acl_check_view(tbl regclass)
	RETURNS boolean
	AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED;
COMMENT ON FUNCTION acl_search_internal.acl_check_view IS
	'for views: true, or an error if the table may not be read through its view';

CREATE FUNCTION acl_search_internal.acl_fields_view(tbl regclass)
	RETURNS regclass
	AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED;
COMMENT ON FUNCTION acl_search_internal.acl_fields_view IS
	'the view that acl_protect_fields has made, whatever its name is now';

CREATE FUNCTION acl_search_internal.new_view_name(tbl regclass)
	RETURNS text
	LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	base pg_class := (SELECT c FROM pg_class c WHERE oid = tbl);
	stem text := base.relname;
	target text;
BEGIN
	WHILE (stem || '_visible')::name::text <> stem || '_visible' LOOP
		stem := left(stem, -1);
	END LOOP;
	target := format('%s.%I', base.relnamespace::regnamespace, stem || '_visible');

	-- Adopting it would hand the table to whoever has been granted it.
	IF to_regclass(target) IS NOT NULL THEN
		RAISE duplicate_table USING
			MESSAGE = format('%s already exists, and is not the view of %s', target, tbl),
			HINT = format('Rename or drop it. If it was the view until the table changed hands, '
				'run ALTER VIEW %s OWNER TO %s.', target, base.relowner::regrole);
	ELSIF stem <> base.relname THEN
		RAISE NOTICE 'the view is named %', target;
	END IF;
	RETURN target;
END $$;
COMMENT ON FUNCTION acl_search_internal.new_view_name IS
	'the table''s name, shortened if need be, and _visible';

CREATE FUNCTION acl_search_internal.rename_view_columns(existing regclass, names name[])
	RETURNS void
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	stale record;
BEGIN
	-- Two passes allow for swaps.
	FOR pass IN 1 .. 2 LOOP
		FOR stale IN
			SELECT attnum, attname FROM pg_attribute WHERE attrelid = existing AND attname <> names[attnum]
		LOOP
			EXECUTE format('ALTER VIEW %s RENAME %I TO %I', existing, stale.attname,
				CASE pass WHEN 1 THEN 'acl_search_renaming_' || stale.attnum ELSE names[stale.attnum] END);
		END LOOP;
	END LOOP;
END $$;
COMMENT ON FUNCTION acl_search_internal.rename_view_columns IS
	'gives a view''s columns these names, as replacing it requires';

CREATE FUNCTION acl_search_internal.put_fields_view(tbl regclass, existing regclass, acl_column name)
	RETURNS void
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	base pg_class := (SELECT c FROM pg_class c WHERE oid = tbl);
	target text := coalesce(existing::text, acl_search_internal.new_view_name(tbl));
	outputs text;
	names name[];
BEGIN
	-- A subquery without rows gives a NULL that has the column's domain, length and collation, and
	-- is not checked against the domain's NOT NULL. The view must not use the table's row type,
	-- because PostgreSQL would then refuse every ALTER TABLE that rewrites the table.
	SELECT array_agg(attname ORDER BY attnum), string_agg(
		CASE WHEN trigger_name IS NULL THEN format('t.%I', attname) ELSE format(
			'CASE WHEN (SELECT acl_search_internal.acl_field_is_readable(%L, %s))
			THEN t.%3$I ELSE (SELECT t.%3$I WHERE false) END AS %3$I',
			tbl, substring(trigger_name FROM '\d+$'), attname) END,
		', ' ORDER BY attnum)
	INTO names, outputs
	FROM pg_attribute LEFT JOIN acl_search_internal.acl_field_triggers(tbl) ON field = attname
	WHERE attrelid = tbl AND attnum > 0 AND NOT attisdropped;
	PERFORM acl_search_internal.rename_view_columns(existing, names);

	-- WITH makes the view read-only. A write through it would have the owner's exemptions.
	EXECUTE format('CREATE %s VIEW %s WITH (security_barrier) AS WITH acl_search_read_only AS (SELECT)
		SELECT %s FROM %s t WHERE acl_search_internal.acl_check_view(%4$L) AND %s.acl_allowed(t.%I::%5$s.acl)',
		CASE WHEN existing IS NOT NULL THEN 'OR REPLACE' END, target, outputs, tbl, '@extschema@', acl_column);
	EXECUTE format('ALTER VIEW %s OWNER TO %s', target, base.relowner::regrole);
END $$;
COMMENT ON FUNCTION acl_search_internal.put_fields_view IS
	'makes a table''s view, or brings the existing one up to date and keeps its grants';

CREATE FUNCTION acl_search_internal.direct_readers(tbl regclass)
	RETURNS SETOF oid
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
	RETURN QUERY
	WITH RECURSIVE relatives (id) AS (
		SELECT member::oid FROM acl_search_internal.table_family(tbl)
		UNION
		SELECT inhparent FROM relatives JOIN pg_inherits ON inhrelid = id),
	guarded AS (SELECT field FROM acl_search_internal.acl_field_triggers(tbl) WHERE is_guarded)
	SELECT grantee
	FROM relatives JOIN pg_class c ON c.oid = id
		JOIN pg_attribute ON attrelid = id JOIN guarded ON field = attname,
		aclexplode(acldefault('r', relowner) || relacl || attacl)
	WHERE privilege_type = 'SELECT'
	UNION
	SELECT member FROM pg_auth_members, guarded WHERE roleid = 'pg_read_all_data'::regrole;
END $$;
COMMENT ON FUNCTION acl_search_internal.direct_readers IS
	'the roles that may select a guarded column from the table, or from a child or parent of it';

CREATE FUNCTION acl_search_internal.warn_of_bypasses(tbl regclass)
	RETURNS void
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	base pg_class := (SELECT c FROM pg_class c WHERE oid = tbl);
	readers text;
	editors text;
BEGIN
	SELECT string_agg(DISTINCT label, ', ') FILTER (WHERE reads),
		string_agg(DISTINCT label, ', ') FILTER (WHERE NOT reads)
	INTO readers, editors
	FROM (SELECT acl_search_internal.direct_readers(tbl), true
		UNION ALL
		SELECT grantee, false FROM aclexplode(base.relacl) WHERE privilege_type = 'TRIGGER') roles (id, reads),
		coalesce(nullif(id, 0)::regrole::text, 'PUBLIC') label
	WHERE id <> base.relowner;
	IF readers IS NOT NULL THEN
		RAISE WARNING 'guarded columns of % can still be read directly by: %', tbl, readers
			USING HINT = format('Revoke their right to read the table, its partitions and its parents, '
				'and grant SELECT on %s.', acl_search_internal.acl_fields_view(tbl));
	END IF;
	IF editors IS NOT NULL THEN
		RAISE WARNING 'the field rules of % can be changed by: %', tbl, editors
			USING HINT = 'Revoke TRIGGER on the table.';
	END IF;
END $$;
COMMENT ON FUNCTION acl_search_internal.warn_of_bypasses IS
	'names the roles that a table''s field rules do not bind';
