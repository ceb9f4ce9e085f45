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

-- Ending a delegation.
--
-- REVOKE ... CASCADE is not enough. recursive_revoke() stops at a role that still inherits the grant
-- option, which an administrator can arrange by granting it to pg_database_owner. It also never goes
-- from a table's privileges to those of its columns. So we work out which grants must go, and revoke
-- each in the name of the role that made it.

-- A grant stays if a chain of grant options leads to it from the object's owner, and does not pass
-- through the administrator. A grant that has lost its chain earlier goes too, because nothing
-- shows any longer whether the administrator was part of it.
CREATE FUNCTION acl_search_internal.dependent_grants(administrator oid)
	RETURNS TABLE (classid oid, objid oid, column_name name, grantor oid, grantee oid, privilege text, object text)
	LANGUAGE sql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp SET jit = off AS $$
	WITH RECURSIVE entries AS (
		SELECT classid, objid, object, e.*
		FROM acl_search_internal.delegated_privileges(), acl_search_internal.privilege_entries(classid, objid) e),
	kept AS (
		SELECT * FROM entries WHERE grantor = owner
		UNION
		SELECT e.* FROM kept k JOIN entries e USING (classid, objid, privilege)
		WHERE k.is_grantable AND e.grantor = k.grantee AND e.grantor <> administrator
			AND (k.column_name IS NULL OR k.column_name = e.column_name))
	SELECT classid, objid, column_name, grantor, grantee, privilege, object
	FROM (TABLE entries EXCEPT TABLE kept) dependent
$$;
COMMENT ON FUNCTION acl_search_internal.dependent_grants IS
	'the grants of delegated objects that must end with this role''s delegation';

CREATE FUNCTION acl_search_internal.acl_revoke_as(grantor oid, command text)
	RETURNS void
	AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE STRICT PARALLEL UNSAFE;
COMMENT ON FUNCTION acl_search_internal.acl_revoke_as IS 'for superusers: runs a REVOKE as another role';
REVOKE ALL ON FUNCTION acl_search_internal.acl_revoke_as FROM PUBLIC;

-- To revoke its grant, a role needs USAGE on the schema, and a grant option of its own. It may have
-- lost either, so it is lent what it lacks. Otherwise an administrator could prevent its own removal.
CREATE FUNCTION acl_search_internal.revoke_dependent_grants(administrator oid)
	RETURNS void
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	item record;
	what text;
	lacks_usage boolean;
	has_option boolean;
	has_from_owner boolean;
	is_present boolean;
BEGIN
	-- select_best_grantor() makes a superuser act as the owner, so it cannot revoke its earlier grants.
	FOR item IN
		SELECT g.*, o.schema::regnamespace
		FROM acl_search_internal.dependent_grants(administrator) g
			JOIN pg_roles ON oid = grantor, pg_identify_object(classid, objid, 0) o
		WHERE NOT rolsuper ORDER BY column_name NULLS LAST
	LOOP
		SELECT bool_or(grantee = item.grantor AND is_grantable),
			bool_or((grantor, grantee) = (owner, item.grantor) AND is_same_level),
			bool_or((grantor, grantee) = (item.grantor, item.grantee) AND is_same_level)
		INTO has_option, has_from_owner, is_present
		FROM acl_search_internal.privilege_entries(item.classid, item.objid),
			LATERAL (SELECT column_name IS NOT DISTINCT FROM item.column_name) level (is_same_level)
		WHERE privilege = item.privilege AND (column_name IS NULL OR is_same_level);
		CONTINUE WHEN is_present IS NOT TRUE;

		what := concat(item.privilege, ' (' || quote_ident(item.column_name) || ')', ' ON ', item.object);
		lacks_usage := NOT has_schema_privilege(item.grantor, item.schema::oid, 'USAGE');
		IF lacks_usage THEN
			EXECUTE format('GRANT USAGE ON SCHEMA %s TO %s', item.schema, item.grantor::regrole);
		END IF;
		IF NOT has_option THEN
			EXECUTE format('GRANT %s TO %s WITH GRANT OPTION', what, item.grantor::regrole);
		END IF;

		PERFORM acl_search_internal.acl_revoke_as(item.grantor, format('REVOKE %s FROM %s CASCADE',
			what, coalesce(nullif(item.grantee, 0)::regrole::text, 'PUBLIC')));

		IF NOT has_option THEN
			EXECUTE format('REVOKE %s %s FROM %s CASCADE',
				CASE WHEN has_from_owner THEN 'GRANT OPTION FOR' END, what, item.grantor::regrole);
		END IF;
		IF lacks_usage THEN
			EXECUTE format('REVOKE USAGE ON SCHEMA %s FROM %s', item.schema, item.grantor::regrole);
		END IF;
	END LOOP;
