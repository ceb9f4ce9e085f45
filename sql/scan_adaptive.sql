-- One plan follows another index's order for callers who read much, and sorts for those who read little.
\set ECHO none
\pset format unaligned
\pset tuples_only on
SET jit = off;
SET max_parallel_workers_per_gather = 0;

-- "late" reads a tenth of the rows, but only the last in every order. "none" reads nothing.
CREATE TABLE docs (id int, rank int, spot point, area polygon, acl acl, tsv tsvector);
INSERT INTO docs
SELECT n, nullif(n * 7919 % 30011, 5), p, polygon(4, circle(p, 0.1 + n % 3)),
       concat(CASE WHEN n % 500 = 0 THEN '+u:few ' END, CASE WHEN n % 5 < 2 THEN '+u:many ' END,
              CASE WHEN n * 7919 % 30011 > 27000 THEN '+u:late' END)::acl, ('w' || n % 2)::tsvector
FROM generate_series(1, 30000) n, point(n * 7919 % 30011, sqrt(n)) p;
CREATE INDEX docs_search ON docs USING acl_search (tsv, acl);
CREATE INDEX ON docs (rank);
CREATE INDEX docs_spot ON docs USING gist (spot);
CREATE INDEX ON docs USING gist (area);
CREATE TABLE parts (LIKE docs) PARTITION BY HASH (id);
CREATE TABLE parts_0 PARTITION OF parts FOR VALUES WITH (MODULUS 2, REMAINDER 0);
CREATE TABLE parts_1 PARTITION OF parts FOR VALUES WITH (MODULUS 2, REMAINDER 1);
INSERT INTO parts TABLE docs;
CREATE INDEX ON parts USING acl_search (tsv, acl);
CREATE INDEX ON parts (rank);
ANALYZE docs, parts;
CREATE TABLE twin AS SELECT who, d.* FROM docs d, unnest('{few,many,late,none}'::text[]) who WHERE acl_allowed(acl, who);
CREATE ROLE regress_order;
GRANT SELECT ON docs, parts, twin TO regress_order;
GRANT EXECUTE ON FUNCTION acl_set_user TO regress_order;
SELECT FROM acl_protect('docs') one, acl_protect('parts') other;

CREATE FUNCTION pg_temp.rows_of(query text) RETURNS text[] LANGUAGE plpgsql AS $$
DECLARE
    result text[] := '{}';
    found record;
BEGIN
    FOR found IN EXECUTE query LOOP
        result := result || found::text;
    END LOOP;
    RETURN result;
END $$;

-- For each caller: the children that ran, or WRONG if the seventh run of one generic plan differs from the twin.
CREATE FUNCTION pg_temp.ways(tbl text, query text) RETURNS text LANGUAGE plpgsql SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    caller text;
    plan jsonb;
    result text := '';
