-- The functions that the coordinator calls on a shard. shard.sql includes this.
-- Each reads acl_current() in the statement that searches, so that both see the same snapshot.

CREATE FUNCTION shards.answer(
    caller text, settings jsonb, tbl text, query text, facets text[], filters jsonb, fields text[],
    max_rows int, highlight boolean, attribute_acl boolean, config text,
    OUT total bigint, OUT hits jsonb, OUT counts jsonb)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET extra_float_digits = 1 AS $$
DECLARE
    caller_here text;
BEGIN
    PERFORM shards.begin_request(caller, settings);
    -- Facets are not cut: a value that is rare here may win overall.
    SELECT public.acl_current()::text,
           public.acl_count(tbl::regclass, query, filters, fields, attribute_acl, config::regconfig),
           to_jsonb(ARRAY(SELECT hit FROM public.acl_search(
               tbl::regclass, query, filters, fields, max_rows, 0, highlight, attribute_acl, config::regconfig) hit)),
           to_jsonb(ARRAY(SELECT facet FROM public.acl_facets(
               tbl::regclass, query, facets, filters, fields, 2147483647, attribute_acl, config::regconfig) facet))
    INTO caller_here, total, hits, counts;
    PERFORM shards.check_caller(caller, caller_here);
END $$;
COMMENT ON FUNCTION shards.answer IS 'this shard''s total, best rows and whole facets, for that caller';

CREATE FUNCTION shards.page(caller text, settings jsonb, tbl text, queries text[], options jsonb)
RETURNS TABLE (query text, page jsonb)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET extra_float_digits = 1 AS $$
DECLARE
    caller_here text;
BEGIN
    PERFORM shards.begin_request(caller, settings);
    FOREACH query IN ARRAY queries LOOP
        SELECT public.acl_current()::text, public.acl_query(tbl::regclass, query, options) INTO caller_here, page;
        PERFORM shards.check_caller(caller, caller_here);
        RETURN NEXT;
    END LOOP;
END $$;
COMMENT ON FUNCTION shards.page IS 'acl_query on this shard, for each of the queries and for that caller';

CREATE FUNCTION shards.completions(
    caller text, settings jsonb, tbl text, typed text, max_values int, fields text[], filters jsonb, config text,
    OUT counts jsonb)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    caller_here text;
BEGIN
    PERFORM shards.begin_request(caller, settings);
    SELECT public.acl_current()::text, jsonb_object_agg(suggestion, count) INTO caller_here, counts
    FROM public.acl_suggest(tbl::regclass, typed, max_values, fields, filters, config::regconfig);
    PERFORM shards.check_caller(caller, caller_here);
END $$;
COMMENT ON FUNCTION shards.completions IS 'maps this shard''s suggestions for that caller to their counts';

CREATE FUNCTION shards.totals(
    caller text, settings jsonb, tbl text, queries text[], fields text[], filters jsonb, config text,
    OUT counts jsonb)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    caller_here text;
BEGIN
    PERFORM shards.begin_request(caller, settings);
    SELECT public.acl_current()::text,
           jsonb_object_agg(query, public.acl_count(tbl::regclass, query, filters, fields, true, config::regconfig))
    INTO caller_here, counts FROM unnest(queries) query;
    PERFORM shards.check_caller(caller, caller_here);
END $$;
COMMENT ON FUNCTION shards.totals IS 'maps each query to the number of its matches on this shard, for that caller';