END $$;
COMMENT ON FUNCTION acl_search_internal.revoke_dependent_grants IS
	'revokes what an administrator has granted, and what others have passed on from that';
REVOKE ALL ON FUNCTION acl_search_internal.revoke_dependent_grants FROM PUBLIC;

CREATE FUNCTION acl_search_internal.warn_of_privileges_left(role regrole)
	RETURNS void
	LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	sources text;
	has_granted boolean;
BEGIN
	SELECT string_agg(DISTINCT format('from %s to %s', grantor::regrole, grantee::regrole), ', ')
			FILTER (WHERE grantee NOT IN (0, owner) AND pg_has_role(role::oid, nullif(grantee, 0), 'USAGE')),
		bool_or(grantor = role AND grantor <> owner)
	INTO sources, has_granted
	FROM acl_search_internal.delegated_privileges(), acl_search_internal.privilege_entries(classid, objid);
	IF (SELECT rolsuper FROM pg_roles WHERE oid = role) THEN
		RAISE WARNING 'role % still has privileges of an administrator', role USING
			DETAIL = 'It is a superuser.';
	ELSIF sources IS NOT NULL THEN
		RAISE WARNING 'role % still has privileges of an administrator', role USING
			DETAIL = format('They come from grants %s.', sources),
			HINT = 'Revoke them as the role that granted them, or end the membership that passes them on.';
	END IF;
	IF has_granted THEN
		RAISE WARNING 'privileges that role % has granted are still in force', role USING
			HINT = 'To revoke them, call acl_delegate and then acl_undelegate in one transaction.';
	END IF;
END $$;
COMMENT ON FUNCTION acl_search_internal.warn_of_privileges_left IS
	'warns if a role that is not an administrator holds delegated privileges, or has granted some';

CREATE FUNCTION @extschema@.acl_undelegate(administrator regrole)
	RETURNS void
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	item record;
BEGIN
	PERFORM acl_search_internal.check_delegation('acl_undelegate', administrator);
	IF NOT acl_search_internal.is_administrator(administrator) THEN
		PERFORM acl_search_internal.warn_of_privileges_left(administrator);
		RAISE NOTICE 'role % is not an administrator', administrator;
		RETURN;
	END IF;

	-- We must see every grant. The lock waits for those that are uncommitted, and holds off new ones;
	-- see hold_off_undelegate(). A transaction's snapshot would not show what we had waited for.
	IF current_setting('transaction_isolation') IN ('repeatable read', 'serializable') THEN
		RAISE feature_not_supported USING
			MESSAGE = 'acl_undelegate must run at the READ COMMITTED isolation level',
			HINT = 'Call it after BEGIN ISOLATION LEVEL READ COMMITTED.';
	END IF;
	LOCK TABLE acl_search_internal.security IN EXCLUSIVE MODE;

	PERFORM acl_search_internal.revoke_dependent_grants(administrator);
	FOR item IN SELECT * FROM acl_search_internal.delegated_privileges() LOOP
		EXECUTE format('REVOKE %s ON %s FROM %s CASCADE', item.privileges, item.object, administrator);
	END LOOP;

	SELECT * INTO item FROM acl_search_internal.dependent_grants(administrator) ORDER BY object LIMIT 1;
	IF FOUND THEN
		RAISE dependent_privilege_descriptors_still_exist USING
			MESSAGE = format('could not revoke what role %s has granted on %s', item.grantor::regrole, item.object),
			HINT = 'If that role has since become a superuser, make it NOSUPERUSER for this call.';
	END IF;
	PERFORM acl_search_internal.warn_of_privileges_left(administrator);
END $$;
COMMENT ON FUNCTION @extschema@.acl_undelegate IS
	'undoes acl_delegate, and revokes what the role has granted to others';
