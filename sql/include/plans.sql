-- Temporary functions that force a plan and report on it, so that tests need
-- not print plans, whose wording differs between PostgreSQL's versions.

-- Makes the planner choose one way to search until the transaction ends:
-- "sequential", "bitmap_heap", or the AclSearch scan with the named strategy.
CREATE FUNCTION pg_temp.use_plan(plan text) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    is_scan boolean := plan NOT IN ('sequential', 'bitmap_heap');
BEGIN
    PERFORM set_config('enable_seqscan', (plan = 'sequential')::text, true),
            set_config('enable_indexscan', (plan <> 'sequential')::text, true),
            set_config('enable_bitmapscan', (plan = 'bitmap_heap')::text, true),
            set_config('acl_search.enable_scan', is_scan::text, true),
            set_config('acl_search.strategy', CASE WHEN is_scan THEN plan ELSE 'auto' END, true),
            set_config('jit', 'off', true);
END $$;

CREATE FUNCTION pg_temp.explain(query text, run boolean DEFAULT false) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    plan json;
BEGIN
    EXECUTE format('EXPLAIN (ANALYZE %s, TIMING false, FORMAT json) %s', run::text, query) INTO plan;
    RETURN plan;
END $$;

-- The query's first AclSearch node, or NULL.
CREATE FUNCTION pg_temp.scan_node(query text, run boolean DEFAULT true) RETURNS jsonb LANGUAGE sql AS $$
    SELECT jsonb_path_query_first(pg_temp.explain(query, run),
                                  'strict $.** ? (@."Custom Plan Provider" == "AclSearch")')
$$;

CREATE FUNCTION pg_temp.uses_scan(query text) RETURNS boolean LANGUAGE sql AS $$
    SELECT pg_temp.scan_node(query, run => false) IS NOT NULL
$$;

-- The indexes that the query reads in bitmap scans.
CREATE FUNCTION pg_temp.bitmap_indexes(query text) RETURNS SETOF regclass LANGUAGE sql AS $$
    SELECT (name #>> '{}')::regclass
    FROM jsonb_path_query(pg_temp.explain(query),
                          'strict $.** ? (@."Node Type" == "Bitmap Index Scan")."Index Name"') name
    ORDER BY name
$$;

-- The plan that the query gets, named as for use_plan(). It runs the query.
CREATE FUNCTION pg_temp.plan_of(query text) RETURNS text LANGUAGE sql AS $$
    SELECT CASE
        WHEN pg_temp.uses_scan(query) THEN pg_temp.scan_node(query) ->> 'ACL Strategy'
        WHEN EXISTS (SELECT FROM pg_temp.bitmap_indexes(query) i
                     JOIN pg_class c ON c.oid = i
                     JOIN pg_am a ON a.oid = c.relam AND a.amname = 'acl_search') THEN 'bitmap_heap'
        ELSE 'sequential'
    END
$$;

-- The query's first column, sorted, on one line.
CREATE FUNCTION pg_temp.result_of(query text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    value text;
    result text[] := '{}';
BEGIN
    FOR value IN EXECUTE query LOOP
        result := result || value;
    END LOOP;
    RETURN array_to_string(ARRAY(SELECT v FROM unnest(result) v ORDER BY length(v), v COLLATE "C"), ' ', 'NULL');
END $$;

-- The query's result under that plan; an error if it got another plan.
CREATE FUNCTION pg_temp.result_under(plan text, query text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    actual text;
BEGIN
    PERFORM pg_temp.use_plan(plan);
    actual := pg_temp.plan_of(query);
    IF (actual = plan OR plan = 'auto' AND actual IN ('bitmap', 'post_filter')) IS NOT TRUE THEN
        RAISE 'wanted the plan %, got % for: %', plan, actual, query;
    END IF;
    RETURN pg_temp.result_of(query);
END $$;

-- Prepares the query as a driver would, with a parameter for each string and for each number after
-- an equals sign, and returns the command that executes it. The sixth run considers a generic plan.
CREATE FUNCTION pg_temp.prepared(query text) RETURNS text LANGUAGE plpgsql AS $body$
DECLARE
    pattern constant text := $$'(?:[^']|'')*'|(?<== )\d+\M(?!\.)$$;
    pieces text[] := regexp_split_to_array(query, pattern);
    statement text := pieces[1];
    literals text[] := '{}';
    found record;
BEGIN
    FOR found IN SELECT m[1] AS literal, n FROM regexp_matches(query, pattern, 'g') WITH ORDINALITY r (m, n) LOOP
        IF found.literal <> ALL (literals) THEN
            literals := literals || found.literal;
        END IF;
        statement := format('%s$%s%s', statement, array_position(literals, found.literal), pieces[found.n + 1]);
    END LOOP;
    IF EXISTS (SELECT FROM pg_prepared_statements WHERE name = 'as_driver') THEN
        DEALLOCATE as_driver;
    END IF;
    EXECUTE 'PREPARE as_driver AS ' || statement;
    RETURN 'EXECUTE as_driver' || coalesce('(' || nullif(array_to_string(literals, ', '), '') || ')', '');
END $body$;

-- The result of the query's seventh run as a prepared statement.
CREATE FUNCTION pg_temp.result_when_prepared(query text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    command text := pg_temp.prepared(query);
BEGIN
    PERFORM pg_temp.result_of(command) FROM generate_series(1, 6);
    RETURN pg_temp.result_of(command);
END $$;

-- The sequential scan's result, followed by that of each plan that differs.
CREATE FUNCTION pg_temp.every_plan(query text, plans text[] DEFAULT '{bitmap,post_filter,auto,bitmap_heap}')
RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    expected text := pg_temp.result_under('sequential', query);
    report text := expected;
    plan text;
    actual text;
BEGIN
    FOREACH plan IN ARRAY plans LOOP
        actual := pg_temp.result_under(plan, query);
        IF actual <> expected THEN
            report := format('%s BUT %s GAVE %s', report, plan, actual);
        END IF;
    END LOOP;
    RETURN report;
END $$;
