-- The scan in each part of a plan where PostgreSQL may put it.
\set ECHO none
\i sql/include/plans.sql
\set ECHO all

-- Even rows are hr's, odd rows are sales'; every third row says "salary".
CREATE TABLE docs (id int, note text, tsv tsvector, acl acl);
INSERT INTO docs
SELECT id, NULL, CASE id % 3 WHEN 0 THEN 'salary' ELSE 'lunch' END::tsvector,
       CASE id % 2 WHEN 0 THEN '+g:hr' ELSE '+g:sales' END
FROM generate_series(1, 18) id;
CREATE INDEX ON docs USING acl_search (tsv, acl);
INSERT INTO docs VALUES (24, NULL, 'salary', '+g:hr'), (27, NULL, 'salary', '+g:sales');
CREATE TABLE requests (name text, groups text[], query tsquery);
INSERT INTO requests VALUES ('a', '{hr}', 'salary'), ('b', '{sales}', 'salary'), ('c', NULL, 'salary'),
    ('d', '{hr}', NULL), ('e', '{hr}', 'lunch'), ('f', '{hr}', 'salary');
ANALYZE docs, requests;
\set hr_salary 'tsv @@ ''salary'' AND acl_allowed(acl, ''alice'', ''{hr}'')'

-- Projections, further filters, several callers, and subqueries.
SELECT pg_temp.every_plan('SELECT docs FROM docs WHERE id = 6 AND ' || :'hr_salary');
SELECT pg_temp.every_plan('SELECT (tableoid::regclass, ctid) FROM docs WHERE id < 15 AND ' || :'hr_salary');
SELECT pg_temp.every_plan('SELECT id FROM docs WHERE ' || :'hr_salary' || ' ORDER BY id DESC LIMIT 2 OFFSET 1');
SELECT pg_temp.every_plan($$SELECT id FROM docs WHERE acl_allowed(acl, NULL, '{hr,sales}') AND $$ || :'hr_salary');
SELECT pg_temp.every_plan($$SELECT id FROM docs WHERE acl_allowed(acl, NULL, '{sales}') AND $$ || :'hr_salary');
SELECT pg_temp.every_plan($$SELECT id FROM docs WHERE tsv @@ 'salary' AND acl @> (SELECT NULL::acl_principals)$$);
SELECT pg_temp.every_plan($$SELECT id FROM docs, websearch_to_tsquery('simple', 'salary -lunch') q
                            WHERE tsv @@ q AND acl_allowed(acl, 'alice', '{hr}')$$);

-- An argument that depends on the row is evaluated for each row.
SELECT pg_temp.every_plan($$SELECT id FROM docs
    WHERE tsv @@ CASE WHEN id < 5 THEN 'lunch' ELSE 'salary' END::tsquery AND acl_allowed(acl, NULL, '{hr}')$$);
SELECT pg_temp.every_plan($$SELECT id FROM docs WHERE acl_allowed(acl, NULL, '{hr,sales}')
    AND tsv @@ 'salary' AND acl_allowed(acl, NULL, ARRAY[CASE WHEN id < 10 THEN 'hr' ELSE 'sales' END])$$);

-- Rescans with another caller and query each time, some of them cut short.
SELECT pg_temp.every_plan($$SELECT name || ARRAY(
    SELECT id FROM docs WHERE tsv @@ query AND acl_allowed(acl, name, groups) ORDER BY id)::text FROM requests$$);
SELECT pg_temp.every_plan($$SELECT name FROM requests,
    LATERAL (SELECT FROM docs WHERE tsv @@ query AND acl_allowed(acl, name, groups) LIMIT 1) first$$);

-- Joins.
SELECT pg_temp.every_plan($$SELECT name || id FROM requests JOIN docs ON tsv @@ query AND acl_allowed(acl, name, groups)$$);
SELECT pg_temp.every_plan($$SELECT name FROM requests LEFT JOIN docs ON tsv @@ query AND acl_allowed(acl, name, groups)
                            WHERE id IS NULL$$);
