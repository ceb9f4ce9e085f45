-- The option typos of acl_query: which words are corrected, to what, and never to a hidden word.
\set ECHO none
\i sql/include/requests.sql
SET client_min_messages = warning;

-- The corrected query and its total. The rest of the answer must be that of the corrected query.
CREATE FUNCTION pg_temp.fixed(tbl regclass, query text, options jsonb DEFAULT '{}') RETURNS text LANGUAGE sql AS $$
    SELECT format('%L => %s, %s%s', query, coalesce(answer ->> 'corrected', 'unchanged'), answer -> 'total',
                  CASE WHEN answer - 'corrected' <> acl_query(tbl, coalesce(answer ->> 'corrected', query),
                                                              options || '{"highlight": true}') - 'corrected' THEN ' WRONG' END)
    FROM acl_query(tbl, query, options || '{"typos": true, "highlight": true}') answer $$;

CREATE TABLE docs (id int PRIMARY KEY, title text, body text, kind text, acl acl DEFAULT '+*') WITH (autovacuum_enabled = off);
CREATE INDEX docs_search ON docs USING acl_search (to_tsvector('english', title), to_tsvector('english', body), acl, kind);
INSERT INTO docs VALUES
    (1, 'Deploy', 'We receive the parcel at the quiet harbour', 'a'),
    (2, 'Deployment', 'Receiving a configuration for security', 'a'),
    (3, 'Bread', 'A broad board, 12345, communities', 'b'),
    (4, 'Broad', 'Long-term authentication; see docs.example.org', 'b'),
    (5, 'Contention', 'Examples of a convention about a café', 'b'),
    (6, 'Convention', 'данные сервера', 'b');
INSERT INTO docs SELECT -n, 'Bread braad', 'parcels harpoon contention', 'a', '-*' FROM generate_series(1, 20) n;

CREATE TEMP TABLE inputs AS SELECT * FROM unnest(ARRAY[
    -- Each kind of edit, in the stem, in the ending and across the two.
    'harbor', 'harbouur', 'harbeur', 'habrour', 'recieving', 'deploymnet', 'configuraton', 'secuirty', 'communites', 'authentiaction',
    -- One edit from five letters, and two from nine. Letters are not bytes.
    'brod', 'cafè', 'harbeor', 'deplymnt', 'deplyomnt', 'konfiguratoin', 'konfigurtoin', 'данныэ', 'дынныэ',
    -- The nearest wins, and then the commonest. A hidden word is neither known nor a correction.
    'contentoin', 'conxention', 'braad', 'harpoom', 'parcells',
    -- The rest of the query stays as it is.
    'Quiet  HARBOR or "quiet harbuor" harbor', 'quiet -harbor', 'long-terrm', 'exampl.org', '12346', 'about', 'deployed', '', NULL])
    WITH ORDINALITY u (query, n);

CREATE TEMP TABLE first AS SELECT n, pg_temp.fixed('docs', query) FROM inputs;
SELECT fixed FROM first ORDER BY n;

\echo -- A segment gives the same as pending rows, and so do partitions without the hidden rows.
SELECT FROM acl_index_merge('docs_search');
SELECT n, pg_temp.fixed('docs', query) FROM inputs EXCEPT TABLE first;
CREATE TABLE parts (LIKE docs INCLUDING ALL) PARTITION BY HASH (id);
CREATE TABLE parts_0 PARTITION OF parts FOR VALUES WITH (MODULUS 2, REMAINDER 0);
CREATE TABLE parts_1 PARTITION OF parts FOR VALUES WITH (MODULUS 2, REMAINDER 1);
INSERT INTO parts SELECT * FROM docs WHERE id > 0 ORDER BY id DESC;
REINDEX TABLE parts_0;
SELECT n, pg_temp.fixed('parts', query) FROM inputs EXCEPT TABLE first;

\echo -- A prefix that still has matches stays. Filters do not decide which words are known, but fields do.
SELECT pg_temp.fixed('docs', query, '{"prefix": true}') FROM unnest(ARRAY['harbou', 'harbou ', 'quiett harbou', 'harbuor']) query;
SELECT pg_temp.fixed('docs', query, '{"filters": {"id": 4}}') FROM unnest(ARRAY['bread', 'brxad']) query;
SELECT pg_temp.fixed('docs', 'bread', '{"fields": ["body"]}');
SELECT pg_temp.fixed('docs', 'harbor unheard', '{"match": "any"}');

