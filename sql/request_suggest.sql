-- acl_suggest: completions, their spelling and their counts, and the words that must stay hidden.
\set ECHO none
\i sql/include/requests.sql
SET client_min_messages = warning;

-- The suggestions in their order. acl_count must agree with each count.
CREATE FUNCTION pg_temp.offered(tbl regclass, typed text, max_values int DEFAULT 5, fields text[] DEFAULT NULL,
                                filters jsonb DEFAULT NULL, config regconfig DEFAULT NULL)
RETURNS text LANGUAGE sql AS $$
    SELECT format('%L => %s', typed, coalesce(string_agg(suggestion || ' ' || count ||
               CASE WHEN count = acl_count(tbl, suggestion, filters, fields, config => config) THEN '' ELSE ' WRONG' END, ', '), 'nothing'))
    FROM acl_suggest(tbl, typed, max_values, fields, filters, config) $$;

CREATE TABLE docs (id int PRIMARY KEY, title text, body text, kind text, acl acl DEFAULT '+*') WITH (autovacuum_enabled = off);
CREATE INDEX docs_search ON docs USING acl_search (to_tsvector('english', title), to_tsvector('english', body), acl, kind);
INSERT INTO docs VALUES
    (3, 'Run', 'A runway for long-term rentals', 'a'),
    (2, 'RUNNING late', 'The quiet harbour; see docs.example.org', 'a'),
    (1, 'Runs', 'Happy runners in a harbour, quiet hardware', 'b'),
    (4, 'Rune', 'Call parse_config near the runway', 'b'),
    (5, 'Harmony', 'Long tests of a parse with constants', NULL);
INSERT INTO docs SELECT -n, 'Rung runic', 'quiet harpoon, happiness, running', 'a', '-*' FROM generate_series(1, 20) n;

CREATE TEMP TABLE inputs AS SELECT * FROM unnest(ARRAY['ru', 'RUN', 'runni', 'running', 'happ', 'happi', 'harp', 'h',
    'Quiet HAR', '"quiet har', '-runners har', 'rune or harb', 'long-te', 'parse_con', 'docs.exa', 'docs.', '(harb',
    'quiet -har', 'har ', '"har"', 'the', '', ' ', '!', NULL]) WITH ORDINALITY u (typed, n);

\echo -- Pending rows.
CREATE TEMP TABLE first AS SELECT n, pg_temp.offered('docs', typed) FROM inputs;
SELECT offered FROM first ORDER BY n;

\echo -- A segment gives the same, and so does a table without the hidden rows, in another physical order.
SELECT FROM acl_index_merge('docs_search');
SELECT n, pg_temp.offered('docs', typed) FROM inputs EXCEPT TABLE first;
CREATE TABLE twin (LIKE docs INCLUDING ALL);
INSERT INTO twin SELECT * FROM docs WHERE id > 0 ORDER BY id DESC;
SELECT n, pg_temp.offered('twin', typed) FROM inputs EXCEPT TABLE first;

\echo -- So do partitions whose columns are in another order, and a child without an index.
CREATE TABLE parts (LIKE docs INCLUDING ALL) PARTITION BY RANGE (id);
CREATE TABLE parts_low PARTITION OF parts FOR VALUES FROM (MINVALUE) TO (3);
CREATE TABLE parts_high (acl acl, kind text, body text, title text, id int NOT NULL);
ALTER TABLE parts ATTACH PARTITION parts_high DEFAULT;
INSERT INTO parts TABLE docs;
REINDEX TABLE parts_high;
SELECT n, pg_temp.offered('parts', typed) FROM inputs EXCEPT TABLE first;
CREATE TABLE child () INHERITS (twin);
WITH moved AS (DELETE FROM twin WHERE id < 3 RETURNING *) INSERT INTO child TABLE moved UNION ALL SELECT * FROM docs WHERE id < 0;
SELECT n, pg_temp.offered('twin', typed) FROM inputs EXCEPT TABLE first;

\echo -- Arguments.
SELECT pg_temp.offered('docs', 'ru', n) FROM unnest('{0,2,2147483647}'::int[]) n;
SELECT pg_temp.offered('docs', 'ru', fields => '{body}');
SELECT pg_temp.offered('docs', 'ru', filters => f) FROM unnest(ARRAY['{"kind": "a"}', '{"id": 4}', '{"kind": "z"}']::jsonb[]) f;
SELECT count(*) FROM unnest('{495,500}'::int[]) n, acl_suggest('docs', repeat('a ', n) || 'runw');
SELECT * FROM acl_suggest('docs', 'ru', -1);
SELECT * FROM acl_suggest('docs', '', fields => '{nothing}');
SELECT * FROM acl_suggest(NULL, 'ru');

\echo -- Revoked, deleted and rolled back rows, before VACUUM.
UPDATE docs SET acl = '-*' WHERE id = 1;
DELETE FROM docs WHERE id = 4;
BEGIN;
INSERT INTO docs SELECT n, 'rubble', 'rubble' FROM generate_series(10, 19) n;
SELECT pg_temp.offered('docs', 'ru');
ROLLBACK;
SELECT pg_temp.offered('docs', 'ru');

