-- Which folders and members have changed lately, so that a connection can keep the rest of what it
-- has cached. The table is not dumped, and it is safe to truncate.

CREATE TABLE acl_search_internal.change_log (
	changes_id bigint,
	number bigint,
	writer xid NOT NULL,
	previous xid NOT NULL,
	key text COLLATE "C", -- NULL if any row may have changed
	PRIMARY KEY (changes_id, number)
);
COMMENT ON TABLE acl_search_internal.change_log IS
	'the folders and members that the latest versions of each row of "changes" stand for';
ALTER TABLE acl_search_internal.change_log REPLICA IDENTITY NOTHING;

-- ALTER DEFAULT PRIVILEGES may have granted the new table to roles that cannot read the directory.
DO $$
DECLARE
	grantee text;
BEGIN
	FOR grantee IN
		SELECT DISTINCT CASE a.grantee WHEN 0 THEN 'PUBLIC' ELSE a.grantee::regrole::text END
		FROM pg_catalog.pg_class c, pg_catalog.aclexplode(c.relacl) a
		WHERE c.oid = 'acl_search_internal.change_log'::regclass AND a.grantee <> c.relowner
	LOOP
		EXECUTE 'REVOKE ALL ON acl_search_internal.change_log FROM ' || grantee;
	END LOOP;
END $$;

-- Only the library writes the log, and it fires no triggers. Entries hold this server's transaction
-- IDs, so those that a subscription's first copy brings from another server must be ignored too.
CREATE FUNCTION acl_search_internal.skip_row()
	RETURNS trigger
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
	RETURN NULL;
END $$;
COMMENT ON FUNCTION acl_search_internal.skip_row IS 'makes a write to a table do nothing';
REVOKE ALL ON FUNCTION acl_search_internal.skip_row FROM PUBLIC;

CREATE TRIGGER skip_row BEFORE INSERT OR UPDATE OR DELETE ON acl_search_internal.change_log
	FOR EACH ROW EXECUTE FUNCTION acl_search_internal.skip_row();
ALTER TABLE acl_search_internal.change_log ENABLE ALWAYS TRIGGER skip_row;
