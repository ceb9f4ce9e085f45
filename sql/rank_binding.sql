-- A score does not depend on when the planner binds it, nor on what it knows of the parameters.
\set ECHO none
\i sql/include/plans.sql
\i sql/include/bm25.sql
\pset format unaligned
\pset tuples_only on
\set SHOW_CONTEXT never
\set ECHO all
CREATE ROLE regress_reader;
SELECT acl_set_user('alice', is_local => false);

-- The planner does not inline a function that uses a subquery argument twice. It tries again in
-- each child's copy of the conditions, where the subquery has become a parameter.
CREATE FUNCTION late(text tsvector, zero int) RETURNS float8 LANGUAGE sql STABLE
    AS $$SELECT acl_score(text, 'pay') + zero + zero$$;
CREATE FUNCTION near(a float8, b float8) RETURNS boolean LANGUAGE sql AS 'SELECT abs(a - b) < 1e-12';
CREATE TABLE queries AS SELECT unnest(ARRAY[
    $$SELECT id, acl_score(tsv, 'pay') FROM docs$$,
    $$SELECT id, acl_score(tsv, 'pay') FROM docs WHERE near(late(tsv, (SELECT 0)), acl_score(tsv, 'pay'))$$,
    $$SELECT id, score FROM expected e WHERE id IN (SELECT id FROM docs d
      WHERE late(d.tsv, (SELECT 0)) = ANY (ARRAY(SELECT acl_score(tsv, 'pay') FROM docs)))$$,
    $$SELECT id, score FROM (SELECT id, tsv, acl_score(tsv, 'pay') AS score FROM docs UNION ALL
                             SELECT id, tsv, acl_score(tsv, 'pay') FROM docs) u
      WHERE near(late(tsv, (SELECT 0)), score)$$]) AS query;
GRANT SELECT ON queries TO regress_reader;

-- Partitions two levels deep, one with its columns in another order. Alice reads 40 rows.
CREATE TABLE docs (LIKE sample) PARTITION BY LIST (tenant);
CREATE TABLE even PARTITION OF docs FOR VALUES IN (0) PARTITION BY RANGE (id);
CREATE TABLE even_all PARTITION OF even DEFAULT;
CREATE TABLE odd (tsv tsvector, acl acl, tenant int, id int);
ALTER TABLE docs ATTACH PARTITION odd FOR VALUES IN (1);
INSERT INTO docs TABLE sample;
CREATE INDEX docs_search ON docs USING acl_search (tsv, acl);
INSERT INTO expected SELECT s.* FROM generate_series(0, 1) tenant,
    pg_temp.bm25('SELECT id, tsv FROM sample WHERE id % 3 <> 0 AND tenant = ' || tenant, '{pay}') s;

-- The query's own check counts, and so does a policy.
SELECT pg_temp.verdicts(query || ' AND acl_allowed(acl)') FROM queries WHERE query LIKE '%docs WHERE near%';
SELECT acl_protect('docs');
GRANT SELECT ON docs TO regress_reader;
SET ROLE regress_reader;
SELECT pg_temp.verdicts(query) FROM queries;

-- A late call is refused wherever a plain one is, and where its caller comes from another table.
SELECT pg_temp.verdicts($$SELECT id, 0 FROM docs, (VALUES ('alice'), ('bob')) v (name)
                          WHERE acl_allowed(acl, name) AND late(tsv, (SELECT 0)) > 0$$);
RESET ROLE;
CREATE POLICY few ON docs AS RESTRICTIVE USING (id % 7 = 0);
SET ROLE regress_reader;
SELECT pg_temp.verdicts('SELECT id, 0 FROM docs WHERE late(tsv, (SELECT 0)) > 0');
RESET ROLE;
DROP TABLE docs;

-- Inheritance, where the parent has rows of its own.
CREATE TABLE docs AS SELECT * FROM sample WHERE tenant = 0;
CREATE TABLE odd (extra int, tsv tsvector, acl acl, tenant int, id int);
ALTER TABLE odd INHERIT docs;
INSERT INTO odd (id, tenant, acl, tsv) SELECT * FROM sample WHERE tenant = 1;
CREATE INDEX ON docs USING acl_search (tsv, acl);
CREATE INDEX ON odd USING acl_search (tsv, acl);
SELECT acl_protect('docs');
GRANT SELECT ON docs TO regress_reader;
SET ROLE regress_reader;
SELECT pg_temp.verdicts(query) FROM queries;
RESET ROLE;
DROP TABLE odd, docs;

