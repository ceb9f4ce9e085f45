-- The view of a table with field rules no longer uses the table's row type.

CREATE OR REPLACE FUNCTION acl_search_internal.put_fields_view(tbl regclass, existing regclass, acl_column name)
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

CREATE FUNCTION acl_search_internal.acl_mend_view(old_view regclass)
	RETURNS boolean
	AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE STRICT PARALLEL UNSAFE;
COMMENT ON FUNCTION acl_search_internal.acl_mend_view IS
	'removes the table''s row type from a view that version 1.0 made; false for any other relation';

CREATE FUNCTION acl_search_internal.mend_created_views()
	RETURNS event_trigger
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
	PERFORM acl_search_internal.acl_mend_view(objid)
	FROM pg_event_trigger_ddl_commands() WHERE object_type = 'view';
END $$;
COMMENT ON FUNCTION acl_search_internal.mend_created_views IS
	'mends a view as it is restored from a dump of version 1.0';

CREATE EVENT TRIGGER acl_search_mend_views ON ddl_command_end WHEN TAG IN ('CREATE VIEW')
	EXECUTE FUNCTION acl_search_internal.mend_created_views();
COMMENT ON EVENT TRIGGER acl_search_mend_views IS
	'mends a view as it is restored from a dump of version 1.0';

-- Every view that version 1.0 made calls acl_check_view. Another session's temporary view cannot be
-- changed from here, and ends with that session.
SELECT acl_search_internal.acl_mend_view(ev_class)
FROM pg_catalog.pg_rewrite r JOIN pg_catalog.pg_class c ON c.oid = ev_class
WHERE NOT pg_catalog.pg_is_other_temp_schema(relnamespace) AND r.oid IN (
	SELECT objid FROM pg_catalog.pg_depend
	WHERE classid = 'pg_catalog.pg_rewrite'::pg_catalog.regclass::pg_catalog.oid
	  AND refclassid = 'pg_catalog.pg_proc'::pg_catalog.regclass::pg_catalog.oid
	  AND refobjid = 'acl_search_internal.acl_check_view'::pg_catalog.regproc::pg_catalog.oid)
ORDER BY ev_class;

