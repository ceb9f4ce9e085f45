-- Delegating the extension's administration to a role that is not a superuser.
--
-- A delegation consists of ordinary privileges and nothing else, so pg_dump, pg_upgrade, DROP OWNED
-- and DROP ROLE treat it correctly. delegate_dump.sql explains those on the internal tables.

-- The public objects are found in pg_init_privs, which holds their privileges as the extension's
-- scripts left them. What a superuser has granted or revoked since then makes no difference.
CREATE FUNCTION acl_search_internal.delegated_privileges()
	RETURNS TABLE (privileges text, object text)
	LANGUAGE sql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
	WITH closed AS (
		SELECT classid, objid, o.type, o.identity
		FROM pg_extension e
			JOIN pg_depend ON (refclassid, refobjid, deptype) = (e.tableoid, e.oid, 'e')
			LEFT JOIN pg_init_privs i ON (i.classoid, i.objoid, i.objsubid) = (classid, objid, 0)
			LEFT JOIN pg_proc p ON (p.tableoid, p.oid) = (classid, objid)
			LEFT JOIN pg_class c ON (c.tableoid, c.oid) = (classid, objid),
			pg_identify_object(classid, objid, 0) o
		WHERE extname = 'acl_search' AND coalesce(pronamespace, relnamespace) = extnamespace
			AND (o.type = 'view' OR initprivs IS NOT NULL
				AND NOT EXISTS (SELECT FROM aclexplode(initprivs) WHERE grantee = 0)))
	SELECT 'SELECT', 'TABLE ' || identity FROM closed WHERE type = 'view'
	UNION ALL
	SELECT 'EXECUTE', 'ROUTINE ' || identity FROM closed WHERE classid = 'pg_proc'::regclass
	UNION ALL
	SELECT 'SELECT (tableoid), INSERT', 'TABLE ' || conrelid::regclass
	FROM pg_extension JOIN pg_constraint ON conrelid = ANY (extconfig)
	WHERE extname = 'acl_search' AND conname = 'may_insert'
	UNION ALL
	SELECT 'EXECUTE', 'ROUTINE acl_search_internal.rows_if_cleared'
$$;
COMMENT ON FUNCTION acl_search_internal.delegated_privileges IS
	'what an administrator holds with the grant option';

-- An administrator can pass this privilege on like any other. The recipient does not become an
-- administrator by that, because the grantor is then not the function's owner.
CREATE FUNCTION acl_search_internal.is_administrator(role oid)
	RETURNS boolean
	LANGUAGE sql STABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
	SELECT EXISTS (
		SELECT FROM pg_proc, aclexplode(proacl)
		WHERE oid = 'acl_search_internal.rows_if_cleared'::regproc
			AND grantee = role AND grantee <> proowner AND grantor = proowner AND is_grantable)
$$;
COMMENT ON FUNCTION acl_search_internal.is_administrator IS
	'whether a superuser has called acl_delegate for this role';

CREATE FUNCTION acl_search_internal.check_delegation(action text, administrator regrole)
	RETURNS void
	LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
	IF NOT (SELECT rolsuper FROM pg_roles WHERE rolname = current_user) THEN
		RAISE insufficient_privilege USING MESSAGE = format('must be superuser to call %s', action);
	ELSIF administrator IS NULL THEN
		RAISE null_value_not_allowed USING MESSAGE = 'the administrator must not be NULL';
	ELSIF NOT EXISTS (SELECT FROM pg_roles WHERE oid = administrator) THEN
		RAISE undefined_object USING
			MESSAGE = format('role with OID %s does not exist', administrator::oid),
			HINT = 'Name one role. PUBLIC cannot be an administrator.';
	END IF;
END $$;
COMMENT ON FUNCTION acl_search_internal.check_delegation IS
	'raises an error unless the current role is a superuser and the administrator exists';

