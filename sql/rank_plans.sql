-- A score is the same wherever the call stands. Alice reads 40 rows, of which 34 match.
\set ECHO none
\i sql/include/plans.sql
\i sql/include/bm25.sql
\pset format unaligned
\pset tuples_only on
\set SHOW_CONTEXT never
CREATE ROLE regress_reader;
CREATE TABLE docs AS TABLE sample;
ALTER TABLE docs ADD PRIMARY KEY (id);
CREATE INDEX ON docs USING acl_search (tsv, acl);
CREATE TABLE tags AS SELECT id, 'alice' AS name FROM generate_series(1, 30) id;
CREATE TABLE other AS SELECT id, tenant, acl, 'pay'::tsvector AS tsv FROM sample;
CREATE INDEX ON other USING acl_search (tsv, acl);
CREATE TABLE saved (id int, score float8);
CREATE VIEW plain WITH (security_invoker) AS TABLE docs;
CREATE FUNCTION relevance(tsvector, tsquery) RETURNS float8 LANGUAGE sql STABLE AS 'SELECT acl_score($1, $2)';
CREATE FUNCTION relevance(docs) RETURNS float8 LANGUAGE sql STABLE AS $$SELECT acl_score($1.tsv, 'pay | plan')$$;
ANALYZE docs, tags, other;
GRANT ALL ON docs, tags, other, saved, plain TO regress_reader;
GRANT EXECUTE ON FUNCTION acl_set_user TO regress_reader;
SELECT pg_temp.expect('SELECT id, tsv FROM docs WHERE id % 3 <> 0', '{pay,plan}');

