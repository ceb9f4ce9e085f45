-- A policy on the index's value columns keeps the rows that it hides out of the statistics.
\set ECHO none
\i sql/include/plans.sql
\i sql/include/bm25.sql
\pset format unaligned
\pset tuples_only on
\set SHOW_CONTEXT never
CREATE ROLE regress_reader;
GRANT EXECUTE ON FUNCTION acl_set_user TO regress_reader;
SET regress.tenant = 1;
SET regress.tenants = '{1,2}';
SET regress.none = '';

-- Tenant 0 has the sample's rows that are full of the words searched for. Ten rows have no tenant.
CREATE TABLE all_rows AS
SELECT id, tsv, (CASE WHEN id % 5 = 0 THEN '-u:alice +*' ELSE '+*' END)::acl AS acl,
       CASE WHEN id <= 50 THEN id % 3 END AS tenant,
       CASE WHEN id % 3 = 1 THEN 'regress_reader' ELSE 'another' END AS owner,
       CASE WHEN id <= 50 THEN ARRAY['t' || id % 3, 'all'] END AS teams,
       jsonb_build_object('zone', 'z' || id % 3) AS meta, id % 3 AS unindexed
FROM sample;
CREATE TABLE members (name text, tenant int);
INSERT INTO members VALUES ('regress_reader', 1), ('another', 0);

-- The last twenty rows are pending.
CREATE TABLE docs (LIKE all_rows, PRIMARY KEY (id)) WITH (autovacuum_enabled = off);
INSERT INTO docs SELECT * FROM all_rows WHERE id <= 30 OR id > 50;
CREATE INDEX docs_search ON docs USING acl_search (tsv, acl, tenant, owner, teams, (meta ->> 'zone'));
INSERT INTO docs SELECT * FROM all_rows WHERE id BETWEEN 31 AND 50;
SELECT segments, pending_rows FROM acl_index_info('docs_search');
ALTER TABLE docs ENABLE ROW LEVEL SECURITY;
GRANT SELECT ON docs, members TO regress_reader;
SELECT acl_set_user('alice', is_local => false);

-- Holds the reader's scores against the oracle's for the rows of "visible": every row's score, and
-- then the best five.
CREATE FUNCTION pg_temp.scores_from(relation text, visible text, condition text DEFAULT 'true')
RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    query text := format('SELECT id, acl_score(tsv, ''pay | plan'') FROM %s WHERE %s', relation, condition);
    result text;
BEGIN
    IF visible IS NOT NULL THEN
        PERFORM pg_temp.expect('SELECT id, tsv FROM all_rows WHERE ' || visible, '{pay,plan}');
    END IF;
    SET LOCAL ROLE regress_reader;
    result := pg_temp.verdicts(query);
    IF result !~ '^\w{5} ' THEN
        result := result || ', ' || pg_temp.verdicts(query || ' AND tsv @@ ''pay | plan'' ORDER BY 2 DESC LIMIT 5');
    END IF;
    RESET ROLE;
    RETURN result;
END $$;

CREATE FUNCTION pg_temp.under_policy(policy text, visible text, condition text DEFAULT 'true')
RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('ALTER POLICY tenants ON docs USING (%s)', policy);
    RETURN pg_temp.scores_from('docs', visible, condition);
END $$;
CREATE POLICY tenants ON docs USING (false);