-- verdicts() also prepares each query, with a parameter for each string, and runs it seven times.
-- Here a parameter hides the index expression, the ACL check, or which of two calls is made.
CREATE TABLE docs AS SELECT *, 'note' AS kind FROM sample;
CREATE INDEX docs_search ON docs USING acl_search (ts_delete(tsv, 'absent'), acl);
SELECT pg_temp.expect('SELECT id, tsv FROM sample WHERE id % 3 <> 0', '{pay}');
\set scores 'SELECT id, acl_score(ts_delete(tsv, ''absent''), ''pay'') FROM docs WHERE '
SELECT pg_temp.verdicts(:'scores' || 'acl_allowed(acl) ORDER BY 2 DESC LIMIT 5');
SELECT generic_plans, custom_plans FROM pg_prepared_statements;
DROP INDEX docs_search;
CREATE INDEX docs_search ON docs USING acl_search (tsv, acl);
\set scores 'SELECT id, acl_score(tsv, ''pay'') FROM docs WHERE '
CREATE TEMP VIEW hidden_checks AS SELECT pg_temp.verdicts(:'scores' || condition) FROM unnest(ARRAY[
    $$('f' OR acl_allowed(acl))$$, $$acl_allowed(acl) = 't'$$, $$acl_permits(acl, 'read')$$,
    $$CASE WHEN 't' THEN acl_allowed(acl) END AND acl_score(tsv, 'pay') >= 0$$]) condition;
TABLE hidden_checks;
SELECT pg_temp.verdicts($$SELECT id, CASE WHEN 'f' THEN acl_score(strip(tsv), 'pay') ELSE acl_score(tsv, 'pay') END
                          FROM docs WHERE acl_allowed(acl)$$);
SELECT pg_temp.verdicts(format('WITH s AS MATERIALIZED (%s) TABLE s', :'scores' || $$('f' OR acl_allowed(acl))$$));

-- A generic plan could be bound here, but with other statistics than the first five runs had.
ALTER INDEX docs_search SET (shared_statistics = on);
TABLE hidden_checks;
DROP INDEX docs_search;
CREATE INDEX a_note ON docs USING acl_search (tsv, acl) WHERE kind = 'note' AND tenant > 0;
SELECT pg_temp.expect('SELECT id, tsv FROM sample WHERE id % 3 <> 0 AND tenant = 1', '{pay}');
SELECT pg_temp.verdicts(:'scores' || $$acl_allowed(acl) AND kind = 'note' AND tenant > 0 AND id > 0$$);
CREATE INDEX b_any ON docs USING acl_search (tsv, acl) WHERE id > 0;
SELECT pg_temp.verdicts(:'scores' || $$acl_allowed(acl) AND kind = 'note' AND tenant > 0 AND id > 0$$);

-- An ordinary search still gets its generic plan.
DROP INDEX a_note, b_any;
CREATE INDEX docs_search ON docs USING acl_search (tsv, acl);
SELECT pg_temp.expect('SELECT id, tsv FROM sample WHERE id % 3 <> 0', '{pay}');
SELECT pg_temp.verdicts(:'scores' || $$tsv @@ 'pay' AND acl_allowed(acl, 'alice') ORDER BY 2 DESC LIMIT 5$$);
SELECT generic_plans, custom_plans FROM pg_prepared_statements;

-- Where only a generic plan is allowed, the call is refused and never runs unchecked.
CREATE FUNCTION best(everything boolean) RETURNS TABLE (id int, score float8) LANGUAGE sql VOLATILE
    AS $$SELECT id, acl_score(tsv, 'pay') FROM docs WHERE everything OR acl_allowed(acl)$$;
SELECT pg_temp.verdict('SELECT * FROM best(false)') ~ '^(0A000 acl_score cannot keep|40 right)';
SET plan_cache_mode = force_generic_plan;
SELECT pg_temp.verdict(pg_temp.prepared(:'scores' || $$'f' OR acl_allowed(acl)$$));
DROP TABLE docs, queries;
DROP FUNCTION late, near, best;
DROP ROLE regress_reader;