CREATE FUNCTION acl_search_internal.grant_delegated(administrator regrole)
	RETURNS void
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	item record;
BEGIN
	FOR item IN SELECT * FROM acl_search_internal.delegated_privileges() LOOP
		EXECUTE format('GRANT %s ON %s TO %s WITH GRANT OPTION', item.privileges, item.object, administrator);
	END LOOP;
END $$;
COMMENT ON FUNCTION acl_search_internal.grant_delegated IS
	'gives a role all the privileges of an administrator';
REVOKE ALL ON FUNCTION acl_search_internal.grant_delegated FROM PUBLIC;

CREATE FUNCTION @extschema@.acl_delegate(administrator regrole)
	RETURNS void
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	extension pg_extension := (SELECT e FROM pg_extension e WHERE extname = 'acl_search');
BEGIN
	PERFORM acl_search_internal.check_delegation('acl_delegate', administrator);
	PERFORM acl_search_internal.check_schema_name();
	IF administrator = extension.extowner THEN
		RAISE NOTICE 'role % owns the extension, and needs no delegation', administrator;
		RETURN;
	END IF;
	PERFORM acl_search_internal.grant_delegated(administrator);
	IF NOT has_schema_privilege(administrator::oid, extension.extnamespace, 'USAGE') THEN
		EXECUTE format('GRANT USAGE ON SCHEMA %s TO %s WITH GRANT OPTION',
			extension.extnamespace::regnamespace, administrator);
	END IF;
END $$;
COMMENT ON FUNCTION @extschema@.acl_delegate IS
	'lets a role use and grant what is closed to PUBLIC, and dump and restore the database';

CREATE FUNCTION @extschema@.acl_undelegate(administrator regrole)
	RETURNS void
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	item record;
BEGIN
	PERFORM acl_search_internal.check_delegation('acl_undelegate', administrator);
	IF NOT acl_search_internal.is_administrator(administrator) THEN
		RAISE NOTICE 'role % is not an administrator', administrator;
		RETURN;
	END IF;
	FOR item IN SELECT * FROM acl_search_internal.delegated_privileges() LOOP
		EXECUTE format('REVOKE %s ON %s FROM %s CASCADE', item.privileges, item.object, administrator);
	END LOOP;
	IF has_function_privilege(administrator::oid, 'acl_search_internal.rows_if_cleared'::regproc, 'EXECUTE') THEN
		RAISE WARNING 'role % still has privileges of an administrator', administrator USING
			DETAIL = 'It is a superuser, a member of an administrator, or was granted them by one.';
	END IF;
END $$;
COMMENT ON FUNCTION @extschema@.acl_undelegate IS
	'undoes acl_delegate, and revokes what the role has granted to others';

-- An update script must not grant its new objects itself. recordExtensionInitPriv() would record
-- those grants as part of the extension, and pg_dump would leave them out. This trigger fires when
-- the script has ended.
CREATE FUNCTION acl_search_internal.renew_delegations()
	RETURNS event_trigger
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
	IF EXISTS (SELECT FROM pg_event_trigger_ddl_commands()
		WHERE object_type = 'extension' AND object_identity = 'acl_search' AND NOT in_extension)
	THEN
		PERFORM acl_search_internal.grant_delegated(oid) FROM pg_roles
		WHERE acl_search_internal.is_administrator(oid);
	END IF;
END $$;
COMMENT ON FUNCTION acl_search_internal.renew_delegations IS
	'gives the administrators what an update of the extension has added';

CREATE EVENT TRIGGER acl_search_renew_delegations ON ddl_command_end WHEN TAG IN ('ALTER EXTENSION')
	EXECUTE FUNCTION acl_search_internal.renew_delegations();
ALTER EVENT TRIGGER acl_search_renew_delegations ENABLE ALWAYS;
COMMENT ON EVENT TRIGGER acl_search_renew_delegations IS
	'gives the administrators what an update of the extension has added';

