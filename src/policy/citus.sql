-- Refusing ACLs and field rules on a table that Citus manages. Every function here runs with the
-- current role's privileges.

CREATE FUNCTION acl_search_internal.acl_check_citus(tbl regclass)
	RETURNS void
	AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE STRICT PARALLEL UNSAFE;
COMMENT ON FUNCTION acl_search_internal.acl_check_citus IS
	'raises an error if Citus manages the table, and it is protected or has field rules';

-- Citus repeats a table's CREATE POLICY and CREATE TRIGGER commands for each copy that it makes, so
-- this trigger also fires for a table that was protected before Citus took it over. It loads the
-- library too, whose hooks catch the remaining cases.
CREATE FUNCTION acl_search_internal.refuse_rules_under_citus()
	RETURNS event_trigger
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
	IF to_regclass('pg_catalog.pg_dist_partition') IS NOT NULL THEN
		PERFORM acl_search_internal.acl_check_citus(coalesce(polrelid, tgrelid))
		FROM pg_event_trigger_ddl_commands()
			LEFT JOIN pg_policy p ON classid = 'pg_policy'::regclass AND objid = p.oid
			LEFT JOIN pg_trigger t ON classid = 'pg_trigger'::regclass AND objid = t.oid;
	END IF;
END $$;
COMMENT ON FUNCTION acl_search_internal.refuse_rules_under_citus IS
	'refuses to protect a table that Citus manages, and to let Citus manage a protected one';

CREATE EVENT TRIGGER acl_search_citus ON ddl_command_end
	WHEN TAG IN ('CREATE POLICY', 'ALTER POLICY', 'CREATE TRIGGER')
	EXECUTE FUNCTION acl_search_internal.refuse_rules_under_citus();
ALTER EVENT TRIGGER acl_search_citus ENABLE ALWAYS;
COMMENT ON EVENT TRIGGER acl_search_citus IS
	'refuses to protect a table that Citus manages, and to let Citus manage a protected one';
