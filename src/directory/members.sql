-- The directory.

CREATE TABLE acl_search_internal.members (
	member text COLLATE "C",
	container text COLLATE "C",
	sources smallint NOT NULL DEFAULT 1,
	PRIMARY KEY (member, container)
);
CREATE INDEX ON acl_search_internal.members (container);
COMMENT ON TABLE acl_search_internal.members IS 'the direct memberships';
COMMENT ON COLUMN acl_search_internal.members.sources IS
	'the sum of: 1, the directory''s functions; 2, "user-role"; 4, a Sentry policy';
CREATE INDEX ON acl_search_internal.members (member) WHERE sources > 1;
CALL acl_search_internal.keep_and_watch('acl_search_internal.members');
