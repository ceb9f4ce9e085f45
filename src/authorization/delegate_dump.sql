-- Letting an administrator dump and restore the extension's configuration tables, without giving it
-- a way around the collection permissions security-read and security-edit.
--
-- Dumping. SELECT on a table would show its rows, and its statistics in pg_stats, without any check.
-- Row security is no help, because pg_dump refuses to read through it. But pg_dump appends a
-- table's condition from pg_extension_config_dump() to "SELECT columns FROM table". Our condition
-- hides the table's columns behind aliases, and joins a function that returns the rows after a
-- check. The query then needs a privilege only on the system column tableoid.
--
-- Restoring. COPY needs INSERT on the table itself. A CHECK constraint decides whether the role may
-- use that privilege; see delegate_restore.c. Unlike a statement trigger, a constraint also applies
-- to logical replication. Unlike a row trigger, it leaves alone the set of triggers from which
-- directory/changes.c concludes that a table may be cached.

-- The caller must not choose a type of this function's arguments or result. PL/pgSQL checks a
-- domain's constraints after the switch to the owner's rights, so a domain of the caller's would run
-- its code as a superuser. The rows therefore leave as text, with times in a form that is unambiguous.
CREATE FUNCTION acl_search_internal.rows_if_cleared(tbl regclass)
	RETURNS SETOF text
	LANGUAGE plpgsql STABLE PARALLEL RESTRICTED SECURITY DEFINER SET search_path = pg_catalog, pg_temp
	SET DateStyle = ISO AS $$
BEGIN
	IF NOT EXISTS (SELECT FROM pg_extension WHERE extname = 'acl_search' AND tbl = ANY (extconfig)) THEN
		RAISE wrong_object_type USING MESSAGE = format('%s is not a configuration table of acl_search', tbl);
	END IF;
	PERFORM acl_search_internal.acl_may_read_security();
	RETURN QUERY EXECUTE format('SELECT (stored.*)::text FROM ONLY %s stored', tbl);
END $$;
COMMENT ON FUNCTION acl_search_internal.rows_if_cleared IS
	'the rows of a configuration table as text, or an error if the caller lacks security-read';
REVOKE ALL ON FUNCTION acl_search_internal.rows_if_cleared FROM PUBLIC;

-- ALTER DEFAULT PRIVILEGES may have granted the function to roles that cannot read the directory.
DO $$
DECLARE
	grantee regrole;
BEGIN
	FOR grantee IN
		SELECT DISTINCT a.grantee FROM pg_catalog.pg_proc p, pg_catalog.aclexplode(p.proacl) a
		WHERE p.oid = 'acl_search_internal.rows_if_cleared'::regproc::oid AND a.grantee <> p.proowner
	LOOP
		EXECUTE 'REVOKE ALL ON FUNCTION acl_search_internal.rows_if_cleared FROM ' || grantee::text;
	END LOOP;
END $$;

CREATE FUNCTION acl_search_internal.rows_to_dump(row_type anyelement)
	RETURNS SETOF anyelement
	LANGUAGE plpgsql STABLE PARALLEL RESTRICTED SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	tbl regclass := (SELECT typrelid FROM pg_type WHERE oid = pg_typeof(row_type));
BEGIN
	IF tbl = 0 THEN
		RAISE wrong_object_type USING
			MESSAGE = format('%s is not a configuration table of acl_search', pg_typeof(row_type));
	ELSIF has_table_privilege(tbl, 'SELECT') THEN
		RETURN QUERY EXECUTE format('TABLE ONLY %s', tbl);
	ELSE
		-- OFFSET keeps the planner from parsing the row once for each column.
		RETURN QUERY EXECUTE format('SELECT (parsed).* FROM (
			SELECT line::%s AS parsed FROM acl_search_internal.rows_if_cleared($1) line OFFSET 0) lines',
			pg_typeof(row_type)) USING tbl;
	END IF;
END $$;
COMMENT ON FUNCTION acl_search_internal.rows_to_dump IS 'for pg_dump: the rows of a configuration table';
-- Every role that dumps needs EXECUTE, even if ALTER DEFAULT PRIVILEGES withholds it.
GRANT EXECUTE ON FUNCTION acl_search_internal.rows_to_dump TO PUBLIC;