-- SECURITY DEFINER functions call others by the name of the extension's schema. The owner of a
-- database usually owns that schema. If it could rename the schema and create another in its place,
-- those calls would run its own functions with a superuser's rights.
CREATE FUNCTION acl_search_internal.check_schema_name()
	RETURNS void
	LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
	IF to_regnamespace('@extschema@') IS DISTINCT FROM
		(SELECT extnamespace FROM pg_extension WHERE extname = 'acl_search')
	THEN
		RAISE object_not_in_prerequisite_state USING
			MESSAGE = format('the schema of extension "acl_search" must keep the name %s', '@extschema@'),
			DETAIL = 'The extension''s functions refer to the schema by that name.';
	END IF;
END $$;
COMMENT ON FUNCTION acl_search_internal.check_schema_name IS
	'raises an error if the extension''s schema has been renamed';

CREATE FUNCTION acl_search_internal.keep_schema_name()
	RETURNS event_trigger
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
	IF EXISTS (SELECT FROM pg_event_trigger_ddl_commands() JOIN pg_extension ON extnamespace = objid
		WHERE object_type = 'schema' AND extname = 'acl_search')
		AND NOT (SELECT rolsuper FROM pg_roles WHERE rolname = current_user)
	THEN
		PERFORM acl_search_internal.check_schema_name();
	END IF;
END $$;
COMMENT ON FUNCTION acl_search_internal.keep_schema_name IS
	'lets only a superuser rename the extension''s schema';

CREATE EVENT TRIGGER acl_search_keep_schema_name ON ddl_command_end WHEN TAG IN ('ALTER SCHEMA')
	EXECUTE FUNCTION acl_search_internal.keep_schema_name();
ALTER EVENT TRIGGER acl_search_keep_schema_name ENABLE ALWAYS;
COMMENT ON EVENT TRIGGER acl_search_keep_schema_name IS
	'lets only a superuser rename the extension''s schema';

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

CREATE FUNCTION acl_search_internal.rows_if_cleared(row_type anyelement)
	RETURNS SETOF anyelement
	LANGUAGE plpgsql STABLE PARALLEL RESTRICTED SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	tbl regclass := (SELECT typrelid FROM pg_type JOIN pg_extension ON typrelid = ANY (extconfig)
		WHERE pg_type.oid = pg_typeof(row_type) AND extname = 'acl_search');
BEGIN
	IF tbl IS NULL THEN
		RAISE wrong_object_type USING
			MESSAGE = format('%s is not a configuration table of acl_search', pg_typeof(row_type));
	END IF;
	PERFORM acl_search_internal.acl_may_read_security();
	RETURN QUERY EXECUTE format('TABLE ONLY %s', tbl);
END $$;
COMMENT ON FUNCTION acl_search_internal.rows_if_cleared IS
	'the rows of a configuration table, or an error if the caller lacks security-read';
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
	IF has_table_privilege(tbl, 'SELECT') THEN
		RETURN QUERY EXECUTE format('TABLE ONLY %s', tbl);
	ELSE
		RETURN QUERY SELECT * FROM acl_search_internal.rows_if_cleared(row_type);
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

-- An administrator's rows do not pass through acl_set_folder and acl_load_security, so these
-- constraints repeat their checks. They are NOT VALID only to spare an update the scan. A cycle of
-- folders is not refused here; evaluating it raises an error.
ALTER TABLE acl_search_internal.folders ADD CONSTRAINT folders_name
	CHECK (acl_search_internal.acl_check_folder_name(name) IS NOT NULL) NOT VALID;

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

CREATE FUNCTION acl_search_internal.acl_before_grant()
	RETURNS event_trigger
	AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION acl_search_internal.acl_before_grant IS
	'lets an administrator restore a dump that holds its own delegation';

CREATE EVENT TRIGGER acl_search_before_grant ON ddl_command_start WHEN TAG IN ('GRANT')
	EXECUTE FUNCTION acl_search_internal.acl_before_grant();
ALTER EVENT TRIGGER acl_search_before_grant ENABLE ALWAYS;
COMMENT ON EVENT TRIGGER acl_search_before_grant IS
	'lets an administrator restore a dump that holds its own delegation';