BEGIN
    EXECUTE 'PREPARE tried (int) AS ' || format(query, tbl);
    FOREACH caller IN ARRAY '{few,many,late,none}'::text[] LOOP
        PERFORM acl_set_user(caller);
        PERFORM pg_temp.rows_of('EXECUTE tried(10)') FROM generate_series(1, 5);
        EXECUTE 'EXPLAIN (ANALYZE, FORMAT JSON) EXECUTE tried(10)' INTO plan;
        result := result || format('%s: %s; ', caller, CASE
            WHEN pg_temp.rows_of('EXECUTE tried(10)')
              <> pg_temp.rows_of(replace(format(query, format('(SELECT * FROM twin WHERE who = %L)', caller)), '$1', '10')) THEN 'WRONG'
            ELSE (SELECT string_agg(DISTINCT child ->> 'Node Type', ', ')
                  FROM jsonb_path_query(plan, 'strict $.** ? (@."Custom Plan Provider" == "AclOrder").Plans[*]
                                                    ? (@."Actual Loops" > 0 && @."Parent Relationship" != "InitPlan")', silent => true) child) END);
    END LOOP;
    DEALLOCATE tried;
    RETURN result;
END $$;

SET ROLE regress_order;
\echo -- Exact indexes are tried first, and are left when they cost too much.
SELECT query || E'\n    ' || pg_temp.ways('docs', query) FROM unnest(ARRAY[
    'SELECT id FROM %s d ORDER BY rank LIMIT $1',
    'SELECT id, rank FROM %s d ORDER BY rank DESC LIMIT $1 OFFSET 25',
    'SELECT id FROM %s d WHERE rank > 100 AND id %% 3 = 0 AND tsv @@ ''w0'' ORDER BY rank LIMIT $1',
    'SELECT id FROM %s d ORDER BY spot <-> point(9000.3, 1) LIMIT $1',
    'SELECT id FROM %s d ORDER BY area <-> point(9000.3, 1) LIMIT 10',
    'SELECT x, id FROM generate_series(1, 3) x, LATERAL (SELECT id FROM %s d ORDER BY spot <-> point(x * 9000.3, 1) LIMIT $1) s ORDER BY 1, 2',
    'SELECT x, ARRAY(SELECT id FROM %s d WHERE id NOT IN (SELECT g * 1000 + x FROM generate_series(0, 30) g) ORDER BY rank LIMIT 10)
     FROM (VALUES (0), (500)) v (x)',
    'SELECT id FROM %s d JOIN generate_series(500, 30000, 5000) g ON g + 0 = id + 0 OR g < 0 ORDER BY rank LIMIT 3']) query;
SELECT pg_temp.ways('parts', 'SELECT id FROM %s d ORDER BY rank LIMIT $1');

\echo -- The whole row of a partition is converted to the row type of its parent.
SELECT pg_temp.ways('parts', 'SELECT to_jsonb(d) - ''who'' FROM %s d ORDER BY rank LIMIT $1');

\echo -- A branch of UNION ALL may return expressions, and the one in the LIMIT among them.
SELECT pg_temp.ways(tbl, query) FROM unnest('{docs,parts}'::text[]) tbl, unnest(ARRAY[
    'SELECT id, n FROM (SELECT id, rank, $1::bigint AS n FROM %1$s d UNION ALL SELECT id, rank, 10::bigint FROM %1$s e) u ORDER BY rank LIMIT $1',
    'SELECT n, half FROM (SELECT rank, id / 2 AS half, pg_backend_pid() * 0::bigint AS n FROM %1$s d
                          UNION ALL SELECT rank, id / 2, 0::bigint FROM %1$s e) u ORDER BY rank LIMIT 10 OFFSET pg_backend_pid() * 0::bigint',
    'SELECT u FROM (SELECT rank, id / 2 AS half FROM %1$s d UNION ALL SELECT rank, id / 3 FROM %1$s e) u ORDER BY rank, half LIMIT $1']) query;

\echo -- No condition or sort key of the caller sees a hidden row.
CREATE FUNCTION pg_temp.seen(int) RETURNS boolean LANGUAGE plpgsql STABLE COST 0.0001 AS $$
BEGIN
    ASSERT $1 % 500 = 0, 'a hidden row';
    RETURN true;
END $$;
BEGIN;
SELECT FROM acl_set_user('few');
SELECT count(*) FROM (SELECT FROM docs WHERE pg_temp.seen(id) ORDER BY rank LIMIT 10) s;

\echo -- A cursor can still go backwards.
DECLARE pages CURSOR FOR SELECT rank FROM docs WHERE rank > 0 ORDER BY rank LIMIT 10;
MOVE 2 pages;
MOVE PRIOR pages;
COMMIT;
RESET ROLE;

\echo -- An index of another access method may be approximate. This one has only a few of the rows.
CREATE ACCESS METHOD rough TYPE INDEX HANDLER gisthandler;
CREATE OPERATOR CLASS rough_points DEFAULT FOR TYPE point USING rough AS
    OPERATOR 15 <-> (point, point) FOR ORDER BY float_ops,
    FUNCTION 1 gist_point_consistent(internal, point, smallint, oid, internal), FUNCTION 2 gist_box_union(internal, internal),
    FUNCTION 3 gist_point_compress(internal), FUNCTION 5 gist_box_penalty(internal, internal, internal),
    FUNCTION 6 gist_box_picksplit(internal, internal), FUNCTION 7 gist_box_same(box, box, internal),
    FUNCTION 8 gist_point_distance(internal, point, smallint, oid, internal), STORAGE box;
DROP INDEX docs_spot;
CREATE INDEX docs_spot ON docs USING rough (spot);
\set nearest '''SELECT id FROM %s d ORDER BY spot <-> point(9000.3, 1) LIMIT $1'''
SET ROLE regress_order;
SELECT pg_temp.ways('docs', :nearest);
RESET ROLE;
DROP INDEX docs_spot;
CREATE INDEX docs_spot ON docs USING rough (spot) WHERE id <= 15;
UPDATE pg_index SET indpred = NULL WHERE indexrelid = 'docs_spot'::regclass;
ALTER TABLE docs SET (fillfactor = 100);
SET ROLE regress_order;
SELECT pg_temp.ways('docs', :nearest);
SELECT pg_temp.ways('docs', 'SELECT id FROM %s d ORDER BY spot <-> point(9000.3, 1)');

\echo -- Where the node cannot be used, neither is that index.
SELECT pg_temp.ways('docs', query) FROM unnest(ARRAY[
    'SELECT id FROM %s d WHERE random() < 2 ORDER BY spot <-> point(9000.3, 1) LIMIT $1',
    'SELECT id FROM %s d WHERE $1 > 0 ORDER BY spot <-> point(9000.3, 1) LIMIT $1',
    'SELECT ARRAY(SELECT id FROM %s d WHERE id NOT IN (SELECT generate_series(0, 9)) ORDER BY spot <-> point(9000.3, 1) LIMIT $1)']) query;
RESET ROLE;
SELECT count(*) FROM (SELECT FROM docs WHERE acl_allowed(acl, 'many') ORDER BY spot <-> point(9000.3, 1) LIMIT 10 FOR SHARE) s;
SET ROLE regress_order;

\echo -- If a join above wants more rows than the index has, they still come, and in order.
BEGIN;
SELECT FROM acl_set_user('many');
SELECT count(*), array_agg(distance) = array_agg(distance ORDER BY distance)
FROM (SELECT distance FROM (SELECT id, spot <-> point(9000.3, 1) AS distance FROM docs ORDER BY 2 OFFSET 0) s WHERE id > 10 LIMIT 3) t;
COMMIT;
RESET ROLE;
DROP INDEX docs_search;
SET ROLE regress_order;
SELECT pg_temp.ways('docs', :nearest);
RESET ROLE;

DROP TABLE docs, parts, twin;
SET client_min_messages = warning;
DROP ACCESS METHOD rough CASCADE;
DROP OWNED BY regress_order;
DROP ROLE regress_order;
