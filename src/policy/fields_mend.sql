-- Mending the views that version 1.0 made. This runs with the current role's privileges.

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