CREATE FUNCTION acl_search_internal.acl_may_insert(tbl regclass)
	RETURNS boolean
	AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE STRICT PARALLEL UNSAFE;
COMMENT ON FUNCTION acl_search_internal.acl_may_insert IS
	'for constraints: true, or an error if the current role may not add rows to this configuration table';
GRANT EXECUTE ON FUNCTION acl_search_internal.acl_may_insert TO PUBLIC;

-- An administrator's rows do not pass through the extension's functions, so these constraints repeat
-- their checks. They are NOT VALID only to spare an update the scan. A constraint sees one row, so a
-- cycle of folders is not refused here. Evaluating it raises an error.
ALTER TABLE acl_search_internal.folders ADD CONSTRAINT folders_name
	CHECK (acl_search_internal.acl_check_folder_name(name) IS NOT NULL) NOT VALID;

CREATE FUNCTION acl_search_internal.acl_check_restored_parents(rules @extschema@.acl, parents text[])
	RETURNS boolean
	AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION acl_search_internal.acl_check_restored_parents IS
	'for constraints: true, or an error if an administrator restores a folder with the wrong parents';
GRANT EXECUTE ON FUNCTION acl_search_internal.acl_check_restored_parents TO PUBLIC;

ALTER TABLE acl_search_internal.folders ADD CONSTRAINT folders_parents
	CHECK (acl_search_internal.acl_check_restored_parents(rules, parents)) NOT VALID;

CREATE FUNCTION acl_search_internal.acl_check_restored_sources(
	member text, container text, sources smallint, until timestamptz, synced text[])
	RETURNS boolean
	AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL SAFE;
COMMENT ON FUNCTION acl_search_internal.acl_check_restored_sources IS
	'for constraints: true, or an error if an administrator restores a membership with impossible sources';
GRANT EXECUTE ON FUNCTION acl_search_internal.acl_check_restored_sources TO PUBLIC;

ALTER TABLE acl_search_internal.members ADD CONSTRAINT members_sources
	CHECK (acl_search_internal.acl_check_restored_sources(member, container, sources, until, synced)) NOT VALID;

CREATE FUNCTION acl_search_internal.check_restored_permissions(permissions jsonb)
	RETURNS boolean
	LANGUAGE plpgsql STABLE STRICT PARALLEL UNSAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	fault text;
BEGIN
	-- This covers the extension's own functions, which have checked what they store.
	IF has_table_privilege('acl_search_internal.security', 'UPDATE') THEN
		RETURN true;
	END IF;
	PERFORM acl_search_internal.check_permission_count(jsonb_array_length(permissions));
	SELECT min(acl_search_internal.permission_fault(entry)) INTO fault
	FROM jsonb_array_elements(permissions) entry;
	IF fault IS NOT NULL THEN
		RAISE invalid_parameter_value USING MESSAGE = 'invalid collection permission', DETAIL = fault;
	END IF;
	RETURN true;
END $$;
COMMENT ON FUNCTION acl_search_internal.check_restored_permissions IS
	'for constraints: true, or an error if an administrator restores an invalid collection permission';
GRANT EXECUTE ON FUNCTION acl_search_internal.check_restored_permissions TO PUBLIC;

ALTER TABLE acl_search_internal.security ADD CONSTRAINT security_permissions
	CHECK (acl_search_internal.check_restored_permissions(permissions)) NOT VALID;

-- A table's own condition, if it has one, must be a WHERE clause. It is kept after the join.
CREATE PROCEDURE acl_search_internal.prepare_configuration_tables()
	LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	tbl regclass;
	condition text;