\echo -- policies that the index answers
SELECT policy, pg_temp.under_policy(policy, visible) FROM (VALUES
    ($$tenant = current_setting('regress.tenant')::int$$, 'tenant = 1'),
    ($$current_setting('regress.tenant')::bigint = tenant$$, 'tenant = 1'),
    ($$tenant = (SELECT current_setting('regress.tenant')::int)$$, 'tenant = 1'),
    ($$tenant = (SELECT tenant FROM members WHERE name = current_user)$$, 'tenant = 1'),
    ($$tenant = ANY (ARRAY(SELECT tenant FROM members WHERE name = current_user))$$, 'tenant = 1'),
    ($$tenant = ANY (current_setting('regress.tenants')::int[])$$, 'tenant IN (1, 2)'),
    ($$tenant <> 0$$, 'tenant IN (1, 2)'),
    ($$tenant NOT IN (0, 2)$$, 'tenant = 1'),
    ($$tenant IS NULL OR tenant = 1$$, 'tenant = 1 OR id > 50'),
    ($$tenant = nullif(current_setting('regress.none'), '')::int$$, 'false'),
    ($$tenant = nullif(current_setting('regress.none'), '')::int OR tenant = 2$$, 'tenant = 2'),
    ($$tenant = 1 OR EXISTS (SELECT FROM members WHERE name = 'nobody')$$, 'tenant = 1'),
    ($$tenant = 1 OR current_user IN (SELECT name FROM members)$$, 'true'),
    ($$current_setting('regress.tenant') <> '' AND tenant = 1$$, 'tenant = 1'),
    ($$EXISTS (SELECT FROM members WHERE name = current_user) AND tenant = 1$$, 'tenant = 1'),
    ($$owner = current_user$$, 'id % 3 = 1'),
    ($$teams && ARRAY['t' || current_setting('regress.tenant'), 't2']$$, 'tenant IN (1, 2)'),
    ($$teams @> '{t1,all}'$$, 'tenant = 1'),
    ($$NOT teams && '{t0}'$$, 'tenant IN (1, 2)'),
    ($$'t' || current_setting('regress.tenant') = ANY (teams)$$, 'tenant = 1'),
    ($$meta ->> 'zone' = 'z2'$$, 'id % 3 = 2'),
    ($$tenant = 1 AND acl_allowed(acl)$$, 'tenant = 1 AND id % 5 <> 0')) cases (policy, visible);

\echo -- the query adds an ACL check, which narrows the statistics, or a filter, which does not
SELECT pg_temp.under_policy('tenant = 1', 'tenant = 1 AND id % 5 <> 0', 'acl_allowed(acl)');
SELECT pg_temp.under_policy('tenant > 0', 'tenant > 0', 'tenant = 2');

\echo -- policies that it cannot answer
SELECT policy, pg_temp.under_policy(policy, NULL) FROM unnest(ARRAY[
    'unindexed = 1', 'tenant = 1 AND unindexed = 1', 'tenant = 1 OR unindexed = 2', 'tenant = unindexed',
    'tenant + 0 = 1', 'tenant = 1 OR acl_allowed(acl)', 'tenant = (random() * 2)::int',
    'tenant = 1 AND random() < 0.5', 'tenant = (SELECT (random() * 2)::int)',
    'tenant IN (SELECT tenant FROM members)',
    'tenant = (SELECT tenant FROM members WHERE name = owner)', $$NOT 't0' = ANY (teams)$$,
    $$owner < 'b' COLLATE "POSIX"$$]) policy;

\echo -- shared_statistics excuses only what the index cannot answer
ALTER INDEX docs_search SET (shared_statistics = on);
SELECT pg_temp.under_policy('tenant > 0 AND unindexed = 1', 'tenant > 0');
SELECT pg_temp.under_policy('tenant = (SELECT max(tenant) FROM members)', 'tenant = 1');
SELECT pg_temp.scores_from('(TABLE docs OFFSET 0) fenced', 'tenant = 1');

\echo -- in a stable function, the subquery can be evaluated anywhere
CREATE FUNCTION own_tenant() RETURNS int LANGUAGE sql STABLE RETURN (SELECT max(tenant) FROM members);
ALTER POLICY tenants ON docs USING (tenant = (SELECT own_tenant()));
SELECT pg_temp.scores_from('(TABLE docs OFFSET 0) fenced', 'tenant = 1');
ALTER POLICY tenants ON docs USING (false);
DROP FUNCTION own_tenant;
ALTER INDEX docs_search RESET (shared_statistics);

