-- An excerpt shows the phrase, or as many of the words as stand together.
\set ECHO none
\i sql/include/requests.sql
CREATE FUNCTION no_accents(text) RETURNS text LANGUAGE sql IMMUTABLE RETURN translate($1, 'éÉ', 'eE');
CREATE TABLE docs (id int PRIMARY KEY, name text, body text, acl acl DEFAULT '+*');
CREATE INDEX ON docs USING acl_search (to_tsvector('simple', no_accents(name)), to_tsvector('english', body), acl);
CREATE FUNCTION pg_temp.show(queries text[]) RETURNS SETOF text LANGUAGE sql AS $$
    SELECT format('%s => %s', q, highlights) FROM unnest(queries) q, acl_search('docs', q, highlight => true)
$$;
\set gap 'repeat(''Filler without meaning goes here. '', 12)'

\echo -- Scattered and reversed words come first, and repeat more often than the phrase.
INSERT INTO docs VALUES (1, 'Plan', 'Winter coats, winter boots, winter hats. ' || :gap || 'A timetable for winter. ' || :gap
    || 'The winter timetable starts soon. ' || :gap || 'Ferry crews read the long-range timetable. ' || :gap);
SELECT pg_temp.show(ARRAY['"winter timetable"', 'winter timetable', '"timetable for winter"', 'timetable ferry plan',
                          'long-range', 'winter', '"winter timetable" or "lost phrase" or coats hats']);

\echo -- A phrase that is longer than an excerpt is shown whole.
TRUNCATE docs;
INSERT INTO docs SELECT 1, '', 'w1 w2 w3 ' || :gap || string_agg('w' || n, ' ') FROM generate_series(1, 50) n;
SELECT regexp_count(highlights ->> 'body', '<mark>')
FROM acl_search('docs', (SELECT '"' || string_agg('w' || n, ' ') || '"' FROM generate_series(1, 50) n), highlight => true);

\echo -- A phrase too long to look for still has its words marked.
TRUNCATE docs;
INSERT INTO docs VALUES (1, '', repeat('x ', 8000));
SELECT highlights ? 'body' FROM acl_search('docs', '"' || repeat('x ', 2000) || '" or x', highlight => true);

\echo -- Each field marks words by its own configuration and wrapper, and shows its own spelling.
TRUNCATE docs;
INSERT INTO docs VALUES (1, 'René Sailing', 'She sails & <b>rows</b>');
SELECT pg_temp.show(ARRAY['rene sailing', 'René rowing', '"rene sailing"']);

\echo -- A phrase is found wherever it lies in the first 256 kB, also where two chunks meet. Nothing is marked beyond.
TRUNCATE docs;
INSERT INTO docs SELECT n, '', 'blue ' || repeat('é ', (n - 5) / 3) || repeat(' ', (n - 5) % 3) || 'blue whale'
FROM (SELECT generate_series(15350, 15365) UNION ALL SELECT generate_series(16370, 16390)) sizes (n);
SELECT count(*), bool_and(highlights ->> 'body' LIKE '%<mark>blue</mark> <mark>whale</mark>')
FROM acl_search('docs', '"blue whale"', max_rows => 100, highlight => true);
TRUNCATE docs;
INSERT INTO docs SELECT n, '', repeat('é ', n * 1024 / 3) || 'whale' FROM unnest('{255,257}'::int[]) n;
SELECT document -> 'id', highlights ? 'body' FROM acl_search('docs', 'whale', highlight => true) ORDER BY 1;

DROP TABLE docs;
DROP FUNCTION no_accents;
