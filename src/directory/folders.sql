-- The table of folders, which are named ACLs that other ACLs refer to.

CREATE TABLE acl_search_internal.folders (
	name text COLLATE "C" PRIMARY KEY,
	rules @extschema@.acl NOT NULL,
	parents text[] COLLATE "C" NOT NULL -- the folders that the rules name, each once
);
-- This index finds a folder's children. fastupdate is off, because every lookup would otherwise
-- have to read GIN's whole pending list.
CREATE INDEX ON acl_search_internal.folders USING gin (parents) WITH (fastupdate = off);
COMMENT ON TABLE acl_search_internal.folders IS 'the folders and their rules';
CALL acl_search_internal.keep_and_watch('acl_search_internal.folders');
