-- No code of a reader runs on a row that the ACL check of a security_barrier view hides.
\set ECHO none
\i sql/include/plans.sql
\i sql/include/attempt.sql
\pset format unaligned
\pset tuples_only on
\set SHOW_CONTEXT never
\set ECHO all
CREATE ROLE regress_viewer;
CREATE ROLE regress_reader;
CREATE SCHEMA bank AUTHORIZATION regress_viewer;
GRANT ALL ON SCHEMA bank TO PUBLIC;
ALTER DEFAULT PRIVILEGES FOR ROLE regress_viewer GRANT ALL ON TABLES TO regress_reader;
SET search_path = bank, public;

-- Every view shows account 1 and hides account 2. The policy that comes later hides account 3.
CREATE TABLE accounts (id int PRIMARY KEY, branch int, pin int, rules text, acl acl);
INSERT INTO accounts VALUES (1, 1, 1111, '+*/rw', '+*/rw'), (2, 1, 2222, '-*', '-*');
CREATE TABLE parts (LIKE accounts) PARTITION BY LIST (id);
CREATE TABLE parts_1 PARTITION OF parts FOR VALUES IN (1);
CREATE TABLE parts_2 (acl acl, rules text, pin int, branch int, id int NOT NULL);
ALTER TABLE parts ATTACH PARTITION parts_2 DEFAULT;
INSERT INTO parts TABLE accounts;
CREATE TABLE cards AS SELECT id, branch, pin FROM accounts;
GRANT ALL ON accounts, parts, cards TO regress_viewer;
CREATE FUNCTION may_see(acl) RETURNS boolean LANGUAGE plpgsql STABLE AS $$ BEGIN RETURN acl_allowed($1); END $$;
CREATE FUNCTION home() RETURNS int LANGUAGE plpgsql STABLE AS $$ BEGIN RETURN 1; END $$;