SELECT pg_temp.every_plan($$SELECT a.id FROM docs a JOIN docs b ON b.id = a.id + 1
    WHERE a.tsv @@ 'salary' AND acl_allowed(a.acl, NULL, '{hr}') AND b.tsv @@ 'lunch' AND acl_allowed(b.acl, NULL, '{sales}')$$);

-- A generic plan holds no caller.
BEGIN;
SELECT FROM pg_temp.use_plan('auto');
SET LOCAL plan_cache_mode = force_generic_plan;
PREPARE search(tsquery, text, text[]) AS SELECT id FROM docs WHERE tsv @@ $1 AND acl_allowed(acl, $2, $3);
SELECT name, pg_temp.uses_scan(statement), pg_temp.result_of(statement)
FROM requests, format('EXECUTE search(%L, %L, %L)', query, name, groups) statement;
-- It outlives a rebuild of its index, and sees new rows.
REINDEX TABLE docs;
INSERT INTO docs VALUES (30, NULL, 'salary', '+g:hr');
SELECT pg_temp.result_of($$EXECUTE search('salary', 'alice', '{hr}')$$);
ROLLBACK;
DEALLOCATE search;

-- Cursors keep their snapshot, whatever happens to the index meanwhile.
BEGIN;
SELECT FROM pg_temp.use_plan('bitmap');
SELECT pg_temp.uses_scan('DECLARE c SCROLL CURSOR FOR SELECT id FROM docs WHERE ' || :'hr_salary');
DECLARE plain CURSOR FOR SELECT id FROM docs WHERE :hr_salary;
DECLARE scrolling SCROLL CURSOR FOR SELECT id FROM docs WHERE :hr_salary;
DECLARE held CURSOR WITH HOLD FOR SELECT id FROM docs WHERE :hr_salary;
FETCH plain;
FETCH held;
FETCH 3 scrolling;
SAVEPOINT before_changes;
INSERT INTO docs VALUES (30, NULL, 'salary', '+g:hr');
UPDATE docs SET acl = '+g:sales' WHERE id = 12;
SELECT FROM acl_index_merge('docs_tsv_acl_idx');
SELECT pg_temp.result_of($$SELECT id FROM docs WHERE tsv @@ 'salary' AND acl_allowed(acl, 'bob', '{sales}')$$);
FETCH ALL plain;
FETCH BACKWARD 2 scrolling;
FETCH LAST scrolling;
ROLLBACK TO before_changes;
COMMIT;
FETCH ALL held;
CLOSE held;

-- Locking and writing.
SELECT pg_temp.every_plan('SELECT id FROM docs WHERE ' || :'hr_salary' || ' FOR UPDATE');
BEGIN;
SELECT FROM pg_temp.use_plan('auto');
SELECT pg_temp.uses_scan($$UPDATE docs SET note = '' WHERE $$ || :'hr_salary') AS in_update,
       pg_temp.uses_scan('DELETE FROM docs WHERE ' || :'hr_salary') AS in_delete;
-- The new versions match too, yet each row is updated once.
UPDATE docs SET id = id + 100, tsv = tsv || 'raise' WHERE :hr_salary;
SELECT pg_temp.result_of('SELECT id FROM docs WHERE ' || :'hr_salary');
DELETE FROM docs WHERE id > 115 AND :hr_salary;
SELECT pg_temp.result_of('SELECT id FROM docs WHERE ' || :'hr_salary');
ROLLBACK;

BEGIN;
SELECT FROM pg_temp.use_plan('auto');
DECLARE locking CURSOR FOR SELECT id FROM docs WHERE :hr_salary FOR UPDATE;
FETCH 2 locking;
UPDATE docs SET note = 'current' WHERE CURRENT OF locking RETURNING id;
DECLARE plain NO SCROLL CURSOR FOR SELECT id FROM docs WHERE :hr_salary;
FETCH plain;
DELETE FROM docs WHERE CURRENT OF plain RETURNING id;
COMMIT;
-- The updated row is found through its HOT chain.
SELECT pg_temp.every_plan('SELECT concat(id, note) FROM docs WHERE ' || :'hr_salary');

DROP TABLE docs, requests;