\echo -- Of two equally near spellings of one stem, the one that ends as the typed word does.
INSERT INTO docs VALUES (8, 'attempt'), (9, 'attempts');
SELECT pg_temp.fixed('docs', 'attemps');

\echo -- Only the first 8 unknown words, among the first 32 different words, are corrected.
SELECT n, acl_query('docs', string_agg('unknown' || i, ' ') || ' harbor', '{"typos": true}') ->> 'corrected' IS NOT NULL
FROM unnest('{7,8,1300}'::int[]) n, generate_series(1, n) i GROUP BY n ORDER BY n;
INSERT INTO docs SELECT 7, string_agg('known' || i, ' ') FROM generate_series(1, 32) i;
SELECT n, acl_query('docs', string_agg('known' || i, ' ') || ' harbor', '{"typos": true}') ->> 'corrected' IS NOT NULL
FROM unnest('{31,32}'::int[]) n, generate_series(1, n) i GROUP BY n ORDER BY n;

\echo -- After a revoke, and before VACUUM.
UPDATE docs SET acl = '-*' WHERE id IN (2, 3);
SELECT pg_temp.fixed('docs', query) FROM unnest(ARRAY['bread', 'deploymnet', 'recieve', 'secuirty']) query;

\echo -- The automaton finds what a comparison with every word finds.
CREATE TABLE dense (id serial PRIMARY KEY, word text, acl acl DEFAULT '+*');
CREATE FUNCTION pg_temp.word(n int, length int) RETURNS text LANGUAGE sql
    RETURN translate(left(md5(n::text), length), '0123456789abcdef', 'aaabbbcccéééяя語語');
CREATE FUNCTION pg_temp.neighbours(word text) RETURNS SETOF text LANGUAGE sql AS $$
    SELECT overlay(word PLACING letter FROM i FOR removed)
    FROM generate_series(1, length(word) + 1) i, unnest('{a,b,c,é,я,語,""}'::text[]) letter, generate_series(0, 1) removed
    UNION SELECT overlay(word PLACING reverse(substr(word, i, 2)) FROM i FOR 2) FROM generate_series(1, length(word)) i $$;
INSERT INTO dense (word) SELECT pg_temp.word(n, 4 + n % 4) FROM generate_series(1, 3000) n;
CREATE INDEX ON dense USING acl_search (to_tsvector('simple', word), acl);
SELECT count(*) FILTER (WHERE expected IS NULL) > 20, count(expected) > 100,
       count(*) FILTER (WHERE expected IS DISTINCT FROM acl_query('dense', typed, '{"typos": true}') ->> 'corrected') AS wrong
FROM generate_series(1, 300) n, pg_temp.word(-n, 5 + n % 4) typed, LATERAL (
    SELECT (SELECT word FROM dense WHERE word IN (SELECT pg_temp.neighbours(typed)) AND typed NOT IN (SELECT word FROM dense)
            GROUP BY word ORDER BY count(*) DESC, word COLLATE "C" LIMIT 1) OFFSET 0) e (expected);

\echo -- A hidden field gives no correction, even where it may be searched.
CREATE ROLE regress_typos;
CREATE TABLE staff (id int PRIMARY KEY, about text, secret text, acl acl DEFAULT '+*');
CREATE INDEX ON staff USING acl_search (to_tsvector('english', about), to_tsvector('english', secret), acl);
INSERT INTO staff VALUES (1, 'promoted', 'promotion probation');
SELECT FROM acl_protect('staff'), acl_protect_fields('staff', '{secret}', allow_attribute_acl_off => true);
GRANT SELECT ON staff_visible TO regress_typos;
SET ROLE regress_typos;
SELECT pg_temp.fixed('staff', query, jsonb_build_object('attribute_acl', obeys))
FROM unnest('{t,f}'::boolean[]) obeys, unnest('{promotde,promotoin,probatoin,probation}'::text[]) query;
RESET ROLE;

DROP TABLE docs, parts, dense, staff CASCADE;
DROP ROLE regress_typos;
