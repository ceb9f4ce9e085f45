-- The table of memberships, which says who is directly in each group and role.

CREATE TABLE acl_search_internal.members (
	member text COLLATE "C",
	container text COLLATE "C",
	sources smallint NOT NULL DEFAULT 1,
	until timestamptz,
	synced text[] COLLATE "C",
	PRIMARY KEY (member, container)
);
CREATE INDEX ON acl_search_internal.members (container);
COMMENT ON TABLE acl_search_internal.members IS 'the direct memberships';
COMMENT ON COLUMN acl_search_internal.members.sources IS
	'the sum of: 1, the directory''s functions; 2, "user-role"; 4, a Sentry policy; 8, any sync';
COMMENT ON COLUMN acl_search_internal.members.until IS
	'when source 1 stops holding the membership; the other sources have no end';
COMMENT ON COLUMN acl_search_internal.members.synced IS
	'the sources of acl_sync_members that list the membership';
CREATE INDEX ON acl_search_internal.members USING gin (synced) WITH (fastupdate = off)
	WHERE synced IS NOT NULL;
CREATE INDEX ON acl_search_internal.members (member) WHERE sources > 1;
CALL acl_search_internal.keep_and_watch('acl_search_internal.members');

CREATE FUNCTION acl_search_internal.acl_statement_time()
	RETURNS timestamptz
	AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL SAFE;
COMMENT ON FUNCTION acl_search_internal.acl_statement_time IS
	'when the statement began to execute; unlike statement_timestamp(), it moves within a procedure';
