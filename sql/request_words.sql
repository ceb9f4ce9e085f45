-- Any text is a query, and highlights are safe HTML.
\set ECHO none
\i sql/include/requests.sql
\set ECHO all
CREATE TABLE docs (id int PRIMARY KEY, title text, body varchar(9000), acl acl DEFAULT '+*');
CREATE INDEX ON docs USING acl_search (to_tsvector('english', title), to_tsvector('english', body), acl);
INSERT INTO docs VALUES (1, 'Red fox', 'A lazy dog'), (2, 'Fox, red', 'O''Brien''s café'), (3, 'кот', 'C:\temp');

SELECT query, pg_temp.found('docs', query) FROM unnest(ARRAY[
    'fox dog', '"red fox"', '"red fox', 'dog or кот', 'fox -dog', '-fox', '-fox -кот', '--dog', 'café', 'O''Brien',
    'C:\temp', 'fox\', 'fox & !dog', '(fox | cat)', 'fo:*', 'fox <-> red', '''); DROP TABLE docs; --', '$1 %s']) query;
SELECT pg_temp.found('docs', query)
FROM unnest(ARRAY[NULL, '', E' \t\r\n', U&'\FEFF\00A0\3000', repeat(' ', 50000)]) query;
SELECT pg_temp.found('docs', 'the of');

-- Long runs of negations, and of dashes that are punctuation because a space follows each.
SELECT pg_temp.found('docs', repeat(sign, 100) || 'dog'), pg_temp.found('docs', repeat(sign, 101) || 'dog')
FROM unnest(ARRAY['-', '- ', E'-\n', '-(!', U&'-\2003']) sign;
SELECT bool_and(pg_temp.found('docs', repeat('-я ', n) || '-кот') = '1 2') FROM generate_series(1, 20) n;

-- Long queries.
SELECT pg_temp.found('docs', string_agg('w' || n, ' or ') || ' or dog') FROM generate_series(1, 1500) n;
SELECT pg_temp.found('docs', repeat('fox ', 100000));
SET client_min_messages = warning;
SELECT piece, pg_temp.found('docs', repeat(piece, 100000))
FROM unnest(ARRAY['x', 'я', 'c ', 'c-', 'c,', '-c ', 'a ', '"', 'c or ', '(']) piece;

-- No mixture of the syntax's pieces is an error.
SELECT count(acl_count('docs', query)) FROM (
    SELECT string_agg((ARRAY['-', '"', ' ', 'or', ' or ', '(', ')', '!', '&', '|', '<', '<->', ':', '*', '\', '''', 'the',
                             'fox', 'é', U&'\00A0'])[1 + get_byte(sha256((n || ' ' || place)::bytea), 0) % 20], '') AS query
    FROM generate_series(1, 1000) n, generate_series(1, 1 + n % 12) place GROUP BY n) mixtures;
RESET client_min_messages;

-- Each field shows its own hits, and none for excluded words.
SELECT query, document -> 'id', highlights
FROM unnest(ARRAY['foxes dogs', '"red fox"', 'dog or -red', '-fox', 'café', '']) query,
     acl_search('docs', query, highlight => true);
SELECT highlights FROM acl_search('docs', 'fox or dog', fields => '{body}', highlight => true);
SELECT highlights IS NULL FROM acl_search('docs', 'dog');

TRUNCATE docs;
INSERT INTO docs VALUES
    (1, NULL, '<b onclick="x()">pay</b> & <mark>more</mark> <script>alert(''pay'')</script>'),
    (2, NULL, 'amp & lt < 39 '' quot " &amp; &lt;'),
    (3, NULL, 'AT&T''s well-known <unclosed pay'),
    (4, NULL, repeat('before ', 50) || 'needle ' || repeat('after ', 50));
SELECT document -> 'id', highlights ->> 'body'
FROM unnest(ARRAY['pay', 'amp lt 39 quot', 'mark or known', 'needle']) query, acl_search('docs', query, highlight => true);

-- A word, a tag or a run of punctuation that is too long to index is left out without a notice.
CREATE FUNCTION noisy(plain text) RETURNS text LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    IF plain LIKE 'row%' THEN RAISE NOTICE 'highlighting %', plain; END IF;
    RETURN plain;
END $$;
CREATE TABLE stored (id int PRIMARY KEY, body text, acl acl DEFAULT '+*',
                     tsv tsvector GENERATED ALWAYS AS (to_tsvector('english', noisy(body))) STORED);
CREATE INDEX ON stored USING acl_search (tsv, acl);
SET client_min_messages = warning;
INSERT INTO stored VALUES (1, 'before ' || repeat('x', 3000) || ' needle'),
    (2, 'before <a ' || repeat('x ', 1500) || '> needle'), (3, 'needle <b>' || repeat('*', 3000));
RESET client_min_messages;
SELECT document -> 'id', highlights ->> 'body' FROM acl_search('stored', 'needle', highlight => true) ORDER BY 1;
SELECT jsonb_array_length(acl_query('stored', 'needle', '{"highlight": true}') -> 'hits'),
       current_setting('client_min_messages');

-- Only the rows of the page are highlighted. The function's notices show which those are.
INSERT INTO stored SELECT n, 'long row' || n FROM generate_series(11, 60) n;
\set VERBOSITY terse
SELECT document -> 'id' FROM acl_search('stored', 'long', max_rows => 2, skip => 20, highlight => true);
SELECT document -> 'id' FROM acl_search('stored', 'long', max_rows => 2, skip => 20);
DROP TABLE docs, stored;
DROP FUNCTION noisy;
