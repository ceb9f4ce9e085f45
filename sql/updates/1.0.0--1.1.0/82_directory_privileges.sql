-- ALTER DEFAULT PRIVILEGES may have granted the directory's new functions and view to roles that
-- could neither read nor change the directory before the update.
DO $$
DECLARE
	command text;
BEGIN
	FOR command IN
		SELECT DISTINCT pg_catalog.format('REVOKE ALL ON %s FROM %s', object,
			CASE a.grantee WHEN 0::oid THEN 'PUBLIC' ELSE a.grantee::regrole::text END)
		FROM (
			SELECT 'FUNCTION ' || p.oid::regprocedure::text, p.proowner, p.proacl
			FROM pg_catalog.pg_proc p JOIN pg_catalog.pg_depend d ON (d.classid, d.objid) = (p.tableoid, p.oid)
				JOIN pg_catalog.pg_extension e ON (d.refclassid, d.refobjid) = (e.tableoid, e.oid)
			WHERE e.extname = 'acl_search' AND d.deptype = 'e'
				AND (p.proname IN ('acl_sync_members', 'acl_drop_source', 'acl_drop_ended_members',
						'acl_lock_source', 'acl_source_difference', 'acl_source_pairs')
					OR p.proname = 'acl_add_member' AND p.pronargs = 3)
			UNION ALL
			SELECT c.oid::regclass::text, c.relowner, c.relacl
			FROM pg_catalog.pg_class c JOIN pg_catalog.pg_extension e ON e.extnamespace = c.relnamespace
			WHERE e.extname = 'acl_search' AND c.relname = 'acl_timed_members') objects (object, owner, privileges),
			pg_catalog.aclexplode(privileges) a
		WHERE a.grantee <> owner
	LOOP
		EXECUTE command;
	END LOOP;
END $$;
