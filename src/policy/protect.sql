-- Protected tables. Every function here runs with the current role's privileges.

CREATE FUNCTION acl_search_internal.acl_note_old_list()
	RETURNS trigger
	AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION acl_search_internal.acl_note_old_list IS
	'notes the list of the row being updated, for acl_may_become';

CREATE FUNCTION acl_search_internal.acl_check_write()
	RETURNS trigger
	AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION acl_search_internal.acl_check_write IS
	'raises an error unless the caller may update the table''s collection';

CREATE FUNCTION acl_search_internal.acl_may_become(list @extschema@.acl, tbl regclass)
	RETURNS boolean
	AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION acl_search_internal.acl_may_become IS
	'for policies: an error unless the current caller may give the row being updated this list';

CREATE FUNCTION acl_search_internal.acl_collection(tbl regclass)
	RETURNS text
	AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED;
COMMENT ON FUNCTION acl_search_internal.acl_collection IS
	'the name of the table''s collection, or NULL if it is not protected';

CREATE FUNCTION acl_search_internal.base_type(type oid)
	RETURNS regtype
	LANGUAGE sql STABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
	WITH RECURSIVE chain (id) AS (
		SELECT type
		UNION ALL
		SELECT typbasetype FROM chain JOIN pg_type ON oid = id WHERE typtype = 'd')
	SELECT id::regtype FROM chain JOIN pg_type ON oid = id WHERE typtype <> 'd'
$$;
COMMENT ON FUNCTION acl_search_internal.base_type IS 'the type beneath any domains';

CREATE FUNCTION acl_search_internal.protected_column(tbl regclass)
	RETURNS name
	LANGUAGE sql STABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
	SELECT attname FROM pg_trigger JOIN pg_attribute ON attrelid = tgrelid AND attnum = tgattr[0]
	WHERE tgrelid = tbl AND tgname = 'acl_search_settings'
$$;
COMMENT ON FUNCTION acl_search_internal.protected_column IS
	'the ACL column, or NULL if the table is not protected';

CREATE FUNCTION acl_search_internal.table_family(tbl regclass)
	RETURNS TABLE (member regclass, kind "char", is_partition boolean, secured boolean)
	LANGUAGE sql STABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
	WITH RECURSIVE family (id, depth) AS (
		SELECT tbl::oid, 0
		UNION
		SELECT inhrelid, depth + 1 FROM family JOIN pg_inherits ON inhparent = id)
	SELECT id::regclass, relkind, relispartition, relrowsecurity
	FROM (SELECT id, max(depth) AS depth FROM family GROUP BY id) f JOIN pg_class ON oid = id
	ORDER BY depth, id
$$;
COMMENT ON FUNCTION acl_search_internal.table_family IS
	'a table and its partitions or children, parents first';

CREATE FUNCTION acl_search_internal.check_own_table(tbl regclass)
	RETURNS void
	LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
	IF NOT EXISTS (SELECT FROM pg_class WHERE oid = tbl AND relkind IN ('r', 'p')) THEN
		RAISE wrong_object_type USING MESSAGE = format('%s is not a table', coalesce(tbl::text, 'NULL'));
	END IF;
	IF NOT pg_has_role((SELECT relowner FROM pg_class WHERE oid = tbl), 'USAGE') THEN
		RAISE insufficient_privilege USING MESSAGE = format('must be owner of table %s', tbl);
	END IF;
END $$;
COMMENT ON FUNCTION acl_search_internal.check_own_table IS
	'raises an error unless this is a table that the current role owns';

CREATE FUNCTION acl_search_internal.clear_protection(tbl regclass)
	RETURNS void
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	member regclass;
	command text;
BEGIN
	PERFORM acl_search_internal.check_own_table(tbl);
	EXECUTE format('LOCK TABLE %s', tbl);
	SELECT inhparent INTO member FROM pg_inherits
	WHERE inhrelid = tbl AND acl_search_internal.protected_column(inhparent) IS NOT NULL;
	IF FOUND THEN
		RAISE object_not_in_prerequisite_state USING
			MESSAGE = format('%s is part of the protected table %s', tbl, member),
			HINT = 'Call the function on that table.';
	END IF;

	-- What a member has inherited is gone by its turn.
	FOR member IN SELECT f.member FROM acl_search_internal.table_family(tbl) f LOOP
		FOR command IN
			SELECT format('DROP POLICY %I ON %s', polname, member) FROM pg_policy
			WHERE polrelid = member
			  AND polname IN ('acl_search_read', 'acl_search_update', 'acl_search_delete')
			UNION ALL
			SELECT format('DROP TRIGGER %I ON %s', tgname, member) FROM pg_trigger
			WHERE tgrelid = member
			  AND tgname IN ('acl_search_settings', 'acl_search_old_list', 'acl_search_write')
			UNION ALL
			SELECT format('ALTER TABLE %s DROP CONSTRAINT %I', member, conname) FROM pg_constraint
			WHERE conrelid = member AND conname = 'acl_search_valid'
		LOOP
			EXECUTE command;
		END LOOP;
	END LOOP;
END $$;
COMMENT ON FUNCTION acl_search_internal.clear_protection IS
	'locks a table and drops what acl_protect made, except for acl_search_base';