\echo -- permissive policies are joined by OR, and restrictive ones by AND
CREATE POLICY unowned ON docs USING (tenant IS NULL);
SELECT pg_temp.under_policy('tenant = 2', 'tenant = 2 OR id > 50');
CREATE POLICY not_own ON docs AS RESTRICTIVE USING (owner <> current_user);
SELECT pg_temp.under_policy('tenant = 2', '(tenant = 2 OR id > 50) AND id % 3 <> 1');
DROP POLICY unowned ON docs;
DROP POLICY not_own ON docs;

\echo -- a subquery of a policy obeys the policies of its own table
ALTER TABLE members ENABLE ROW LEVEL SECURITY;
CREATE POLICY own ON members USING (name = current_user);
SELECT pg_temp.under_policy('tenant = ANY (ARRAY(SELECT tenant FROM members))', 'tenant = 1');

\echo -- barrier views
CREATE VIEW own_docs WITH (security_barrier) AS
    SELECT * FROM docs WHERE tenant = (SELECT current_setting('regress.tenant')::int);
CREATE VIEW stacked WITH (security_barrier) AS SELECT id, tsv FROM own_docs WHERE acl_allowed(acl);
CREATE VIEW first_docs WITH (security_barrier) AS SELECT * FROM docs WHERE tenant = 1 LIMIT 3;
CREATE VIEW joined WITH (security_barrier) AS SELECT docs.* FROM docs JOIN members USING (tenant) WHERE tenant = 1;
CREATE VIEW looked_up WITH (security_barrier) AS SELECT * FROM docs WHERE tenant = (SELECT max(tenant) FROM members);
GRANT SELECT ON own_docs, stacked, first_docs, joined, looked_up TO regress_reader;
SELECT relation, pg_temp.scores_from(relation, visible) FROM (VALUES
    ('own_docs', 'tenant = 1'), ('stacked', 'tenant = 1 AND id % 5 <> 0'),
    ('first_docs', NULL), ('joined', NULL), ('looked_up', NULL)) cases (relation, visible);
DROP VIEW own_docs, stacked, first_docs, joined, looked_up;

\echo -- the tenant changes between the runs of a prepared statement
ALTER POLICY tenants ON docs USING (tenant = current_setting('regress.tenant')::int);
DELETE FROM expected;
INSERT INTO expected SELECT s.* FROM generate_series(0, 2) tenant,
    pg_temp.bm25('SELECT id, tsv FROM all_rows WHERE tenant = ' || tenant, '{pay,plan}') s;
SET ROLE regress_reader;
PREPARE every_row (tsquery) AS SELECT id, acl_score(tsv, $1) FROM docs;
PREPARE best (tsquery) AS SELECT id, acl_score(tsv, $1) FROM docs WHERE tsv @@ $1 ORDER BY 2 DESC LIMIT 5;
SET enable_seqscan = off;
SELECT pg_temp.scan_node($$EXECUTE best('pay | plan')$$) ->> 'Returns';
SELECT set_config('regress.tenant', (run % 3)::text, false),
       pg_temp.verdict($$EXECUTE every_row('pay | plan')$$), pg_temp.verdict($$EXECUTE best('pay | plan')$$)
FROM generate_series(0, 7) run;
RESET enable_seqscan;
RESET ROLE;

\echo -- scores equal those of a twin table to the bit, whatever happens to another tenant
CREATE TABLE twin (LIKE docs INCLUDING ALL);
INSERT INTO twin SELECT * FROM all_rows WHERE tenant = 1;
GRANT SELECT ON twin TO regress_reader;
CREATE FUNCTION pg_temp.equals_twin() RETURNS text LANGUAGE plpgsql SET role = regress_reader AS $body$
DECLARE
    query text := $$SELECT (id, float8send(acl_score(tsv, 'pa:* | plan')))::text FROM docs
                    WHERE tsv @@ 'pa:* | plan' ORDER BY acl_score(tsv, 'pa:* | plan') DESC, id LIMIT 10$$;
    scores text := pg_temp.result_of(replace(query, 'docs', 'twin'));
    plan text;
