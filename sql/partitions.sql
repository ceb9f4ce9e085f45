-- Partitioned tables: pruning, merged rankings, summed counts and requests, against a plain table.
\set ECHO none
\i sql/include/plans.sql
\set ECHO all
\pset format unaligned
\pset tuples_only on
SET jit = off;
SET max_parallel_workers_per_gather = 0;

-- Every third row is hidden from ann, and says "pay" more often than any other.
CREATE TABLE plain (year int, id int, kind text, tsv tsvector, acl acl, PRIMARY KEY (year, id, kind));
INSERT INTO plain
SELECT 2021 + id % 4, id, CASE WHEN id % 5 < 2 THEN 'memo' ELSE 'note' END,
       to_tsvector('simple', repeat('pay ', CASE id % 3 WHEN 0 THEN 20 ELSE id % 7 END) || 'day ' || repeat('x ', id % 97)),
       CASE id % 3 WHEN 0 THEN '-u:ann +*' WHEN 1 THEN '+g:hr' ELSE '@open' END
FROM generate_series(1, 2400) id;
SELECT acl_add_member('u:ann', 'g:hr'), acl_set_folder('open', '+*');

-- One year is split again. One is attached with its own order of columns, and its own index.
CREATE TABLE docs (LIKE plain INCLUDING INDEXES) PARTITION BY RANGE (year);
CREATE TABLE y21 PARTITION OF docs FOR VALUES FROM (2021) TO (2022);
CREATE TABLE y22 PARTITION OF docs FOR VALUES FROM (2022) TO (2023) PARTITION BY LIST (kind);
CREATE TABLE y22_memo PARTITION OF y22 FOR VALUES IN ('memo');
CREATE TABLE y22_rest PARTITION OF y22 DEFAULT;
CREATE TABLE y24 PARTITION OF docs FOR VALUES FROM (2024) TO (2026);
CREATE TABLE y26 PARTITION OF docs FOR VALUES FROM (2026) TO (2027) PARTITION BY LIST (kind);
CREATE INDEX ON docs USING acl_search (tsv, acl);
CREATE TABLE y23 (gone int, acl acl, tsv tsvector, kind text NOT NULL, id int NOT NULL, year int NOT NULL);
ALTER TABLE y23 DROP gone;
CREATE INDEX ON y23 USING acl_search (tsv, acl);
ALTER TABLE docs ATTACH PARTITION y23 FOR VALUES FROM (2023) TO (2024);
INSERT INTO docs SELECT * FROM plain;
CREATE INDEX ON plain USING acl_search (tsv, acl);
VACUUM ANALYZE docs, plain;

-- The scans that ran, with what each returns. check() also compares with the plain table's rows.
CREATE FUNCTION pg_temp.scans(query text) RETURNS text LANGUAGE sql AS $$
    SELECT string_agg(concat_ws(':', node ->> 'Relation Name', node ->> 'Returns',
                                nullif(node ->> 'Node Type', 'Custom Scan')), ' ' ORDER BY node ->> 'Relation Name' COLLATE "C")
    FROM jsonb_path_query(pg_temp.explain(query, true),
                          'strict $.** ? (exists (@."Relation Name") && @."Actual Loops" > 0)') node
