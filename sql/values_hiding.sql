-- Value columns under row security: hidden values stay hidden, and one plan suits every caller.
\set ECHO none
\i sql/include/plans.sql
\pset format unaligned
\pset tuples_only on
\set ECHO all
CREATE ROLE regress_app;
CREATE SCHEMA value_hiding;
GRANT USAGE ON SCHEMA value_hiding TO regress_app;
SET search_path = value_hiding, public;

-- Ann reads 0.02% of the rows and Bob 45%. Only hidden rows have the kind 0 or the price 1.000.
CREATE TABLE docs (id int PRIMARY KEY, kind int, price numeric, created int, lang text, acl acl, tsv tsvector)
WITH (autovacuum_enabled = off);
INSERT INTO docs
SELECT id, CASE WHEN reader = 'eve' THEN 0 ELSE 1 + id % 2 END, CASE WHEN reader = 'eve' THEN 1.000 ELSE 1.0 END,
       id * 7919 % 20011, CASE WHEN reader = 'eve' THEN 'secret' ELSE 'en' END, ('+u:' || reader)::acl, 'pay'
FROM generate_series(1, 20000) id,
     LATERAL (SELECT CASE WHEN id % 5000 = 99 THEN 'ann' WHEN id % 100 < 45 THEN 'bob' ELSE 'eve' END) r (reader);
CREATE INDEX ON docs USING acl_search (tsv, acl, id, kind, price, created, upper(lang));
CREATE INDEX ON docs (created);
CREATE INDEX ON docs (created, id);
CREATE INDEX ON docs (kind);
VACUUM ANALYZE docs;
ALTER TABLE docs ENABLE ROW LEVEL SECURITY;
CREATE POLICY readable ON docs USING (acl_allowed(acl, current_setting('app.reader')));
GRANT SELECT ON docs TO regress_app;
SET ROLE regress_app;
SET app.reader = 'bob';

SELECT pg_temp.scan_node('SELECT kind, count(*) FROM docs GROUP BY kind') ->> 'Returns';
SELECT kind, count(*) FROM docs GROUP BY kind ORDER BY 1;
SELECT price, count(*) FROM docs GROUP BY price;
SELECT upper(lang), count(*) FROM docs GROUP BY 1;

-- Each of these would divide by zero on a hidden row.
SELECT 2 / kind, count(*) FROM docs GROUP BY 1 ORDER BY 1;
SELECT kind FROM docs GROUP BY kind HAVING 2 / kind = 1;
SELECT count(*) FROM docs WHERE kind <= 1 AND 2 / kind = 2;
SELECT 2 / kind FROM docs ORDER BY kind LIMIT 1;

-- A value that most rows have, all of them hidden, is estimated like one that no row has.
CREATE FUNCTION pg_temp.estimate(test text) RETURNS jsonb LANGUAGE sql AS $$
    SELECT pg_temp.explain('SELECT * FROM docs WHERE ' || test) #> '{0,Plan,Plan Rows}'
$$;
CREATE TEMP VIEW estimates AS
SELECT hidden, pg_temp.estimate(hidden) = pg_temp.estimate(absent)
FROM (VALUES ('kind = 0', 'kind = 9'), ('kind < 1', 'kind < 0'), ('kind IN (0, 8)', 'kind IN (9, 8)'),
             ('kind = 0 AND lang > ''a''', 'kind = 9 AND lang > ''a'''),
             ('upper(lang) = ''SECRET''', 'upper(lang) = ''ABSENT''')) tests (hidden, absent);
TABLE estimates;

-- Extended statistics hold the commonest values too.
RESET ROLE;
CREATE STATISTICS kinds (mcv) ON kind, lang FROM docs;
ANALYZE docs;
SET ROLE regress_app;
TABLE estimates;
RESET ROLE;

