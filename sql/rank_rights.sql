-- No role gets statistics of rows that it may not read.
\set ECHO none
\i sql/include/plans.sql
\i sql/include/bm25.sql
\pset format unaligned
\pset tuples_only on
\set SHOW_CONTEXT never
\set ECHO all
CREATE ROLE regress_reader;
CREATE TABLE docs AS TABLE sample;
ALTER TABLE docs ADD PRIMARY KEY (id);
CREATE INDEX docs_search ON docs USING acl_search (tsv, acl);
SELECT pg_temp.expect('SELECT id, tsv FROM docs WHERE id % 3 <> 0', '{pay}'), acl_set_user('alice', is_local => false);
\set scores 'SELECT id, acl_score(tsv, ''pay'') FROM '

-- Conditions in a query that the statistics could not obey.
SELECT pg_temp.verdicts(:'scores' || 'docs WHERE ' || condition) FROM unnest(ARRAY[
    'acl_allowed(acl) OR id = 3', 'NOT acl_allowed(acl)', 'acl_allowed(acl, id::text)',
    'EXISTS (SELECT FROM pg_roles WHERE acl_allowed(acl, rolname))']) condition;

SELECT pg_temp.verdicts($$SELECT id, score FROM (SELECT id, acl, acl_score(tsv, 'pay') AS score FROM docs
                          UNION ALL SELECT 0, NULL::acl, 0::float8) u WHERE acl_allowed(acl)$$);

-- A role that holds only views, or only some columns.
CREATE VIEW checked WITH (security_barrier) AS SELECT * FROM docs WHERE acl_allowed(acl);
CREATE VIEW merged AS SELECT id, tsv FROM docs WHERE acl_allowed(acl);
CREATE VIEW one_tenant WITH (security_barrier) AS SELECT * FROM merged WHERE id < 9;
CREATE VIEW first_few WITH (security_barrier) AS SELECT * FROM docs LIMIT 2;
CREATE VIEW masked WITH (security_barrier) AS SELECT id, CASE WHEN id = 1 THEN tsv END AS tsv FROM docs;
CREATE VIEW ruled WITH (security_barrier) AS TABLE checked;
CREATE RULE remove AS ON DELETE TO ruled DO INSTEAD DELETE FROM docs WHERE id = old.id RETURNING docs.*;
GRANT ALL ON checked, merged, one_tenant, first_few, masked, ruled TO regress_reader;
GRANT SELECT (id, acl) ON docs TO regress_reader;
SET ROLE regress_reader;
SELECT source, pg_temp.verdicts(:'scores' || source)
FROM unnest('{checked,merged,one_tenant,first_few,masked,docs}'::text[]) source;
SELECT pg_temp.verdicts(command || ' RETURNING id, acl_score(tsv, ''pay'')') FROM unnest(ARRAY[
    'DELETE FROM checked', 'DELETE FROM ruled', 'INSERT INTO checked VALUES (99, 0, ''+*'', ''pay'')']) command;
RESET ROLE;

-- The planner's form cannot be written by hand. Versions of PostgreSQL differ in how they say so.
SELECT left(pg_temp.verdict($$SELECT id, acl_search_internal.acl_bound_score(NULL, 'docs_search'::regclass,
                              ''::bytea, tableoid, 'pay'::tsquery, tsv) FROM docs$$), 5) IN ('42501', '42883', '0A000');

-- A protected table. Policies do not filter the rows that INSERT writes.
GRANT ALL ON docs TO regress_reader;
SELECT acl_protect('docs');
SET ROLE regress_reader;
SELECT pg_temp.verdicts(command) FROM unnest(ARRAY[
    $$INSERT INTO docs VALUES (99, 0, '+*', 'pay') RETURNING id, acl_score(tsv, 'pay')$$,
    $$INSERT INTO docs VALUES (99, 0, '+*', 'pay') RETURNING id, (SELECT acl_score(tsv, 'pay'))$$,
    $$INSERT INTO docs VALUES (1, 0, '+*', 'pay') ON CONFLICT (id) DO UPDATE SET tenant = acl_score(excluded.tsv, 'pay') RETURNING id, 0$$,
    $$WITH gone AS (DELETE FROM docs RETURNING *) SELECT id, acl_score(tsv, 'pay') FROM gone$$]) command;

-- Rows that the caller may read but not change count.
RESET ROLE;
UPDATE docs SET acl = '+u/rd:alice' WHERE id = 1;
VACUUM FULL docs;
SET ROLE regress_reader;
SELECT pg_temp.verdicts($$DELETE FROM docs WHERE tsv @@ 'pay' RETURNING id, acl_score(tsv, 'pay')$$);

-- Adding, changing and removing hidden rows moves no score by a single bit, and no row's rank.
\set ranking 'SELECT md5(array_agg(r)::text) AS now FROM (' :scores 'docs WHERE tsv @@ ''pay'' ORDER BY 2 DESC, id) r'
:ranking \gset first_
RESET ROLE;
INSERT INTO docs SELECT id, 0, '+u:eve', 'pay:1A,2A,3A' FROM generate_series(100, 5099) id;
SET ROLE regress_reader;
:ranking \gset added_
RESET ROLE;
UPDATE docs SET tsv = tsv || 'pay:1A', acl = '-u:alice +*' WHERE id % 3 = 0 OR id >= 100;
VACUUM ANALYZE docs;
SET ROLE regress_reader;
:ranking \gset changed_

-- The best 5,000 matches are hidden, and 25 pass the filter.
\set page :scores 'docs WHERE tsv @@ ''pay'' AND id <= 49 ORDER BY 2 DESC LIMIT 10 OFFSET '
SELECT pg_temp.scan_node(:'page' || skip) ->> 'Returns', pg_temp.verdict(:'page' || skip)
FROM generate_series(0, 30, 10) skip;
RESET ROLE;
DELETE FROM docs WHERE id % 3 = 0 OR id >= 100;
VACUUM docs;
SET ROLE regress_reader;
:ranking \gset removed_
SELECT :'first_now' = :'added_now', :'first_now' = :'changed_now', :'first_now' = :'removed_now';
RESET ROLE;
INSERT INTO docs SELECT * FROM sample WHERE id % 3 = 0;

-- Another policy needs shared_statistics. A prepared statement follows the option.
CREATE POLICY tenants ON docs AS RESTRICTIVE USING (tenant = 1);
SET ROLE regress_reader;
PREPARE scores AS :scores docs;
EXECUTE scores;
RESET ROLE;
ALTER INDEX docs_search SET (shared_statistics = on);
SET ROLE regress_reader;
SELECT pg_temp.verdicts('EXECUTE scores');
RESET ROLE;
ALTER INDEX docs_search RESET (shared_statistics);
SET ROLE regress_reader;
SELECT pg_temp.verdicts('EXECUTE scores');
RESET ROLE;

-- The option never lets the rows that a policy's ACL check hides count.
ALTER INDEX docs_search SET (shared_statistics = on);
DROP POLICY tenants ON docs;
SELECT acl_unprotect('docs');
ALTER TABLE docs ENABLE ROW LEVEL SECURITY;
CREATE POLICY readers ON docs USING (acl_allowed(acl, (SELECT min(name) FROM unnest('{alice}'::text[]) name)));
SET ROLE regress_reader;
SELECT pg_temp.verdicts(:'scores' || source) FROM unnest(ARRAY['docs', '(TABLE docs OFFSET 0) d']) source;
RESET ROLE;
SET client_min_messages = warning;
DROP TABLE docs CASCADE;
DROP ROLE regress_reader;