BEGIN
	FOR tbl, condition IN
		SELECT unnest(extconfig), unnest(extcondition) FROM pg_extension WHERE extname = 'acl_search'
	LOOP
		PERFORM pg_extension_config_dump(tbl, format(
			'AS stored (%s) RIGHT JOIN acl_search_internal.rows_to_dump(NULL::%s) '
				'ON false AND stored.tableoid IS NULL %s',
			string_agg('hidden_' || attnum, ', ' ORDER BY attnum), tbl,
			regexp_replace(condition, '^AS stored .* stored\.tableoid IS NULL ', '')))
		FROM pg_attribute WHERE attrelid = tbl AND attnum > 0 AND NOT attisdropped;

		-- The table is named by a constant, because logical replication does not set tableoid.
		IF NOT EXISTS (SELECT FROM pg_constraint WHERE conrelid = tbl AND conname = 'may_insert') THEN
			EXECUTE format('ALTER TABLE %s ADD CONSTRAINT may_insert
				CHECK (acl_search_internal.acl_may_insert(%1$L)) NOT VALID', tbl);
		END IF;
	END LOOP;
END $$;
COMMENT ON PROCEDURE acl_search_internal.prepare_configuration_tables IS
	'for the end of the extension''s scripts: lets administrators dump and restore every configuration table';
REVOKE ALL ON PROCEDURE acl_search_internal.prepare_configuration_tables FROM PUBLIC;

-- Decides about an administrator's GRANT or REVOKE on one of the extension's objects; see
-- delegate_grant.c. The two arrays are parallel. A NULL privilege is ALL, and a NULL column is the
-- whole object.
CREATE FUNCTION acl_search_internal.skips_privilege_command(
	catalog oid, object oid, role oid, is_grant boolean, with_option boolean, privileges text[], columns text[])
	RETURNS boolean
	LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	is_administrator boolean := acl_search_internal.is_administrator(role);
	may_run boolean;
	is_granted boolean;
	would_stay boolean;
BEGIN
	WITH entries AS (
		SELECT *, grantee <> 0 AND pg_has_role(nullif(grantee, 0), 'USAGE') AS is_to_us,
			pg_has_role(grantor, 'USAGE') AS is_from_us
		FROM acl_search_internal.privilege_entries(catalog, object)),
	named AS (
		SELECT DISTINCT coalesce(upper(given.privilege COLLATE "C"), e.privilege) AS privilege, given.column_name
		FROM unnest(privileges, columns) given (privilege, column_name), entries e),
	facts AS (
		SELECT count(*) FILTER (WHERE is_to_us AND (is_grantable OR grantee = owner) AND covers) > 0 AS has_option,
			count(*) FILTER (WHERE grantee = role AND grantor = owner AND covers
				AND (is_grantable OR NOT with_option)) > 0 AS is_from_owner,
			count(*) FILTER (WHERE grantee = role AND is_from_us) > 0 AS is_ours
		FROM named n LEFT JOIN entries e USING (privilege),
			LATERAL (SELECT e.column_name IS NULL OR e.column_name = n.column_name) level (covers)
		GROUP BY privilege, n.column_name)
	SELECT CASE WHEN is_grant THEN bool_and(has_option) ELSE bool_or(is_ours) END,
		bool_and(is_from_owner), bool_or(is_from_owner AND NOT is_ours)
	INTO may_run, is_granted, would_stay FROM facts;

	IF is_grant AND is_granted THEN
		RETURN NOT may_run OR is_administrator AND with_option;
	ELSIF is_grant AND may_run THEN
		RETURN false;
	ELSIF NOT is_grant AND (NOT would_stay OR is_administrator) THEN
		RETURN NOT may_run;
	END IF;
	RAISE insufficient_privilege USING
		MESSAGE = format('an administrator cannot %s these privileges on %s',
			CASE WHEN is_grant THEN 'grant' ELSE 'revoke' END, pg_describe_object(catalog, object, 0)),
		HINT = 'Have a superuser run this command. A restore skips the command if that has been done first.';
END $$;
COMMENT ON FUNCTION acl_search_internal.skips_privilege_command IS
	'whether an administrator''s GRANT or REVOKE is in effect already; an error if it cannot take effect';

CREATE FUNCTION acl_search_internal.acl_before_grant()
	RETURNS event_trigger
	AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION acl_search_internal.acl_before_grant IS
	'makes an administrator''s restore fail rather than lose a GRANT or REVOKE on the extension';

-- CREATE SCHEMA can contain a GRANT, which then fires no event trigger of its own.
CREATE EVENT TRIGGER acl_search_before_grant ON ddl_command_start
	WHEN TAG IN ('GRANT', 'REVOKE', 'CREATE SCHEMA')
	EXECUTE FUNCTION acl_search_internal.acl_before_grant();
ALTER EVENT TRIGGER acl_search_before_grant ENABLE ALWAYS;
COMMENT ON EVENT TRIGGER acl_search_before_grant IS
	'makes an administrator''s restore fail rather than lose a GRANT or REVOKE on the extension';