-- A partition that lacks the index keeps its hidden values out of estimates too.
CREATE TABLE parts (LIKE docs) PARTITION BY RANGE (id);
CREATE TABLE indexed PARTITION OF parts FOR VALUES FROM (0) TO (1000);
CREATE TABLE plain PARTITION OF parts DEFAULT;
INSERT INTO parts SELECT * FROM docs WHERE id < 3000;
CREATE INDEX ON indexed USING acl_search (tsv, acl, kind);
CREATE STATISTICS plain_kinds (mcv) ON kind, lang FROM plain;
ANALYZE parts;
ALTER TABLE parts ENABLE ROW LEVEL SECURITY;
CREATE POLICY readable ON parts USING (acl_allowed(acl, current_setting('app.reader')));
GRANT SELECT ON parts TO regress_app;
SET ROLE regress_app;
SELECT test, count(DISTINCT pg_temp.explain(format('SELECT * FROM parts WHERE ' || test, kind)) #> '{0,Plan,Plan Rows}') = 1
FROM unnest(ARRAY['kind = %s', 'kind = %s AND lang > ''a''']) test, unnest('{0,9}'::int[]) kind GROUP BY 1 ORDER BY 1;
RESET ROLE;

-- The same holds for a value that is an expression, wherever in the family the index is. In each
-- family only one table has it, and the table "plain" numbers its columns differently.
CREATE TABLE families AS
SELECT format('%s_%s_%s', kind, holder, source) AS name, kind, holder, source
FROM (VALUES ('partitioned', 'sibling'), ('inherited', 'sibling'), ('inherited', 'top')) f (kind, holder),
     unnest('{statistics,btree}'::text[]) source;
DO $$
DECLARE
    family families;
    member text;
    expressions text[] := '{upper(lang), kind + 1, strip(tsv), created + 1}';
BEGIN
    FOR family IN TABLE families LOOP
        EXECUTE format($f$
            CREATE TABLE %1$s_top (LIKE docs) %2$s;
            CREATE TABLE %1$s_sibling (LIKE docs);
            CREATE TABLE %1$s_plain (lang text, tsv tsvector, acl acl, created int, price numeric, kind int, id int NOT NULL)$f$,
            family.name, CASE family.kind WHEN 'partitioned' THEN 'PARTITION BY LIST (id)' END);
        EXECUTE format(CASE family.kind WHEN 'partitioned'
            THEN 'ALTER TABLE %1$s_top ATTACH PARTITION %1$s_sibling FOR VALUES IN (0);
                  ALTER TABLE %1$s_top ATTACH PARTITION %1$s_plain DEFAULT'
            ELSE 'ALTER TABLE %1$s_sibling INHERIT %1$s_top; ALTER TABLE %1$s_plain INHERIT %1$s_top' END, family.name);
        EXECUTE format($f$
            INSERT INTO %1$s_plain SELECT lang, 'secret', acl, id %% 2, price, kind, id FROM docs WHERE id <= 500;
            CREATE INDEX ON %1$s_%2$s USING acl_search (to_tsvector('simple', id::text), acl, upper(lang), kind)$f$,
            family.name, family.holder);
        FOREACH member IN ARRAY ARRAY[family.name || '_top', family.name || '_plain'] LOOP
            FOR n IN 1 .. cardinality(expressions) LOOP
                EXECUTE format(CASE family.source WHEN 'btree' THEN 'CREATE INDEX ON %1$s ((%3$s))'
                    ELSE 'CREATE STATISTICS %1$s_%2$s ON (%3$s) FROM %1$s' END, member, n, expressions[n]);
            END LOOP;
            EXECUTE format($f$
                ALTER TABLE %1$s ENABLE ROW LEVEL SECURITY;
                CREATE POLICY p ON %1$s USING (id > 0);
                GRANT SELECT ON %1$s TO regress_app$f$, member);
        END LOOP;
        EXECUTE format('ANALYZE %1$s_top, %1$s_plain', family.name);
    END LOOP;
END $$;
CREATE TEMP VIEW telling AS
SELECT name, route, string_agg(label, ', ' ORDER BY label) FILTER (WHERE
    pg_temp.explain(format(query, name, format(test, present))) #> '{0,Plan,Plan Rows}' <>
    pg_temp.explain(format(query, name, format(test, absent))) #> '{0,Plan,Plan Rows}') AS tells
FROM families,
     (VALUES ('parent', 'SELECT FROM %s_top WHERE %s'), ('direct', 'SELECT FROM %s_plain WHERE %s'),
             ('join', 'SELECT FROM %s_top, (VALUES (1), (2)) v (n) WHERE %s OR n < 0')) routes (route, query),
     (VALUES ('value', 'upper(lang) = %L', 'SECRET', 'ABSENT'), ('its column', 'lang = %L', 'secret', 'absent'),
             ('derived', 'kind + 1 = %s', '1', '9'), ('text', 'strip(tsv) @@ %L', 'secret', 'absent'),
             ('unrelated', 'created + 1 = %s', '1', '9')) tests (label, test, present, absent)
GROUP BY 1, 2;
GRANT SELECT ON telling TO regress_app;

-- The owner's estimates tell every value apart, and a reader's only those that no index holds.
-- In three joins the planner asks the parent, for which a B-tree index gives no statistics.
SELECT tells, count(*) FROM telling GROUP BY 1 ORDER BY 1;
SET ROLE regress_app;
SELECT tells, count(*) FROM telling GROUP BY 1 ORDER BY 1;
RESET ROLE;

-- Behind a pool, one prepared statement serves both callers in turn.
CREATE FUNCTION pooled(query text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    command text := pg_temp.prepared(query);
    plans text[];
BEGIN
    FOR run IN 1..8 LOOP
        PERFORM set_config('app.reader', CASE run % 2 WHEN 0 THEN 'ann' ELSE 'bob' END, true);
        plans := plans || coalesce(pg_temp.scan_node(command) ->> 'Returns', 'another plan');
    END LOOP;
    RETURN (SELECT string_agg(DISTINCT plan, ' and ') FROM unnest(plans) plan);
END $$;
SET ROLE regress_app;
CREATE TEMP VIEW pages AS
SELECT test, keys, string_agg(DISTINCT pooled(format('SELECT * FROM docs WHERE %s ORDER BY %s LIMIT %s', test, keys, n)), ' and ')
FROM unnest(ARRAY['true', $$tsv @@ 'pay'$$, 'kind = 2', $$created < '9000'$$]) test,
     unnest(ARRAY['created DESC', 'created DESC, id DESC']) keys, unnest('{1,10}'::int[]) n
GROUP BY 1, 2 ORDER BY 1, 2;
SET random_page_cost = 4;
TABLE pages;
SELECT pg_temp.explain('SELECT * FROM docs WHERE id = 99') #>> '{0,Plan,Index Name}';
SET random_page_cost = 1.1;
TABLE pages;
SELECT pg_temp.explain('SELECT * FROM docs WHERE id = 99') #>> '{0,Plan,Index Name}';
RESET random_page_cost;
RESET ROLE;

-- A user's operator stays behind the policy, even as a member of the column's B-tree family.
BEGIN;
CREATE TYPE probe AS (n int);
CREATE FUNCTION probe_order(a int, b probe) RETURNS int LANGUAGE plpgsql IMMUTABLE STRICT COST 0.001 AS $$
BEGIN
    IF a = 0 THEN
        RAISE 'saw a hidden row';
    END IF;
    RETURN a - b.n;
END $$;
CREATE FUNCTION probe_equal(a int, b probe) RETURNS boolean LANGUAGE plpgsql IMMUTABLE STRICT COST 0.001
AS 'BEGIN RETURN probe_order(a, b) = 0; END';
CREATE OPERATOR === (LEFTARG = int, RIGHTARG = probe, FUNCTION = probe_equal);
ALTER OPERATOR FAMILY integer_ops USING btree ADD OPERATOR 3 === (int, probe), FUNCTION 1 probe_order(int, probe);
SET LOCAL ROLE regress_app;
SELECT node ? 'Value Cond', node ? 'Filter' FROM pg_temp.scan_node('SELECT id FROM docs WHERE kind === ROW(1)::probe') node;
SELECT count(*) FROM docs WHERE kind === ROW(1)::probe;
SELECT count(*) FROM docs WHERE kind === ANY (ARRAY[ROW(1)::probe]) OR id = 1;
ROLLBACK;

SET client_min_messages = warning;
DISCARD TEMP;
DROP SCHEMA value_hiding CASCADE;
DROP ROLE regress_app;
