-- Delegating the extension's administration to a role that is not a superuser.
--
-- A delegation consists of ordinary privileges and nothing else, so pg_dump, pg_upgrade, DROP OWNED
-- and DROP ROLE treat it correctly. delegate_dump.sql explains those on the internal tables, and
-- delegate_revoke.sql takes them back.

-- The public objects are found in pg_init_privs, which holds their privileges as the extension's
-- scripts left them. What a superuser has granted or revoked since then makes no difference.
CREATE FUNCTION acl_search_internal.delegated_privileges()
	RETURNS TABLE (privileges text, object text, classid oid, objid oid)
	LANGUAGE sql STABLE PARALLEL SAFE ROWS 50 SET search_path = pg_catalog, pg_temp AS $$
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
	SELECT 'SELECT', 'TABLE ' || identity, classid, objid FROM closed WHERE type = 'view'
	UNION ALL
	SELECT 'EXECUTE', 'ROUTINE ' || identity, classid, objid FROM closed WHERE classid = 'pg_proc'::regclass
	UNION ALL
	SELECT 'SELECT (tableoid), INSERT', 'TABLE ' || conrelid::regclass, 'pg_class'::regclass, conrelid
	FROM pg_extension JOIN pg_constraint ON conrelid = ANY (extconfig)
	WHERE extname = 'acl_search' AND conname = 'may_insert'
	UNION ALL
	SELECT 'EXECUTE', 'ROUTINE acl_search_internal.rows_if_cleared',
		'pg_proc'::regclass, 'acl_search_internal.rows_if_cleared'::regproc::oid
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
GRANT EXECUTE ON FUNCTION acl_search_internal.is_administrator TO PUBLIC;

CREATE FUNCTION acl_search_internal.privilege_entries(catalog oid, object oid)
	RETURNS TABLE (column_name name, owner oid, grantor oid, grantee oid, privilege text, is_grantable boolean)
	LANGUAGE sql STABLE PARALLEL SAFE ROWS 5 SET search_path = pg_catalog, pg_temp AS $$
	WITH objects (classid, objid, column_name, owner, privileges) AS (
		SELECT tableoid, oid, NULL::name, proowner, coalesce(proacl, acldefault('f', proowner)) FROM pg_proc
		UNION ALL
		SELECT tableoid, oid, NULL, typowner, coalesce(typacl, acldefault('T', typowner)) FROM pg_type
		UNION ALL
		SELECT tableoid, oid, NULL, nspowner, coalesce(nspacl, acldefault('n', nspowner)) FROM pg_namespace
		UNION ALL
		SELECT tableoid, oid, NULL, relowner, coalesce(relacl, acldefault('r', relowner)) FROM pg_class
		UNION ALL
		SELECT c.tableoid, c.oid, attname, relowner, attacl
		FROM pg_class c JOIN pg_attribute ON attrelid = c.oid WHERE NOT attisdropped)
	SELECT column_name, owner, entry.* FROM objects, aclexplode(privileges) entry
	WHERE (classid, objid) = (catalog, object)
$$;
COMMENT ON FUNCTION acl_search_internal.privilege_entries IS
	'who has granted what to whom, on an object and on its columns';
GRANT EXECUTE ON FUNCTION acl_search_internal.privilege_entries TO PUBLIC;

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
