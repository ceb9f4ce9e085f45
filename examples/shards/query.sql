-- shards.query: acl_query over all the shards. coordinator.sql includes this.

CREATE FUNCTION shards.pages(caller text, settings jsonb, tbl text, queries text[], options jsonb)
RETURNS TABLE (query text, page jsonb)
LANGUAGE plproxy AS $$
    CLUSTER 'shards';
    RUN ON ALL;
    TARGET shards.page;
$$;
COMMENT ON FUNCTION shards.pages IS 'each shard''s page for each of the queries, or an error';

-- The shards check the options, but they never see the caller's max_rows, skip and max_values.
CREATE FUNCTION shards.count_option(options jsonb, name text, fallback int) RETURNS int
LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    given jsonb := coalesce(nullif(options -> name, 'null'), to_jsonb(fallback));
BEGIN
    IF jsonb_path_exists(given, 'strict $ ? (@ >= 0 && @ <= 2147483647 && @ == @.floor())') THEN
        RETURN given::int;
    END IF;
    RAISE invalid_parameter_value USING MESSAGE = format('option "%s" must be an integer from 0 to 2147483647', name);
END $$;
COMMENT ON FUNCTION shards.count_option IS 'the value of an option that is a count';

CREATE FUNCTION shards.check_options(options jsonb) RETURNS void
LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF jsonb_typeof(options) <> 'object' THEN
        RAISE invalid_parameter_value USING MESSAGE = 'options must be a JSON object';
    END IF;
    IF jsonb_typeof(options -> 'distinct') = 'string'
       AND (options -> 'total' IS DISTINCT FROM 'false' OR options #> '{facets,0}' IS NOT NULL) THEN
        RAISE feature_not_supported USING MESSAGE = 'distinct rows cannot be counted across shards',
            HINT = 'Pass "total": false, and no facets.';
    END IF;
END $$;
COMMENT ON FUNCTION shards.check_options IS 'refuses the options whose results cannot be merged';

CREATE FUNCTION shards.query(tbl regclass, query text, options jsonb) RETURNS jsonb
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    caller text := public.acl_current();
    max_rows int := shards.count_option(options, 'max_rows', 10);
    skip int := shards.count_option(options, 'skip', 0);
    max_values int := shards.count_option(options, 'max_values', 10);
    key shards.field[] := shards.key_fields(tbl);
    sort shards.field[];
    grouped shards.field;
    added text[] := '{}';  -- the columns that the merge needs and show leaves out
    corrected text;
    pages jsonb[];
    hits jsonb[];
BEGIN
    options := coalesce(nullif(options, 'null'), '{}');
    PERFORM shards.check_options(options), shards.check_owners(tbl);

    -- A value of the wrong type is passed over here, and the shards refuse it.
    sort := ARRAY(SELECT shards.sort_field(tbl, name #>> '{}')
                  FROM jsonb_path_query(options, 'strict $.sort[*] ? (@.type() == "string")', silent => true) name);
    IF jsonb_typeof(options -> 'distinct') = 'string' THEN
        grouped := shards.find_field(tbl, options ->> 'distinct');
    END IF;
    IF jsonb_typeof(options -> 'show') = 'array' THEN
        added := ARRAY(SELECT DISTINCT path[1] FROM unnest(array_append(sort || key, grouped))
                       WHERE NOT options -> 'show' ? path[1]);
        options := jsonb_set(options, '{show}', (options -> 'show') || to_jsonb(added));
    END IF;

    IF options -> 'typos' = 'true' THEN
        corrected := shards.correct_typos(caller, tbl, query, options);
        options := options - 'typos';
    END IF;

    -- Any one shard may hold the whole page, and a facet's value that is rare on one may win overall.
    pages := ARRAY(SELECT page FROM shards.pages(
        caller, shards.settings(), tbl::text, ARRAY[coalesce(corrected, query)],
        options || jsonb_build_object('skip', 0, 'max_values', 2147483647, 'max_rows',
                                      CASE max_rows WHEN 0 THEN 0 ELSE least(skip::bigint + max_rows, 2147483647) END)));
    hits := ARRAY(SELECT hit FROM unnest(pages) page, jsonb_array_elements(page -> 'hits') hit);

    -- A shard ignores a hidden field, and leaves it out of its documents and facets. All must do the same.
    IF (SELECT count(DISTINCT ARRAY(SELECT jsonb_object_keys(page #> '{hits,0,document}')))
                   FILTER (WHERE page -> 'hits' <> '[]') > 1
               OR count(DISTINCT ARRAY(SELECT jsonb_object_keys(page -> 'facets'))) > 1
        FROM unnest(pages) page) THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = 'the shards differ on the fields that the caller may read',
            HINT = 'Give the table the same columns and field rules on every shard.';
    END IF;
    sort := ARRAY(SELECT field FROM unnest(sort) field WHERE path = '{}' OR hits[1] -> 'document' ? path[1]);
    IF cardinality(sort) = 0 THEN
        sort := ARRAY[shards.sort_field(tbl, '-_score')];
    END IF;
    IF NOT hits[1] -> 'document' ? grouped.path[1] THEN
        grouped := NULL;
    END IF;

    RETURN jsonb_build_object(
        'hits', ARRAY(
            SELECT hit || jsonb_build_object('document', (hit -> 'document') - added,
                                             'highlights', nullif(hit -> 'highlights', 'null') - added)
            FROM unnest(shards.merge_hits(hits, sort || key, grouped, max_rows, skip)) hit),
        'total', (SELECT sum((page ->> 'total')::bigint) FROM unnest(pages) page),
        'facets', (
            SELECT coalesce(jsonb_object_agg(name, shards.merge_facet(lists, shards.find_field(tbl, name), max_values)), '{}')
            FROM (SELECT name, array_agg(list) AS lists
                  FROM unnest(pages) page, jsonb_each(page -> 'facets') f (name, list) GROUP BY name) facets),
        'corrected', corrected);
END $$;
COMMENT ON FUNCTION shards.query(regclass, text, jsonb) IS 'acl_query over all the shards, for the current caller';

-- PostgreSQL resolves an untyped argument to text where there is a choice, and only this form has a default,
-- so no call is ambiguous. It runs as its invoker, who therefore needs EXECUTE on the form above.
CREATE FUNCTION shards.query(tbl regclass, query text, options text DEFAULT NULL) RETURNS jsonb
LANGUAGE sql RETURN shards.query(tbl, query, options::jsonb);
COMMENT ON FUNCTION shards.query(regclass, text, text) IS 'the same, with the options as text';

ALTER FUNCTION shards.query(regclass, text, jsonb) OWNER TO shard_router;
REVOKE ALL ON FUNCTION shards.query(regclass, text, jsonb), shards.pages FROM PUBLIC;
GRANT EXECUTE ON FUNCTION shards.pages TO shard_router;