\echo -- A rare spelling is found past the first rows.
INSERT INTO docs SELECT n, CASE n WHEN 400 THEN 'hoping' ELSE 'hope' END FROM generate_series(100, 400) n;
SELECT pg_temp.offered('docs', typed) FROM unnest('{hop,hopi,hopef}'::text[]) typed;

\echo -- A plain tsvector takes its spellings from the readable texts. Without them, no stem is offered.
CREATE TABLE plain (words tsvector, acl acl DEFAULT '+*', body text);
CREATE INDEX ON plain USING acl_search (words, acl);
INSERT INTO plain (words, body) VALUES (to_tsvector('english', 'Communities'), 'Communities'), (to_tsvector('english', 'computing'), NULL);
SELECT pg_temp.offered('plain', 'com', config => 'english');
SELECT pg_temp.offered('plain', 'com');

\echo -- Wrappers, and fields with different configurations.
CREATE TABLE mixed (id int PRIMARY KEY, code text, about text, acl acl DEFAULT '+*');
CREATE INDEX ON mixed USING acl_search (to_tsvector('simple', code), to_tsvector('english', translate(about, 'é', 'e')), acl);
INSERT INTO mixed VALUES (1, 'testing', 'Un café'), (2, 'tester', 'Testing cafeterias'), (3, NULL, 'tested');
SELECT pg_temp.offered('mixed', typed) FROM unnest('{testi,caf,cafe,café}'::text[]) typed;

\echo -- A tenant policy, whether or not the index can answer it. Words of the other tenant have higher bounds.
CREATE ROLE regress_suggest;
CREATE TABLE rented (id int PRIMARY KEY, tenant int, body text, secret text, acl acl DEFAULT '+*');
INSERT INTO rented SELECT n, 2, 'word' || n % 300 || ' worm' FROM generate_series(1, 1500) n;
INSERT INTO rented VALUES (-1, 1, 'word7 work', 'wonder'), (-2, 1, 'word99 work', 'wonder');
CREATE INDEX ON rented USING acl_search (to_tsvector('simple', body), acl, tenant);
ALTER TABLE rented ENABLE ROW LEVEL SECURITY;
GRANT SELECT ON rented TO regress_suggest;
CREATE POLICY tenant ON rented USING (tenant = current_setting('app.tenant')::int);
SET app.tenant = 1;
SET ROLE regress_suggest;
SELECT pg_temp.offered('rented', 'wo') FROM generate_series(1, 7) GROUP BY 1;
RESET ROLE;
ALTER POLICY tenant ON rented USING (tenant::text = (SELECT current_setting('app.tenant')));
SET ROLE regress_suggest;
SELECT pg_temp.offered('rented', 'wo');

\echo -- An error does not tell a hidden word from an absent one.
SET row_security = off;
SELECT * FROM acl_suggest('rented', 'worm');
SELECT * FROM acl_suggest('rented', 'zebra');
RESET row_security;
RESET ROLE;

\echo -- A role that holds only the view gets no word of a hidden field, and no spelling from it.
CREATE TABLE staff (id int PRIMARY KEY, about text, secret text, acl acl DEFAULT '+*');
CREATE INDEX ON staff USING acl_search (to_tsvector('english', about), to_tsvector('english', secret), acl);
INSERT INTO staff VALUES (1, 'promoted', 'promote probation'), (2, NULL, 'probation');
SELECT FROM acl_protect('staff'), acl_protect_fields('staff', '{secret}');
SET ROLE regress_suggest;
SELECT * FROM acl_suggest('staff', '');
RESET ROLE;
GRANT SELECT ON staff_visible TO regress_suggest;
SET ROLE regress_suggest;
SELECT pg_temp.offered('staff', 'pro'), pg_temp.offered('staff', 'pro', fields => '{secret}');
RESET ROLE;

\echo -- A typo in one row does not become the spelling. A common word is spelt by the first readable rows, wherever they are.
CREATE TABLE many (id int PRIMARY KEY, body text, acl acl, words tsvector GENERATED ALWAYS AS (to_tsvector('english', body)) STORED);
INSERT INTO many
SELECT n, CASE WHEN n % 2 = 0 THEN 'harbors lanterned' WHEN n = 1 THEN 'harbored' WHEN n < 40 THEN 'harboring' WHEN n < 2000 THEN 'harbors'
               WHEN n < 2040 THEN 'lanterns' ELSE 'lantern' END, CASE WHEN n % 2 = 0 THEN '-*' ELSE '+*' END::acl
FROM generate_series(4000, 1, -1) n;
CREATE INDEX ON many USING acl_search (words, acl);
ANALYZE many;
SELECT s.* FROM unnest('{har,lan}'::text[]) typed, acl_suggest('many', typed) s;

DROP TABLE docs, twin, parts, plain, mixed, rented, staff, many CASCADE;
DROP ROLE regress_suggest;