-- In these, SCORE is the call, MATCH the text condition and CHECK the ACL condition.
CREATE TABLE shapes (number serial, name text, query text);
GRANT SELECT ON shapes TO regress_reader;
INSERT INTO shapes (name, query) VALUES
('plain', 'SELECT id, SCORE FROM docs d WHERE MATCH AND CHECK'),
('no match', 'SELECT id, SCORE FROM docs d WHERE CHECK ORDER BY 2 DESC'),
('top', 'SELECT id, SCORE FROM docs d WHERE MATCH AND CHECK ORDER BY 2 DESC, id LIMIT 5 OFFSET 2'),
('ascending', 'SELECT id, SCORE FROM docs d WHERE MATCH AND CHECK ORDER BY 2 LIMIT 5'),
('query in FROM', $$SELECT id, acl_score(tsv, q) FROM docs d, websearch_to_tsquery('pay or plan') q WHERE tsv @@ q AND CHECK ORDER BY 2 DESC LIMIT 50$$),
('inner join', 'SELECT id, SCORE FROM docs d JOIN tags USING (id) WHERE MATCH AND CHECK ORDER BY 2 DESC'),
('self join', 'SELECT d.id, SCORE FROM docs e JOIN docs d ON e.id = d.id WHERE MATCH AND CHECK'),
('left side', 'SELECT id, SCORE FROM docs d LEFT JOIN tags USING (id) WHERE MATCH AND CHECK ORDER BY 2 DESC'),
('nullable side', 'SELECT d.id, SCORE FROM tags t LEFT JOIN docs d ON t.id = d.id AND MATCH AND CHECK ORDER BY 2 DESC'),
('nullable subquery', 'SELECT s.id, score FROM tags t LEFT JOIN (SELECT id, coalesce(SCORE, 0) score FROM docs d WHERE CHECK) s ON t.id = s.id'),
('full join', 'SELECT d.id, SCORE FROM tags t FULL JOIN (SELECT * FROM docs d WHERE CHECK) d ON t.id = d.id'),
('caller from a join', $$SELECT d.id, SCORE FROM tags t LEFT JOIN docs d ON t.id = d.id AND acl_allowed(acl, name)$$),
('caller outside', $$SELECT s.id, score FROM tags t LEFT JOIN (SELECT id, acl, coalesce(SCORE, 0) score FROM docs d) s ON t.id = s.id AND acl_allowed(acl, name)$$),
('caller out of reach', 'SELECT d.id, SCORE FROM docs d LEFT JOIN other o ON o.id = d.id AND SCORE > 0.5, tags t WHERE t.id = 1 AND acl_allowed(d.acl, name)'),
('semi join', 'SELECT id, SCORE FROM docs d WHERE CHECK AND id IN (SELECT id FROM tags) ORDER BY 2 DESC'),
('anti join', 'SELECT id, SCORE FROM docs d WHERE CHECK AND NOT EXISTS (SELECT FROM tags t WHERE t.id = d.id)'),
('merged subquery', 'SELECT id, score FROM (SELECT id, acl, SCORE score FROM docs d) d WHERE CHECK'),
('over a fence', 'SELECT id, SCORE FROM (SELECT * FROM docs d WHERE CHECK OFFSET 0) d'),
('check over a fence', 'SELECT id, SCORE FROM (SELECT * FROM docs OFFSET 0) d WHERE CHECK'),
('scalar subquery', 'SELECT d.id, (SELECT SCORE) FROM docs d WHERE CHECK'),
('correlated', 'SELECT id, (SELECT SCORE FROM docs d WHERE d.id = t.id AND CHECK) FROM tags t'),
('hashed EXISTS', 'SELECT o.id, e.score FROM other o JOIN expected e USING (id) WHERE o.id < 0 OR EXISTS (SELECT FROM docs d WHERE d.id = o.id AND CHECK AND SCORE > 0.5)'),
('the same by a whole row', 'SELECT o.id, e.score FROM other o JOIN expected e USING (id) WHERE o.id < 0 OR EXISTS (SELECT FROM docs d WHERE d.id = o.id AND CHECK AND relevance(d) > 0.5)'),
('the same by the oracle', 'SELECT id, score FROM expected WHERE score > 0.5'),
('EXISTS with more tables', 'SELECT id, score FROM expected e WHERE id < 0 OR EXISTS (SELECT FROM tags a, tags b, docs d WHERE a.id = 1 AND b.id = 1 AND d.id = e.id AND CHECK AND SCORE > 0.5)'),
('score in WHERE', 'SELECT id, SCORE FROM docs d WHERE CHECK AND SCORE > 0.5 ORDER BY 2 DESC'),
('CTE', 'WITH c AS MATERIALIZED (SELECT id, SCORE FROM docs d WHERE CHECK) TABLE c'),
('over a CTE', 'WITH c AS MATERIALIZED (SELECT * FROM docs d WHERE CHECK) SELECT id, SCORE FROM c d'),
('lateral top', 'SELECT s.* FROM tags t, LATERAL (SELECT id, SCORE FROM docs d WHERE MATCH AND acl_allowed(acl, t.name) ORDER BY 2 DESC LIMIT 2) s'),
('lateral value', 'SELECT d.id, s.* FROM docs d, LATERAL (SELECT SCORE) s WHERE CHECK'),
('lateral fence', 'SELECT d.id, s.* FROM docs d, LATERAL (SELECT SCORE OFFSET 0) s WHERE CHECK'),
('subquery in HAVING', 'SELECT id, SCORE FROM docs d WHERE CHECK GROUP BY id HAVING (SELECT SCORE) > 0.5'),
('grouping sets', 'SELECT id, SCORE FROM docs d WHERE CHECK GROUP BY ROLLUP ((id, tsv))'),
('join alias', 'SELECT id, SCORE FROM (docs JOIN tags USING (id)) d WHERE CHECK'),
('call in FROM', 'SELECT d.id, s FROM docs d, SCORE s WHERE CHECK'),
('call in an inner FROM', 'SELECT id, s FROM (SELECT d.id, acl, s FROM docs d, SCORE s) d WHERE CHECK'),
('call in a lateral FROM', 'SELECT id, (SELECT s FROM docs d, LATERAL (SELECT s FROM SCORE s) l WHERE d.id = o.id AND CHECK) FROM other o'),
('view', 'SELECT id, SCORE FROM plain d WHERE MATCH AND CHECK ORDER BY 2 DESC'),
('aggregate', 'SELECT id, max(SCORE) FROM docs d WHERE CHECK GROUP BY id'),
('grouped by key', 'SELECT id, SCORE FROM docs d WHERE CHECK GROUP BY id HAVING SCORE > 0.5'),
('grouped by text', 'SELECT min(id), SCORE FROM docs d WHERE CHECK AND id < 9 GROUP BY tsv'),
('grouped by score', 'SELECT min(id), SCORE FROM docs d WHERE MATCH AND CHECK AND id < 9 GROUP BY 2 ORDER BY 2 DESC'),
('over a grouping', 'SELECT id, SCORE FROM (SELECT id, tsv FROM docs d WHERE CHECK GROUP BY id, tsv) d'),
('distinct', 'SELECT DISTINCT ON (SCORE) id, SCORE FROM docs d WHERE MATCH AND CHECK AND id < 9 ORDER BY SCORE DESC'),
('window', 'SELECT id, last_value(SCORE) OVER (ORDER BY SCORE DESC) FROM docs d WHERE MATCH AND CHECK'),
('UNION ALL', 'SELECT id, SCORE FROM docs d WHERE MATCH AND CHECK UNION ALL SELECT id, SCORE FROM docs d WHERE CHECK ORDER BY 2 DESC'),
('FOR UPDATE', 'SELECT id, SCORE FROM docs d WHERE MATCH AND CHECK ORDER BY 2 DESC LIMIT 5 FOR UPDATE'),
('INSERT', 'INSERT INTO saved SELECT id, SCORE FROM docs d WHERE MATCH AND CHECK ORDER BY 2 DESC LIMIT 5 RETURNING *'),
('DELETE', 'DELETE FROM docs d WHERE MATCH AND CHECK RETURNING id, SCORE'),
('UPDATE', 'UPDATE other o SET tenant = 0 FROM docs d WHERE d.id = o.id AND MATCH AND CHECK RETURNING d.id, SCORE'),
('SQL function', $$SELECT id, relevance(tsv, 'pay | plan') FROM docs d WHERE MATCH AND CHECK ORDER BY 2 DESC$$);

