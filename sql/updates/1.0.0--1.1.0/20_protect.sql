
-- Partitions and children are protected as they are added.

DROP FUNCTION acl_search_internal.add_policies, acl_search_internal.add_triggers;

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

-- ENABLE ALWAYS makes them fire when session_replication_role is replica, too.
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

CREATE OR REPLACE FUNCTION @extschema@.acl_protect(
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

-- Version 1.0.0 left open the partitions and children that were added after acl_protect. Any table
-- owner can give a trigger this name, and one on a column that holds no lists must not stop the update.
DO $$
DECLARE
	path text := pg_catalog.current_setting('search_path');
BEGIN
	SET LOCAL search_path = pg_catalog, pg_temp;
	PERFORM acl_search_internal.acl_protect_open_children(tgrelid)
	FROM pg_trigger
		JOIN pg_class c ON c.oid = tgrelid
		JOIN pg_attribute ON attrelid = tgrelid AND attnum = tgattr[0]
	WHERE tgname = 'acl_search_settings' AND tgparentid = 0 AND relhassubclass
	  AND NOT pg_is_other_temp_schema(relnamespace)
	  AND acl_search_internal.base_type(atttypid)
		IN ('text'::regtype, 'varchar'::regtype, '@extschema@.acl'::regtype)
	ORDER BY tgrelid;
	PERFORM set_config('search_path', path, true);
END $$;