BEGIN
    FOREACH plan IN ARRAY '{sequential,bitmap_heap,bitmap,post_filter}'::text[] LOOP
        PERFORM pg_temp.use_plan(plan);
        IF pg_temp.result_of(query) <> scores THEN
            RETURN 'WRONG under ' || plan;
        END IF;
    END LOOP;
    RETURN cardinality(string_to_array(scores, ' ')) || ' equal';
END $body$;
SELECT pg_temp.equals_twin();
INSERT INTO docs (id, tsv, acl, tenant) SELECT n, 'pay:1,2,3 part:4 plan:5', '+*', 0 FROM generate_series(100, 400) n;
SELECT pg_temp.equals_twin();
SELECT FROM acl_index_merge('docs_search');
SELECT pg_temp.equals_twin();
DELETE FROM docs WHERE tenant = 2;
SELECT pg_temp.equals_twin();
VACUUM docs;
SELECT pg_temp.equals_twin();

\echo -- acl_search(), with the tenant in a setting and in a table
SELECT FROM acl_protect('docs');
ALTER POLICY tenants ON docs USING (tenant = current_setting('regress.tenant')::int);
SELECT pg_temp.expect('SELECT id, tsv FROM all_rows WHERE tenant = 1 AND id % 5 <> 0', '{pay,plan}');
\set search 'SELECT pg_temp.verdicts($$SELECT (document ->> ''id'')::int, score FROM acl_search(''docs'', ''pay or plan'', config => ''simple'')$$)'
SET ROLE regress_reader;
:search;
RESET ROLE;
ALTER POLICY tenants ON docs USING (tenant = (SELECT tenant FROM members));
SET ROLE regress_reader;
:search;
RESET ROLE;
DROP TABLE docs, twin;

\echo -- partitions, one with its columns in another order, and calls that are bound late
CREATE TABLE docs (id int, tsv tsvector, acl acl, tenant int) PARTITION BY RANGE (id);
CREATE TABLE low PARTITION OF docs FOR VALUES FROM (1) TO (26);
CREATE TABLE high (tenant int, acl acl, tsv tsvector, id int);
ALTER TABLE docs ATTACH PARTITION high DEFAULT;
INSERT INTO docs SELECT id, tsv, acl, tenant FROM all_rows;
CREATE INDEX ON docs USING acl_search (tenant, tsv, acl) WITH (shared_statistics);
ALTER TABLE docs ENABLE ROW LEVEL SECURITY;
CREATE POLICY tenants ON docs USING (false);
GRANT SELECT ON docs TO regress_reader;
DELETE FROM expected;
INSERT INTO expected SELECT s.* FROM unnest('{id < 26, id >= 26}'::text[]) part,
    pg_temp.bm25('SELECT id, tsv FROM all_rows WHERE tenant = 1 AND ' || part, '{pay,plan}') s;

-- The planner inlines this only in each partition's conditions, where the subquery is a parameter.
CREATE FUNCTION late(text tsvector, zero int) RETURNS float8 LANGUAGE sql STABLE
    AS $$SELECT acl_score(text, 'pay | plan') + zero + zero$$;
SELECT policy, pg_temp.under_policy(policy, NULL),
       pg_temp.under_policy(policy, NULL, $$late(tsv, (SELECT 0)) = acl_score(tsv, 'pay | plan')$$)
FROM unnest(ARRAY[$$tenant = current_setting('regress.tenant')::int$$, 'tenant = (SELECT tenant FROM members)',
                  $$tenant = 1 OR 'nobody' IN (SELECT name FROM members)$$]) policy;

DROP TABLE docs, all_rows, members;
DROP FUNCTION late;
DROP OWNED BY regress_reader;
DROP ROLE regress_reader;
