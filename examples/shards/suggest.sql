-- shards.suggest: acl_suggest over all the shards. coordinator.sql includes this.

CREATE FUNCTION shards.all_completions(
    caller text, settings jsonb, tbl text, typed text, max_values int, fields text[], filters jsonb, config text)
RETURNS SETOF jsonb
LANGUAGE plproxy AS $$
    CLUSTER 'shards';
    RUN ON ALL;
    TARGET shards.completions;
$$;
COMMENT ON FUNCTION shards.all_completions IS 'the suggestions of each shard, or an error';

CREATE FUNCTION shards.all_totals(
    caller text, settings jsonb, tbl text, queries text[], fields text[], filters jsonb, config text)
RETURNS SETOF jsonb
LANGUAGE plproxy AS $$
    CLUSTER 'shards';
    RUN ON ALL;
    TARGET shards.totals;
$$;
COMMENT ON FUNCTION shards.all_totals IS 'the counts of the queries on each shard, or an error';

-- The shards first propose candidates. Then every shard counts every candidate, because it may hold
-- rows for one that it did not propose, or that it spells differently.
CREATE FUNCTION shards.suggest(
    tbl regclass,
    typed text,
    max_values int DEFAULT 5,
    fields text[] DEFAULT NULL,
    filters jsonb DEFAULT NULL,
    config regconfig DEFAULT NULL)
RETURNS TABLE (suggestion text, count bigint)
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    caller text := public.acl_current();
    depth int := least(2 * max_values::bigint + 10, 2147483647);
    candidates text[];
BEGIN
    IF (max_values >= 0) IS NOT TRUE THEN
        RAISE invalid_parameter_value USING MESSAGE = 'max_values must be zero or more';
    END IF;
    PERFORM shards.check_owners(tbl);

    -- Of the spellings of one stem, keep the one that was proposed for the most rows.
    candidates := ARRAY(
        SELECT DISTINCT ON (coalesce(to_tsvector(config, key)::text, key)) key
        FROM shards.all_completions(caller, shards.settings(), tbl::text, typed, depth, fields, filters, config::text) list,
             jsonb_each(list)
        GROUP BY key ORDER BY coalesce(to_tsvector(config, key)::text, key), sum(value::bigint) DESC, key COLLATE "C");
    IF cardinality(candidates) = 0 THEN
        RETURN;
    END IF;

    RETURN QUERY
        SELECT key, sum(value::bigint)::bigint
        FROM shards.all_totals(caller, shards.settings(), tbl::text, candidates, fields, filters, config::text) list,
             jsonb_each(list)
        GROUP BY key HAVING sum(value::bigint) > 0 ORDER BY 2 DESC, key COLLATE "C" LIMIT max_values;
END $$;
COMMENT ON FUNCTION shards.suggest IS 'acl_suggest over all the shards, for the current caller';

ALTER FUNCTION shards.suggest OWNER TO shard_router;
REVOKE ALL ON FUNCTION shards.suggest, shards.all_completions, shards.all_totals FROM PUBLIC;
GRANT EXECUTE ON FUNCTION shards.all_completions, shards.all_totals TO shard_router;
