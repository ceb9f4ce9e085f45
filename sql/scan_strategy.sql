-- What EXPLAIN reports, and the settings.
\set ECHO none
\i sql/include/plans.sql
\set ECHO all

-- Every row has its own list. Of the 20 rows that say "salary", hr reads 10.
CREATE TABLE docs (id int, tsv tsvector, acl acl) WITH (autovacuum_enabled = off);
INSERT INTO docs
SELECT id, CASE WHEN id <= 20 THEN 'salary memo' ELSE 'lunch memo' END::tsvector,
       format('+u:user%s +g:team%s %sg:hr', id, id, CASE id % 2 WHEN 0 THEN '+' ELSE '-' END)
FROM generate_series(1, 20000) id;
CREATE INDEX ON docs USING acl_search (tsv, acl);
ANALYZE docs;
\set search 'SELECT id FROM docs WHERE tsv @@ ''salary'' AND acl_allowed(acl, ''alice'', ''{hr}'')'

CREATE FUNCTION pg_temp.report(query text, OUT strategy text, OUT checks int, OUT rows int) LANGUAGE sql AS $$
    SELECT node ->> 'ACL Strategy', (node -> 'ACL Checks')::int, (node -> 'Actual Rows')::int
    FROM pg_temp.scan_node(query) node
$$;

SELECT name, current_setting(name) FROM pg_settings
WHERE name IN ('acl_search.enable_scan', 'acl_search.strategy', 'acl_search.cache_size') ORDER BY name;

-- The planner needs no prompting. Only ANALYZE shows the strategy.
SELECT pg_temp.scan_node(:'search', run) ? 'ACL Strategy' AS has_strategy,
       pg_temp.scan_node(:'search', run) ? 'ACL Checks' AS has_checks
FROM (VALUES (false), (true)) options(run);
SET acl_search.enable_scan = off;
SELECT pg_temp.uses_scan(:'search'), pg_temp.result_of(:'search');
RESET acl_search.enable_scan;

-- The post filter evaluates the rows that matched the text; the bitmaps evaluate none.
SET acl_search.strategy = post_filter;
SELECT * FROM pg_temp.report(:'search');
SET acl_search.strategy = bitmap;
SELECT * FROM pg_temp.report(:'search');

-- A pending row is evaluated on its own, if it matches the text, until it is flushed.
INSERT INTO docs VALUES (20001, 'salary', '+g:hr'), (20002, 'salary', '-g:hr'), (20003, 'lunch', '+*');
SELECT strategy, checks <= 2 AS few_checks, rows FROM pg_temp.report(:'search');
VACUUM docs;
SELECT * FROM pg_temp.report(:'search');
RESET acl_search.strategy;

-- Left to itself, the scan filters few matches for a caller with many groups, and not the reverse.
SET enable_seqscan = off;
SET enable_bitmapscan = off;
SELECT strategy, rows FROM pg_temp.report($$SELECT id FROM docs
    WHERE tsv @@ 'salary' AND acl_allowed(acl, 'alice', ARRAY(SELECT 'team' || generate_series(1, 20000)))$$);
SELECT strategy, rows FROM pg_temp.report($$SELECT id FROM docs WHERE tsv @@ 'memo' AND acl_allowed(acl, 'user7')$$);

-- The current caller gets a cached set with its second search.
BEGIN;
SELECT FROM acl_set_user('bob', ARRAY(SELECT 'team' || generate_series(1, 20000)));
SELECT strategy, rows FROM generate_series(1, 3) visit,
    pg_temp.report($$SELECT id FROM docs WHERE tsv @@ 'salary' AND acl_allowed(acl) -- $$ || visit);
COMMIT;
RESET enable_seqscan;
RESET enable_bitmapscan;

-- Callers whose names are alike never share a cached set, whatever the cache's size.
CREATE TEMP VIEW alike AS
SELECT who, pg_temp.result_under('bitmap', format($$SELECT id FROM docs WHERE tsv @@ 'salary' AND acl @> %s$$, who))
FROM unnest(ARRAY[$$acl_resolve('user1')$$, $$acl_resolve(NULL, '{user1}')$$, $$acl_resolve(NULL, '{team1,team2}')$$,
                  $$acl_resolve(NULL, '{team1team2}')$$, $$acl_resolve(NULL, NULL, '{team1,team2}')$$,
                  $$acl_resolve('user1', '{team2}')$$, $$acl_resolve('user1')$$]) who;
CREATE TEMP TABLE cached AS TABLE alike;
TABLE cached;
SET acl_search.cache_size = '1kB';
TABLE alike EXCEPT TABLE cached;
SET acl_search.cache_size = 0;
TABLE alike EXCEPT TABLE cached;
RESET acl_search.cache_size;

-- A cached set does not outlive a change of the rules, nor its index.
SELECT pg_temp.result_under('bitmap', :'search');
UPDATE docs SET acl = CASE id WHEN 1 THEN '+g:hr' ELSE '' END WHERE id <= 10;
SELECT pg_temp.result_under('bitmap', :'search');
REINDEX TABLE docs;
SELECT pg_temp.result_under('bitmap', :'search');
BEGIN;
TRUNCATE docs;
INSERT INTO docs VALUES (1, 'salary', '+g:hr'), (2, 'salary', '+g:sales');
REINDEX TABLE docs;
SELECT pg_temp.result_under('bitmap', :'search');
TRUNCATE docs;
INSERT INTO docs VALUES (1, 'salary', '+g:sales'), (2, 'salary', '+g:hr');
REINDEX TABLE docs;
SELECT pg_temp.result_under('bitmap', :'search');
ROLLBACK;
SELECT pg_temp.result_under('bitmap', :'search');

\set VERBOSITY sqlstate
SET acl_search.strategy = fastest;
SET acl_search.cache_size = -1;
SET acl_search.enable_scan = sometimes;

DROP TABLE docs;
