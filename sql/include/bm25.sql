-- BM25 worked out in plain SQL, and ways to hold a query against it.

-- "source" gives (id, tsvector) for the rows that count. A term that ends in * is a prefix.
CREATE FUNCTION pg_temp.bm25(source text, terms text[], k1 float8 DEFAULT 1.2, b float8 DEFAULT 0.75)
RETURNS TABLE (id int, score float8) LANGUAGE plpgsql AS $body$
BEGIN
    RETURN QUERY EXECUTE format($$
        WITH source (id, tsv) AS MATERIALIZED (%s),
        places AS (SELECT id, lexeme, CASE w WHEN 'A' THEN 10 WHEN 'B' THEN 4 WHEN 'C' THEN 2 ELSE 1 END AS worth
                   FROM source, unnest(tsv), unnest(coalesce(weights, '{D}')) w),
        lengths AS (SELECT id, count(*) AS length FROM places GROUP BY id),
        totals AS MATERIALIZED (SELECT count(*)::float8 AS n, (SELECT count(*) FROM places) / count(*)::float8 AS average FROM source),
        hits AS (SELECT id, sum(worth)::float8 AS tf, count(*) OVER (PARTITION BY term)::float8 AS df
                 FROM places, unnest($1) term WHERE lexeme LIKE replace(term, '*', '%%') GROUP BY id, term),
        parts AS (SELECT id, ln(1 + (n - df + 0.5) / (df + 0.5)) * tf / (tf + $2 * (1 - $3 + $3 * length / average)) AS part
                  FROM hits JOIN lengths USING (id), totals
                  UNION ALL SELECT id, CASE WHEN tsv IS NOT NULL THEN 0 END FROM source)
        SELECT id, sum(part) FROM parts GROUP BY id$$, source) USING terms, k1, b;
END $body$;

-- Runs a query that gives (id, score), and undoes it. Says how many rows it gave if all have the
-- scores in the table "expected"; else shows a wrong one, or the error.
CREATE FUNCTION pg_temp.verdict(query text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    id int;
    score float8;
    wanted float8;
    count int := 0;
BEGIN
    FOR id, score IN EXECUTE query LOOP
        EXECUTE 'SELECT score FROM expected WHERE id = $1' INTO wanted USING id;
        IF (abs(score - wanted) < 1e-12 OR score IS NULL AND wanted IS NULL) IS NOT TRUE THEN
            RAISE 'WRONG: row % has %, not %', id, score, wanted;
        END IF;
        count := count + 1;
    END LOOP;
    RAISE SQLSTATE 'UNDO0';
EXCEPTION
    WHEN SQLSTATE 'UNDO0' THEN RETURN count || ' right';
    WHEN OTHERS THEN RETURN SQLSTATE || ' ' || SQLERRM;
END $$;

-- The distinct verdicts under all the plans, and of seven runs as a prepared statement.
CREATE FUNCTION pg_temp.verdicts(query text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    plan text;
    found text[];
BEGIN
    FOREACH plan IN ARRAY '{sequential,bitmap_heap,bitmap,post_filter}'::text[] LOOP
        PERFORM pg_temp.use_plan(plan);
        found := found || pg_temp.verdict(query);
    END LOOP;
    IF query !~ '^EXECUTE' AND found[1] LIKE '% right' THEN
        PERFORM pg_temp.use_plan('auto');
        query := pg_temp.prepared(query);
        found := found || ARRAY(SELECT pg_temp.verdict(query) FROM generate_series(1, 7));
    END IF;
    RETURN (SELECT string_agg(DISTINCT v, ' BUT ') FROM unnest(found) v);
END $$;

-- The oracle is slow to compile and quick to run.
SET jit = off;
CREATE TEMP TABLE expected (id int PRIMARY KEY, score float8);
GRANT SELECT ON expected TO PUBLIC;

CREATE FUNCTION pg_temp.expect(source text, terms text[], k1 float8 DEFAULT 1.2, b float8 DEFAULT 0.75)
RETURNS void LANGUAGE sql AS $$
    DELETE FROM expected;
    INSERT INTO expected SELECT * FROM pg_temp.bm25(source, terms, k1, b);
$$;

-- Sixty rows. Alice reads two in three, and the others are full of the words that tests look for.
CREATE TEMP VIEW sample AS
SELECT id, id % 2 AS tenant, (CASE WHEN id % 3 = 0 THEN '-u:alice +*' ELSE '+u:alice' END)::acl AS acl,
       to_tsvector('simple', CASE WHEN id % 3 = 0 THEN repeat('pay plan ', 9) ELSE '' END ||
                   repeat('pay ', id % 4) || repeat('plan ', id % 5 / 3) || repeat('other ', 1 + id % 7)) AS tsv
FROM generate_series(1, 60) id;