CREATE FUNCTION pg_temp.outcome(query text, acl_check text) RETURNS text LANGUAGE sql AS $$
    SELECT pg_temp.verdicts(replace(replace(replace(query, 'CHECK', acl_check),
        'SCORE', 'acl_score(d.tsv, ''pay | plan'')'), 'MATCH', 'd.tsv @@ ''pay | plan'''))
$$;
ALTER TABLE shapes ADD outcome text;
UPDATE shapes SET outcome = pg_temp.outcome(query, 'acl_allowed(d.acl, ''alice'')');
SELECT name, outcome FROM shapes ORDER BY number;

-- Under policies, only the shapes with another outcome are listed: there should be none.
\set differences 'SELECT name, secured FROM shapes, pg_temp.outcome(query, ''true'') secured WHERE secured <> outcome ORDER BY number'
SELECT acl_protect('docs', writes => 'readers'), acl_set_user('alice', is_local => false);
SET ROLE regress_reader;
\echo acl_protect
:differences;
RESET ROLE;
SELECT acl_unprotect('docs');
ALTER TABLE docs ENABLE ROW LEVEL SECURITY;
CREATE POLICY readers ON docs USING (acl @> (SELECT acl_current()));
SET ROLE regress_reader;
\echo a policy with a subquery
:differences;

\echo a generic plan, and cursors
SET plan_cache_mode = force_generic_plan;
PREPARE top (text) AS SELECT id, acl_score(tsv, q) FROM docs, websearch_to_tsquery('simple', $1) q
                      WHERE tsv @@ q ORDER BY 2 DESC LIMIT 7;
SELECT pg_temp.verdict('EXECUTE top(''pay or plan'')');
BEGIN;
DECLARE best SCROLL CURSOR WITH HOLD FOR
    SELECT id, acl_score(tsv, 'pay | plan') FROM docs WHERE tsv @@ 'pay | plan' ORDER BY 2 DESC;
SELECT pg_temp.verdict('FETCH 10 best'), pg_temp.verdict('FETCH BACKWARD 4 best');
COMMIT;
SELECT pg_temp.verdict('FETCH ALL best');
CLOSE best;
RESET plan_cache_mode;
RESET ROLE;

-- The same rows are now hidden by a value column, and every ACL admits alice.
DROP POLICY readers ON docs;
UPDATE docs SET tenant = least(id % 3, 1), acl = '+u:alice';
DROP INDEX docs_tsv_acl_idx;
VACUUM FULL docs;
CREATE INDEX ON docs USING acl_search (tsv, acl, tenant);
SET regress.tenant = 1;
CREATE POLICY tenants ON docs USING (tenant = current_setting('regress.tenant')::int);
SET ROLE regress_reader;
\echo a tenant policy
:differences;
RESET ROLE;
ALTER POLICY tenants ON docs USING (tenant = (SELECT current_setting('regress.tenant')::int) AND acl_allowed(acl));
SET ROLE regress_reader;
\echo a tenant policy with a subquery and an ACL check
:differences;
RESET ROLE;
ALTER POLICY tenants ON docs USING (tenant = (SELECT min(id) FROM tags));
SET ROLE regress_reader;
\echo a tenant looked up in a table, which is refused where the call stands in another query than docs
:differences;
RESET ROLE;
SET client_min_messages = warning;
DROP TABLE docs, tags, other, saved, shapes CASCADE;
DROP FUNCTION relevance(tsvector, tsquery);
DROP OWNED BY regress_reader;
DROP ROLE regress_reader;