$$;
CREATE FUNCTION pg_temp.check(query text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    expected text := pg_temp.result_under('sequential', replace(query, 'docs', 'plain'));
BEGIN
    PERFORM pg_temp.use_plan('auto');
    RETURN format('%s: %s', CASE pg_temp.result_of(query) WHEN expected THEN 'right' ELSE 'WRONG' END,
                  pg_temp.scans(query));
END $$;
\set match 'FROM docs WHERE tsv @@ ''pay'' AND acl_allowed(acl, ''ann'')'

-- Pruning by the planner, at the start of the execution, and while it runs.
SELECT format('%s %s -> %s', output, condition, pg_temp.check(format('SELECT %s %s %s', output, :'match', condition)))
FROM unnest('{id,count(*)}'::text[]) output, unnest(ARRAY[
    '', 'AND year < 2023', 'AND year IN (2022, 2023) AND kind = ''memo''', 'AND year = 2026',
    'AND year BETWEEN 2023 AND 2024', 'AND (year = 2021 OR kind = ''memo'')',
    'AND year = 2023 + 0 * length(current_user)', 'AND year >= (SELECT 2023)']) WITH ORDINALITY c (condition, place)
ORDER BY output DESC, place;
SELECT pg_temp.check('SELECT count(*) ' || :'match' || ' AND (year < 2022 OR year > (SELECT 2023))');
SELECT pg_temp.check(format('SELECT (SELECT count(*) %s AND year = y) FROM unnest(''{2021,2024}''::int[]) y', :'match'));

-- Counts: in expressions, for a phrase, again for each outer row, and after changes.
SELECT pg_temp.check('SELECT count(*) * 1000 + count(*) + row_number() OVER () ' || :'match');
SELECT pg_temp.check('SELECT count(*) ' || :'match' || ' AND tsv @@ ''day <-> pay | pay <3> day''');
SELECT pg_temp.check($$SELECT (SELECT count(*) FROM docs WHERE acl_allowed(acl, who)) FROM unnest('{ann,bob,NULL}'::text[]) who$$);
SELECT pg_temp.explain('SELECT count(*) ' || :'match') #>> '{0,Plan,Partial Mode}';
DELETE FROM docs WHERE id % 11 = 0;
DELETE FROM plain WHERE id % 11 = 0;
UPDATE docs SET year = 2025 WHERE id % 50 = 0;
UPDATE plain SET year = 2025 WHERE id % 50 = 0;
SELECT pg_temp.check('SELECT count(*) ' || :'match');
SELECT pg_temp.check('SELECT count(*) ' || :'match' || ' AND year = 2024');
SET enable_partitionwise_aggregate = on;
SELECT pg_temp.check('SELECT count(*) ' || :'match');
RESET enable_partitionwise_aggregate;
VACUUM ANALYZE docs, plain;

-- Bounds that let NULL in prove nothing of it. A partition may lack the index.
CREATE TABLE kinds (kind int, acl acl) PARTITION BY LIST (kind);
CREATE TABLE kind_one PARTITION OF kinds FOR VALUES IN (1, NULL);
CREATE TABLE kind_two PARTITION OF kinds FOR VALUES IN (2);
CREATE TABLE kind_rest PARTITION OF kinds DEFAULT;
CREATE INDEX ON kind_one USING acl_search (acl);
CREATE INDEX ON kind_two USING acl_search (acl);
INSERT INTO kinds SELECT nullif(n % 4, 0), CASE WHEN n <= 400 THEN '+*' ELSE '-*' END FROM generate_series(1, 4000) n;
ANALYZE kinds;
SELECT pg_temp.result_of(query), pg_temp.scans(query)
FROM format('SELECT count(*) FROM kinds WHERE acl_allowed(acl) AND kind > 0') query;
DROP TABLE kinds;

-- A generic plan prunes by its parameter.
PREPARE in_year (int) AS SELECT id :match AND year = $1 ORDER BY acl_score(tsv, 'pay') DESC LIMIT 3;
SET plan_cache_mode = force_generic_plan;
SELECT pg_temp.scans('EXECUTE in_year(2022)'), pg_temp.scans('EXECUTE in_year(2023)');
RESET plan_cache_mode;

-- The best ten come from a merge, which takes one row from each partition and nine more.
\set best 'SELECT acl_score(tsv, ''pay'') ' :match ' ORDER BY 1 DESC LIMIT 10'
SELECT pg_temp.scans(:'best');
SELECT jsonb_path_query_array(plan, 'strict $.**."Node Type" ? (@ != "Custom Scan")', silent => true),
       (SELECT sum(n::numeric)::int FROM jsonb_path_query(plan, 'strict $.** ? (exists (@."Returns"))."Actual Rows"') n)
FROM pg_temp.explain(:'best', true) plan;
SELECT pg_temp.every_plan(format('SELECT id %s ORDER BY acl_score(tsv, ''pay'') DESC, id LIMIT 10', :'match'));
SELECT pg_temp.scans($$SELECT id FROM docs, to_tsquery('simple', current_setting('jit') || ' | pay') q
                       WHERE tsv @@ q AND acl_allowed(acl, 'ann') ORDER BY acl_score(tsv, q) DESC LIMIT 10$$);

-- Protected, for a role whose caller is ann. A partition that is named directly hides the same rows.
CREATE ROLE regress_reader;
GRANT SELECT ON docs, plain, y22, y23 TO regress_reader;
SELECT acl_protect('docs'), acl_protect('plain'), acl_set_user('ann', is_local => false);
SET ROLE regress_reader;
SELECT pg_temp.check('SELECT id FROM docs WHERE tsv @@ ''pay'' AND year > 2022');
SELECT pg_temp.check('SELECT count(*) FROM docs WHERE tsv @@ ''pay''');
SELECT pg_temp.check('SELECT count(*) FROM docs WHERE tsv @@ ''pay'' AND year BETWEEN 2022 AND 2024');
\set shows_checks 'SELECT pg_temp.explain($$SELECT count(*) FROM docs WHERE tsv @@ ''pay''$$, true)::text LIKE ''%ACL Checks%'''
:shows_checks;
RESET ROLE;
:shows_checks;
SET ROLE regress_reader;
SELECT pg_temp.scans(query), pg_temp.result_of(query)
FROM format('SELECT id FROM docs WHERE tsv @@ ''pay'' ORDER BY acl_score(tsv, ''pay'') DESC, id LIMIT 10') query;
SELECT (SELECT count(*) FROM y22) + (SELECT count(*) FROM y23), count(*), count(*) FILTER (WHERE id % 3 = 0)
FROM plain WHERE year IN (2022, 2023);

-- Requests. Pages follow the scores of a sequential scan; counts and facets are the plain table's.
BEGIN;
SELECT pg_temp.use_plan('sequential');
SELECT ARRAY(SELECT id FROM docs WHERE tsv @@ 'pay' ORDER BY acl_score(tsv, 'pay') DESC, year, id LIMIT 60) AS ranking \gset
COMMIT;
SELECT array_agg((document ->> 'id')::int ORDER BY skip, place) = :'ranking'
FROM generate_series(0, 40, 20) skip,
     acl_search('docs', 'pay', max_rows => 20, skip => skip, config => 'simple') WITH ORDINALITY r (score, document, highlights, place);
SELECT filters, acl_count('docs', 'pay', filters, config => 'simple'), acl_count('plain', 'pay', filters, config => 'simple'),
       ARRAY(SELECT acl_facets('docs', 'pay', '{year,kind}', filters, config => 'simple')) =
       ARRAY(SELECT acl_facets('plain', 'pay', '{year,kind}', filters, config => 'simple')),
       ARRAY(SELECT document FROM acl_search('docs', NULL, filters, skip => 5)) =
       ARRAY(SELECT document FROM acl_search('plain', NULL, filters, skip => 5))
FROM unnest('{"{}", "{\"year\": 2023}", "{\"year\": {\"gte\": 2022, \"lt\": 2025}, \"kind\": \"memo\"}", "{\"year\": 1999}"}'::jsonb[]) filters;

RESET ROLE;
SELECT acl_reset_user(), acl_drop_principal('u:ann'), acl_drop_folder('open');
DROP TABLE docs, plain;
DROP ROLE regress_reader;

-- A partition's partial index is found whatever words the names contain.
CREATE TABLE "a WHERE b" (id int, tsv tsvector, acl acl) PARTITION BY RANGE (id);
CREATE TABLE only_part PARTITION OF "a WHERE b" DEFAULT;
CREATE INDEX ON "a WHERE b" USING acl_search (tsv, acl) WHERE id > 0;
INSERT INTO "a WHERE b" VALUES (0, 'pay', '+*'), (1, 'pay', '+*'), (2, 'day', '+*');
SELECT id, round(acl_score(tsv, 'pay')::numeric, 9) = round(ln(2.0) / 2.2, 9) FROM "a WHERE b" WHERE id > 0 AND tsv @@ 'pay';
DROP TABLE "a WHERE b";
