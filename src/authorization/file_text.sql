-- Helpers for reading policy files as people save them.

CREATE FUNCTION acl_search_internal.acl_blank_edge(name text)
	RETURNS text
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION acl_search_internal.acl_blank_edge IS
	'the space or invisible character that starts or ends a name, as in U+00A0, or NULL';
-- The record and attribute functions run as the current role, which needs EXECUTE even if ALTER
-- DEFAULT PRIVILEGES withholds it.
GRANT EXECUTE ON FUNCTION acl_search_internal.acl_blank_edge TO PUBLIC;

CREATE FUNCTION acl_search_internal.acl_standard_json(relaxed text)
	RETURNS text
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION acl_search_internal.acl_standard_json IS
	'the relaxed JSON that Solr reads, rewritten as standard JSON';

CREATE FUNCTION acl_search_internal.warn_of(doubts text[])
	RETURNS void
	LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	most CONSTANT int := 100;
	doubt text;
BEGIN
	FOREACH doubt IN ARRAY doubts[:most] LOOP
		RAISE WARNING '%', doubt;
	END LOOP;
	IF cardinality(doubts) > most THEN
		RAISE WARNING '% more warnings about this input are not shown', cardinality(doubts) - most;
	END IF;
END $$;
COMMENT ON FUNCTION acl_search_internal.warn_of IS 'raises the first warnings about a file, and counts the rest';
GRANT EXECUTE ON FUNCTION acl_search_internal.warn_of TO PUBLIC;