CREATE FUNCTION acl_search_internal.acl_protect_tree(
	tbl regclass, acl_column name, by_rules boolean, collection text)
	RETURNS void
	AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION acl_search_internal.acl_protect_tree IS
	'gives a table and its descendants the policies and triggers of a protected table';

CREATE FUNCTION acl_search_internal.acl_protect_open_children(tbl regclass)
	RETURNS void
	AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE STRICT PARALLEL UNSAFE;
COMMENT ON FUNCTION acl_search_internal.acl_protect_open_children IS
	'gives a protected table''s settings to those of its descendants that are not protected';

CREATE FUNCTION acl_search_internal.acl_before_ddl()
	RETURNS event_trigger
	AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION acl_search_internal.acl_before_ddl IS
	'drops the policies and triggers of a partition or child that the command will make again';

CREATE FUNCTION acl_search_internal.acl_after_ddl()
	RETURNS event_trigger
	AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION acl_search_internal.acl_after_ddl IS
	'protects new partitions and children, and warns of policies that have no effect';

-- These event triggers are set to ENABLE ALWAYS, so that they also fire when
-- session_replication_role is replica.
CREATE EVENT TRIGGER acl_search_before_ddl ON ddl_command_start
	WHEN TAG IN ('ALTER TABLE', 'CREATE POLICY', 'CREATE TRIGGER')
	EXECUTE FUNCTION acl_search_internal.acl_before_ddl();
ALTER EVENT TRIGGER acl_search_before_ddl ENABLE ALWAYS;
COMMENT ON EVENT TRIGGER acl_search_before_ddl IS
	'lets a protected table be attached, and a single partition or child be restored';

CREATE EVENT TRIGGER acl_search_after_ddl ON ddl_command_end
	WHEN TAG IN ('CREATE TABLE', 'ALTER TABLE', 'CREATE FOREIGN TABLE', 'ALTER FOREIGN TABLE',
		'CREATE SCHEMA', 'IMPORT FOREIGN SCHEMA', 'CREATE POLICY', 'ALTER POLICY')
	EXECUTE FUNCTION acl_search_internal.acl_after_ddl();
ALTER EVENT TRIGGER acl_search_after_ddl ENABLE ALWAYS;
COMMENT ON EVENT TRIGGER acl_search_after_ddl IS
	'protects new partitions and children of protected tables';

CREATE FUNCTION @extschema@.acl_protect(
	tbl regclass,
	acl_column name DEFAULT 'acl',
	writes text DEFAULT 'rules',
	collection text DEFAULT NULL)
	RETURNS void
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	list text := quote_ident(acl_column) || '::@extschema@.acl';
	column_type regtype;
BEGIN
	IF (writes IN ('rules', 'readers')) IS NOT TRUE THEN
		RAISE invalid_parameter_value USING MESSAGE = 'writes must be ''rules'' or ''readers''';
	END IF;
	IF collection IN ('', '*') THEN
		RAISE invalid_parameter_value USING MESSAGE = format('a collection cannot be named "%s"', collection);
	END IF;
	PERFORM acl_search_internal.clear_protection(tbl);

	SELECT acl_search_internal.base_type(atttypid) INTO column_type FROM pg_attribute
	WHERE attrelid = tbl AND attname = acl_column AND NOT attisdropped;
	IF NOT FOUND THEN
		RAISE undefined_column USING MESSAGE = format('%s has no column "%s"', tbl, acl_column),
			HINT = 'Name the ACL column in the second argument.';
	ELSIF column_type IN ('text'::regtype, 'varchar'::regtype) THEN
		-- One malformed list would fail everyone's queries, and the error would quote it.
		EXECUTE format('ALTER TABLE %s ADD CONSTRAINT acl_search_valid
			CHECK (%I IS NULL OR %s IS NOT NULL)', tbl, acl_column, list);
	ELSIF column_type <> '@extschema@.acl'::regtype THEN
		RAISE datatype_mismatch USING
			MESSAGE = format('column "%s" is of type %s, not acl, text or varchar', acl_column, column_type),
			HINT = 'Name the ACL column in the second argument.';
	END IF;

	PERFORM acl_search_internal.acl_protect_tree(tbl, acl_column, writes = 'rules', collection);
END $$;
COMMENT ON FUNCTION @extschema@.acl_protect IS
	'limits every query on the table to what the current caller may read and change';

CREATE FUNCTION @extschema@.acl_unprotect(tbl regclass)
	RETURNS void
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	part regclass;
BEGIN
	PERFORM acl_search_internal.clear_protection(tbl);
	FOR part IN
		SELECT member FROM acl_search_internal.table_family(tbl)
		JOIN pg_policy ON polrelid = member AND polname = 'acl_search_base'
	LOOP
		IF EXISTS (SELECT FROM pg_policy WHERE polrelid = part AND polname <> 'acl_search_base') THEN
			RAISE NOTICE 'row security stays on for %, which has other policies', part;
		ELSE
			EXECUTE format('DROP POLICY acl_search_base ON %s', part);
			EXECUTE format('ALTER TABLE %s DISABLE ROW LEVEL SECURITY', part);
		END IF;
	END LOOP;
END $$;
COMMENT ON FUNCTION @extschema@.acl_unprotect IS 'undoes acl_protect';
