-- shards.search: acl_count, acl_search and acl_facets over all the shards. coordinator.sql includes this.

CREATE FUNCTION shards.answers(
    caller text, settings jsonb, tbl text, query text, facets text[], filters jsonb, fields text[],
    max_rows int, highlight boolean, attribute_acl boolean, config text)
RETURNS TABLE (total bigint, hits jsonb, counts jsonb)
LANGUAGE plproxy AS $$
    CLUSTER 'shards';
    RUN ON ALL;
    TARGET shards.answer;
$$;
COMMENT ON FUNCTION shards.answers IS 'one row from each shard, or an error';

-- SECURITY DEFINER changes whose rights apply, and leaves acl_current() as it was.
CREATE FUNCTION shards.search(
    tbl regclass,
    query text,
    facets text[] DEFAULT NULL,
    filters jsonb DEFAULT NULL,
    fields text[] DEFAULT NULL,
    max_rows int DEFAULT 10,
    skip int DEFAULT 0,
    max_values int DEFAULT 10,
    highlight boolean DEFAULT false,
    attribute_acl boolean DEFAULT true,
    config regconfig DEFAULT NULL,
    OUT total bigint,
    OUT hits jsonb,
    OUT counts jsonb)
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    sort shards.field[] := ('{}', 'float8', '', true)::shards.field || shards.key_fields(tbl);  -- score, then key
    -- Any one shard may hold the whole page, and all that comes before it.
    depth int := CASE max_rows WHEN 0 THEN 0 ELSE least(skip::bigint + max_rows, 2147483647) END;
    all_hits jsonb[];
    all_counts jsonb[];
BEGIN
    IF (max_rows >= 0 AND skip >= 0 AND max_values >= 0) IS NOT TRUE THEN
        RAISE invalid_parameter_value USING MESSAGE = 'max_rows, skip and max_values must be zero or more';
    END IF;
    PERFORM shards.check_owners(tbl);

    SELECT sum(a.total), array_agg(a.hits), array_agg(a.counts) INTO total, all_hits, all_counts
    FROM shards.answers(public.acl_current()::text, shards.settings(), tbl::text, query, facets, filters,
                        fields, depth, highlight, attribute_acl, config::text) a;

    all_hits := ARRAY(SELECT hit FROM unnest(all_hits) list, jsonb_array_elements(list) hit);
    hits := to_jsonb(shards.merge_hits(all_hits, sort, NULL, max_rows, skip));

    counts := to_jsonb(ARRAY(
        SELECT jsonb_build_object('field', field, 'value', value, 'count', count)
        FROM (SELECT field, value, sum(count) AS count,
                     row_number() OVER (PARTITION BY field ORDER BY sum(count) DESC, value COLLATE "C") AS rank
              FROM unnest(all_counts) list, jsonb_to_recordset(list) c (field text, value text, count bigint)
              GROUP BY field, value) summed
        WHERE rank <= max_values
        ORDER BY array_position(facets, field), rank));
END $$;
COMMENT ON FUNCTION shards.search IS
    'acl_count, acl_search and acl_facets over all the shards, for the current caller';

ALTER FUNCTION shards.search OWNER TO shard_router;
REVOKE ALL ON FUNCTION shards.search, shards.answers FROM PUBLIC;
GRANT EXECUTE ON FUNCTION shards.answers TO shard_router;
