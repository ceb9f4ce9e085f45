-- Merges the hits and the facets of the shards' pages. coordinator.sql includes this.
-- Only the catalog's names of types and collations go into the generated SQL. All else is a parameter.

CREATE FUNCTION shards.value_of(hit jsonb, path text[], OUT value jsonb)
LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    key text;
BEGIN
    value := hit -> CASE path WHEN '{}' THEN 'score' ELSE 'document' END;
    FOREACH key IN ARRAY path LOOP
        value := value -> key;
    END LOOP;
END $$;
COMMENT ON FUNCTION shards.value_of IS 'a hit''s value at a field''s path';

-- jsonb_to_record turns the values back into their own types, as the columns k1, k2 and so on. The last
-- is the value for distinct. A row is kept if that is NULL, as it always is when grouped is NULL.
CREATE FUNCTION shards.merge_hits(
    hits jsonb[], sort shards.field[], grouped shards.field, max_rows int, skip int, OUT merged jsonb[])
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    fields shards.field[];
    columns_sql text;
    order_sql text;
BEGIN
    -- distinct compares the keys of a jsonb column as text.
    IF grouped IS NULL OR cardinality(grouped.path) > 1 THEN
        grouped := (grouped.path, 'text', '', false)::shards.field;
    END IF;
    fields := array_append(sort, grouped);

    SELECT string_agg(format('k%s %s%s', ordinality, format_type(type, -1), collation_sql), ', '),
           string_agg(format('k%s %s NULLS LAST', ordinality, CASE WHEN is_descending THEN 'DESC' END), ', '
                      ORDER BY ordinality) FILTER (WHERE ordinality <= cardinality(sort))
    INTO columns_sql, order_sql FROM unnest(fields) WITH ORDINALITY;

    EXECUTE format($merge$
        SELECT ARRAY(
            SELECT hit
            FROM (SELECT *, row_number() OVER (PARTITION BY k%3$s ORDER BY %2$s) AS rank
                  FROM unnest($1) hit,
                       jsonb_to_record((SELECT jsonb_object_agg('k' || ordinality, shards.value_of(hit, path))
                                        FROM unnest($2) WITH ORDINALITY WHERE path IS NOT NULL)) k (%1$s)) ranked
            WHERE rank = 1 OR k%3$s IS NULL
            ORDER BY %2$s LIMIT $3 OFFSET $4)
        $merge$, columns_sql, order_sql, cardinality(fields)) INTO merged USING hits, fields, max_rows, skip;
END $$;
COMMENT ON FUNCTION shards.merge_hits IS 'one page of the shards'' hits, in order';

-- Values that are equal for their type, such as 1.0 and 1.00, may be spelt differently on two shards.
CREATE FUNCTION shards.merge_facet(lists jsonb[], field shards.field, max_values int, OUT merged jsonb)
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    element regtype := (SELECT oid FROM pg_type WHERE typarray = field.type);
    type regtype := CASE WHEN cardinality(field.path) > 1 THEN 'text'
                         ELSE coalesce(shards.base_type(element), field.type) END;
BEGIN
    BEGIN
        EXECUTE format('SELECT DISTINCT NULL::%s', format_type(type, -1));
    EXCEPTION WHEN undefined_function THEN
        type := 'text';  -- A type without equality is compared as text.
    END;

    EXECUTE format($merge$
        SELECT to_jsonb(ARRAY(
            SELECT jsonb_build_object('value', spelling, 'count', count)
            FROM (SELECT value::%s%s AS typed, min(value COLLATE "C") AS spelling, sum(count) AS count
                  FROM unnest($1) list, jsonb_to_recordset(list) c (value text, count bigint) GROUP BY 1) summed
            ORDER BY count DESC, %s LIMIT $2))
        $merge$, format_type(type, -1), field.collation_sql,
        CASE WHEN type = ANY ('{date,timestamp,timestamptz}'::regtype[]) THEN 'typed' ELSE 'spelling' END)
    INTO merged USING lists, max_values;
END $$;
COMMENT ON FUNCTION shards.merge_facet IS 'the commonest values of one facet, from each shard''s whole list';