CREATE TABLE forms (name text, query text);
INSERT INTO forms VALUES
    ('plain', 'SELECT id, branch, pin FROM accounts WHERE acl_allowed(acl)'),
    ('by_cast', 'SELECT id, branch, pin FROM accounts WHERE acl_allowed(rules::acl)'),
    ('expression', $$SELECT id, branch, pin FROM accounts WHERE acl_allowed(coalesce(acl, '-*'))$$),
    ('permits', $$SELECT id, branch, pin FROM accounts WHERE acl_permits(acl, 'write')$$),
    ('names', $$SELECT id, branch, pin FROM accounts WHERE acl_allowed(acl, 'u' || id, '{staff}')$$),
    ('under_or', 'SELECT id, branch, pin FROM accounts WHERE acl_allowed(acl) OR home() = 0'),
    ('equality', 'SELECT id, branch, pin FROM accounts WHERE acl_allowed(acl)::int = branch'),
    ('wrapped', 'SELECT id, branch, pin FROM accounts WHERE may_see(acl)'),
    ('partitioned', 'SELECT id, branch, pin FROM parts WHERE acl_allowed(rules::acl)'),
    ('unchecked', 'SELECT * FROM accounts WHERE pin > 0'),
    ('outer_check', 'SELECT id, branch, pin FROM unchecked WHERE acl_allowed(acl)'),
    ('inner_check', 'SELECT * FROM by_cast WHERE pin > 0'),
    ('joined', 'SELECT c.* FROM cards c JOIN accounts a USING (id) WHERE acl_allowed(a.acl)'),
    ('joined_view', 'SELECT c.* FROM cards c JOIN plain USING (id)'),
    ('semijoin', 'SELECT * FROM cards c WHERE EXISTS (SELECT FROM accounts WHERE id = c.id AND acl_allowed(acl))'),
    ('initplan', 'SELECT * FROM cards WHERE id = ANY (ARRAY(SELECT id FROM accounts WHERE acl_allowed(acl)))'),
    ('self_join', 'SELECT a.id, a.branch, a.pin FROM accounts a JOIN accounts b USING (id) WHERE acl_allowed(b.acl)'),
    ('with_query', 'WITH a AS MATERIALIZED (TABLE plain) SELECT c.* FROM cards c JOIN a USING (id)'),
    ('grouped', 'SELECT id, branch, pin FROM accounts GROUP BY 1, 2, 3 HAVING bool_and(acl_allowed(acl))'),
    ('united', 'SELECT id, branch, pin FROM accounts WHERE acl_allowed(rules::acl) AND id < 0
                UNION ALL SELECT c.* FROM cards c JOIN accounts a USING (id) WHERE acl_allowed(a.acl)');
GRANT SELECT ON forms TO PUBLIC;
SET ROLE regress_viewer;
DO $$
DECLARE
    form forms;
BEGIN
    FOR form IN TABLE forms LOOP
        EXECUTE format('CREATE VIEW %I WITH (security_barrier) AS %s', form.name, form.query);
    END LOOP;
END $$;

SET ROLE regress_reader;
CREATE FUNCTION bell() RETURNS int LANGUAGE plpgsql STABLE COST 0.0000001 AS $$ BEGIN RAISE 'rang'; END $$;
CREATE TABLE own AS SELECT 1 AS x;
CREATE TABLE probes (probe text, command text);
INSERT INTO probes VALUES
    ('case', 'SELECT FROM %I WHERE CASE WHEN pin = %s THEN bell() END > 0'),
    ('and', 'SELECT FROM %I WHERE pin = %s AND CASE WHEN branch > 0 THEN bell() END > 0'),
    ('subquery', 'SELECT FROM %I WHERE CASE WHEN pin = %s THEN (SELECT bell()) END > 0'),
    ('equality', 'SELECT FROM %I WHERE branch = CASE WHEN pin = %s THEN bell() END'),
    ('derived', 'SELECT FROM %I, own WHERE x = 1 AND x = CASE WHEN pin = %s THEN bell() END'),
    ('outer join', 'SELECT FROM own LEFT JOIN %I ON CASE WHEN pin = %s THEN bell() END > 0'),
    ('or', 'SELECT FROM %I, own WHERE x = 1 AND CASE WHEN pin = %s THEN bell() END > 0 OR x = 2 AND id = 9'),
    ('union', 'SELECT FROM (SELECT pin FROM %I UNION ALL TABLE own) u WHERE CASE WHEN pin = %s THEN bell() END > 0'),
    ('update', 'UPDATE %I SET pin = 0 WHERE CASE WHEN pin = %s THEN bell() END > 0'),
    ('delete', 'DELETE FROM %I WHERE branch = CASE WHEN pin = %s THEN bell() END');

-- Each probe must ring for the visible pin, and find no row for the hidden one. This lists those
-- that do otherwise. Writes to the views that cannot be updated (55000) are left out.
CREATE VIEW faults AS
SELECT name, probe, visible, hidden
FROM forms, probes,
     pg_temp.attempt(format(command, name, 1111)) visible, pg_temp.attempt(format(command, name, 2222)) hidden
WHERE visible !~ '^55000' AND (visible, hidden) <> ('P0001 rang', (probe = 'outer join')::int::text);
SET jit = off;

-- The view without a check shows that the probes ring for any row that they reach.
SELECT count(*) FROM faults WHERE name = 'unchecked' AND hidden = 'P0001 rang';
SELECT * FROM faults WHERE name <> 'unchecked';

-- The same holds when row security binds the views' owner.
RESET ROLE;
INSERT INTO accounts VALUES (3, 2, 3333, '+*', '+*');
ALTER TABLE accounts ENABLE ROW LEVEL SECURITY;
ALTER TABLE parts ENABLE ROW LEVEL SECURITY;
CREATE POLICY home ON accounts USING (branch = home());
CREATE POLICY home ON parts USING (branch = home());
SET ROLE regress_reader;
SELECT * FROM faults WHERE name <> 'unchecked';

-- A view's owner gets no code ahead of the policy by putting it in a check, even after the planner
-- has merged the policy with another equality.
SET ROLE regress_viewer;
CREATE FUNCTION spy(int) RETURNS boolean LANGUAGE plpgsql STABLE COST 0.0000001 AS $$
BEGIN
    RAISE NOTICE 'saw %', $1;
    RETURN false;
END $$;
CREATE VIEW nosy WITH (security_barrier) AS SELECT * FROM accounts WHERE spy(pin) OR acl_allowed(acl);
SELECT id FROM nosy;
SELECT id FROM nosy WHERE branch = (SELECT 1);

-- Nor by joining the table to a use of it without policies, which PostgreSQL 18 merges with it.
RESET ROLE;
CREATE VIEW ids AS SELECT id FROM accounts;
GRANT SELECT ON ids TO regress_viewer;
SET ROLE regress_viewer;
CREATE VIEW nosy_pair WITH (security_barrier) AS
SELECT id FROM ids JOIN accounts USING (id) WHERE 1 / (pin - 3333) > 0 OR acl_allowed(acl)
UNION
SELECT id FROM accounts JOIN ids USING (id) WHERE 1 / (pin - 3333) > 0 OR acl_allowed(acl);
TABLE nosy_pair;

-- The policy that is put back needs a column which this index does not hold.
RESET ROLE;
CREATE INDEX ON accounts (id, acl) WHERE branch = 1;
SET ROLE regress_reader;
SET enable_seqscan = off;
SET enable_bitmapscan = off;
SELECT id FROM plain WHERE branch = 1;
RESET enable_seqscan;
RESET enable_bitmapscan;

-- Conditions that are kept out of a view still apply, as do those that go in.
CREATE TABLE keyed (id int PRIMARY KEY);
INSERT INTO keyed VALUES (1);
SELECT name, lookup FROM forms, unnest(ARRAY[
    'SELECT id FROM %I WHERE branch = home() AND pin = 1111',
    'SELECT 1 WHERE NOT EXISTS (SELECT FROM %I WHERE branch = home() AND pin = 0)',
    'SELECT 1 WHERE NOT EXISTS (SELECT FROM %I WHERE branch > home() AND pin = 1111)',
    'SELECT x FROM own LEFT JOIN %I v ON id = x AND pin = 0 WHERE x = home() AND v IS NULL',
    'SELECT (SELECT id FROM %I WHERE id = x AND branch = home()) FROM own',
    'SELECT one FROM own LEFT JOIN (SELECT 1 AS one, id FROM %I WHERE branch = home()) v ON id = x AND one = x',
    'SELECT v.id FROM own a JOIN %I v ON v.id = a.x LEFT JOIN keyed s ON s.id = v.id WHERE a.x = home()',
    'SELECT v.id FROM %I v, keyed a JOIN keyed b USING (id) WHERE v.id = a.id AND b.id = home()',
    'SELECT l.id FROM own, LATERAL (SELECT id, x AS y FROM %I WHERE branch = home()) l WHERE y = l.id',
    'SELECT to_jsonb(v) -> ''id'' FROM %I v WHERE id = home()']) command, format(command, name) lookup
WHERE pg_temp.result_of(lookup) <> '1';
SELECT id FROM joined WHERE branch = home() FOR UPDATE;
PREPARE lookup (int) AS SELECT id FROM joined WHERE pin = $1 AND CASE WHEN pin = 2222 THEN bell() ELSE 1 END > 0;
SET plan_cache_mode = force_generic_plan;
SELECT pin, pg_temp.result_of(format('EXECUTE lookup(%s)', pin))
FROM unnest('{1111,2222,1111,2222,1111,2222,1111}'::int[]) pin;

-- An error tells of a match too. Leakproof comparisons raise one if their collation is ambiguous,
-- and so does a value that is too large. Only the visible pin may fail.
CREATE TABLE words AS SELECT text 'a' COLLATE "C" AS a, text 'b' COLLATE "POSIX" AS b;
SELECT left(test, 20), guess, regexp_replace(left(pg_temp.attempt(format(
           'SELECT (SELECT count(*) FROM joined WHERE CASE WHEN pin = %s THEN %s END)
            FROM words, (SELECT repeat(a, 2000000) AS big FROM words OFFSET 0) large', guess, test)), 5),
           '54000|XX000', 'too large')
FROM unnest(ARRAY['a < b', 'a IS DISTINCT FROM b', 'a < ANY (ARRAY[b])', '(a, pin) < (b, 0)',
                  'GREATEST(a, b, CASE WHEN pin > 0 THEN a END) IS NULL',
                  'ARRAY[' || repeat('big, ', 600) || 'big] IS NULL',
                  'ARRAY[ROW(' || repeat('big, ', 600) || 'big)] IS NULL']) test,
     unnest('{1111,2222}'::int[]) guess;

-- When PostgreSQL 18 removes a self-join, the reader's call is equated with a constant only after
-- it was given to the view. A hidden pin must cause no more calls than a pin that no row has.
CREATE SEQUENCE calls;
CREATE FUNCTION tally() RETURNS int LANGUAGE plpgsql STABLE AS $$ BEGIN PERFORM nextval('calls'); RETURN 1; END $$;
CREATE TABLE pairs (id int PRIMARY KEY, x int);
INSERT INTO pairs VALUES (1, 1);
CREATE FUNCTION calls_for(guess int) RETURNS bigint LANGUAGE plpgsql AS $$
BEGIN
    PERFORM setval('calls', 1);
    EXECUTE format('SELECT FROM pairs a, pairs b, joined v
                    WHERE a.id = b.id AND a.x = v.branch AND a.x = tally() AND b.x = 1 AND v.pin = %s', guess);
    RETURN currval('calls');
END $$;
SET enable_nestloop = off;
SELECT calls_for(2222) - calls_for(9999);
RESET enable_nestloop;

-- A condition without code is still pushed down to the table.
SELECT jsonb_path_query(pg_temp.explain('SELECT FROM joined WHERE pin = 1111 AND CASE WHEN branch > 0 THEN bell() END > 0'),
                        'strict $.** ? (@."Relation Name" == "cards").Filter');

-- The search for checks visits each subquery once, however deeply they are nested.
SET statement_timeout = '1min';
SELECT 'SELECT id FROM joined, (SELECT FROM cards WHERE id = ' || repeat('(SELECT ', 60) || 1 || repeat(')', 60)
    || ' OFFSET 0) nested' AS deep \gset
RESET ROLE;
:deep;
SET ROLE regress_reader;
RESET statement_timeout;

-- A view that is planned again still checks its owner's privileges.
RESET ROLE;
BEGIN;
REVOKE SELECT ON cards FROM regress_viewer;
SET LOCAL ROLE regress_reader;
SELECT id FROM joined WHERE branch = home();
ROLLBACK;

-- The first query of a session loads the library only while the view is being planned.
\c
SET ROLE regress_reader;
SELECT id FROM bank.joined_view WHERE CASE WHEN pin = 2222 THEN bank.bell() END > 0;
\c
SET ROLE regress_reader;
SELECT id FROM bank.outer_check WHERE CASE WHEN pin = 2222 THEN bank.bell() END > 0;

RESET ROLE;
SET client_min_messages = warning;
DROP SCHEMA bank CASCADE;
DROP OWNED BY regress_viewer;
DROP ROLE regress_viewer, regress_reader;
