-- Among indexes that give the same scores, ranking reads the one that answers the most filters.
\set ECHO none
\i sql/include/plans.sql
\i sql/include/bm25.sql
\pset format unaligned
\pset tuples_only on
\set ECHO all
CREATE ROLE regress_reader;
SELECT acl_set_user('alice', is_local => false);

-- The index that the ranked scan reads, and the verdicts on the scores under every plan.
CREATE FUNCTION pg_temp.ranking(filter text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    query text := format($q$SELECT id, acl_score(tsv, 'pay') FROM docs
        WHERE tsv @@ 'pay' AND acl_allowed(acl) AND %s ORDER BY 2 DESC LIMIT 5$q$, filter);
    node jsonb;
BEGIN
    PERFORM pg_temp.use_plan('bitmap'), set_config('enable_sort', 'off', true);
    node := pg_temp.scan_node(query);
    RESET enable_sort;
    RETURN concat_ws(', ', node ->> 'Index Name', node ->> 'Returns', pg_temp.verdicts(query));
END $$;

CREATE TABLE docs WITH (autovacuum_enabled = off) AS SELECT *, id % 5 AS kind FROM sample;
CREATE INDEX c_both ON docs USING acl_search (tsv, acl, tenant, kind);
CREATE INDEX b_kind ON docs USING acl_search (kind, acl, tsv);
CREATE INDEX a_plain ON docs USING acl_search (tsv, acl);
SELECT pg_temp.expect('SELECT id, tsv FROM sample WHERE id % 3 <> 0', '{pay}');
SELECT filter, pg_temp.ranking(filter)
FROM unnest(ARRAY['true', 'id > 0', 'kind = 1', 'tenant = 1', 'kind > 0 AND tenant = 1']) filter;
SELECT generic_plans > 0 FROM pg_prepared_statements;

-- A filter never leads to an index with other scores.
ALTER INDEX c_both SET (k1 = 2);
SELECT pg_temp.ranking('tenant = 1');
ALTER INDEX c_both SET (k1 = 1.2, b = 0.1);
SELECT pg_temp.ranking('tenant = 1');
CREATE INDEX d_partial ON docs USING acl_search (tsv, acl, tenant) WHERE id > 20;
SELECT pg_temp.ranking('tenant = 1 AND id > 20');
DROP INDEX d_partial;
ALTER INDEX c_both RESET (b);

-- A cached plan notices a change to the index that decides the scores, though it reads another.
PREPARE cached AS SELECT id, acl_score(tsv, 'pay') FROM docs WHERE acl_allowed(acl) AND tenant = 1;
SELECT pg_temp.verdict('EXECUTE cached');
SELECT pg_temp.expect('SELECT id, tsv FROM sample WHERE id % 3 <> 0', '{pay}', k1 => 3);
ALTER INDEX a_plain SET (k1 = 3);
SELECT pg_temp.verdict('EXECUTE cached');
ALTER INDEX a_plain RESET (k1);
DEALLOCATE cached;

-- A policy decides before any filter does, and the rows that it hides do not count.
ALTER TABLE docs ENABLE ROW LEVEL SECURITY;
CREATE POLICY own ON docs USING (tenant = 1 AND acl_allowed(acl));
CREATE INDEX b_tenant ON docs USING acl_search (tsv, acl, tenant);
GRANT SELECT ON docs TO regress_reader;
SELECT pg_temp.expect('SELECT id, tsv FROM sample WHERE id % 3 <> 0 AND tenant = 1', '{pay}');
SET ROLE regress_reader;
SELECT pg_temp.ranking('true'), pg_temp.ranking('kind > 0');
RESET ROLE;

-- Each of two indexes answers one of two policies, so they count different rows.
DROP INDEX c_both;
CREATE POLICY low ON docs AS RESTRICTIVE USING (kind < 4);
ALTER INDEX b_kind SET (shared_statistics = on);
ALTER INDEX b_tenant SET (shared_statistics = on);
SELECT pg_temp.expect('SELECT id, tsv FROM sample WHERE id % 3 <> 0 AND id % 5 < 4', '{pay}');
SET ROLE regress_reader;
SELECT pg_temp.ranking('tenant > 0');
RESET ROLE;
DROP TABLE docs;

-- Only the older index holds the deleted rows. A parameter that removes the filter must lead to
-- that index at every execution.
CREATE TABLE docs WITH (autovacuum_enabled = off) AS SELECT * FROM sample;
CREATE INDEX a_plain ON docs USING acl_search (tsv, acl);
DELETE FROM docs WHERE id > 40;
CREATE INDEX b_tenant ON docs USING acl_search (tsv, acl, tenant);
SELECT pg_temp.expect('SELECT id, tsv FROM sample WHERE id % 3 <> 0', '{pay}');
SELECT pg_temp.ranking($$('t' OR tenant = 1)$$);
SELECT generic_plans FROM pg_prepared_statements;
DROP TABLE docs;

-- A partition's index has options of its own.
CREATE TABLE docs (LIKE sample) PARTITION BY RANGE (id);
CREATE TABLE part PARTITION OF docs DEFAULT;
INSERT INTO docs TABLE sample;
CREATE INDEX a_plain ON docs USING acl_search (tsv, acl);
CREATE INDEX b_tenant ON docs USING acl_search (tsv, acl, tenant);
SELECT pg_temp.ranking('tenant = 1');
ALTER INDEX part_tsv_acl_tenant_idx SET (k1 = 2);
SELECT pg_temp.ranking('tenant = 1');
DROP TABLE docs;

-- A child by inheritance may lack the index that answers the filter.
CREATE TABLE docs (LIKE sample);
CREATE TABLE child () INHERITS (docs);
INSERT INTO child TABLE sample;
CREATE INDEX a_plain ON docs USING acl_search (tsv, acl);
CREATE INDEX b_tenant ON docs USING acl_search (tsv, acl, tenant);
CREATE INDEX ON child USING acl_search (tsv, acl);
SELECT pg_temp.ranking('tenant = 1');
DROP TABLE child, docs;
DROP ROLE regress_reader;
