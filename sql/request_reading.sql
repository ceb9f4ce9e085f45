-- How a query is read: pasted text, quotes, compounds, and each field's own configuration and wrapper.
\set ECHO none
\i sql/include/requests.sql
SET client_min_messages = warning;

-- Rows with a negative id are hidden copies, so they match whatever the others do.
CREATE TABLE docs (id int PRIMARY KEY, title text, body text, acl acl DEFAULT '+*') PARTITION BY HASH (id);
CREATE TABLE docs_0 PARTITION OF docs FOR VALUES WITH (MODULUS 2, REMAINDER 0);
CREATE TABLE docs_1 PARTITION OF docs FOR VALUES WITH (MODULUS 2, REMAINDER 1);
CREATE INDEX ON docs USING acl_search (to_tsvector('english', title), to_tsvector('english', body), acl);

-- The answer, which must be the same for pending rows, in segments, with no positions and with no scan.
CREATE FUNCTION pg_temp.check(tbl regclass, queries text[], config regconfig DEFAULT NULL) RETURNS SETOF text LANGUAGE plpgsql AS $$
DECLARE
    statement text := 'SELECT array_agg(q || '' => '' || pg_temp.found($1, q, config => $3) ORDER BY n) FROM unnest($2) WITH ORDINALITY u (q, n)';
    first text[];
    again text[];
    step text;
BEGIN
    EXECUTE statement INTO first USING tbl, queries, config;
    FOREACH step IN ARRAY ARRAY[
        format('SELECT acl_index_merge(indexrelid) FROM pg_index JOIN pg_class c ON c.oid = indexrelid WHERE NOT indisprimary AND relkind = ''i''
                AND (indrelid = %1$L::regclass OR indrelid IN (SELECT relid FROM pg_partition_tree(%1$L)))', tbl),
        'SET LOCAL enable_seqscan = off', 'SET LOCAL acl_search.enable_scan = off; SET LOCAL enable_seqscan = on']
    LOOP
        EXECUTE step;
        DISCARD PLANS;
        EXECUTE statement INTO again USING tbl, queries, config;
        IF again <> first THEN
            RAISE 'after "%": %', step, again;
        END IF;
    END LOOP;
    RETURN QUERY SELECT unnest(first);
END $$;

\echo -- Pasted text finds its source.
INSERT INTO docs VALUES
    (1, 'Rota - second half', 'See https://intranet.example/teams/ops?week=3&day=2 or db.example:5432/status'),
    (2, 'Rota half', 'A list<gadget> of the “night”-shift, Home » Manuals'),
    (3, 'Old mill', 'the quiet harbour at dusk; it’s Maud’s'),
    (4, 'Quiet', 'harbour quiet');
INSERT INTO docs SELECT -id, title, body, '-*' FROM docs;
SELECT pg_temp.check('docs', ARRAY['Rota - second half', 'Rota – second half', 'Rota -- second half', 'rota -second', 'rota (-second)',
    'https://intranet.example/teams/ops?week=3&day=2', 'rota -https://intranet.example/teams/ops?week=3&day=2',
    'db.example:5432/status', 'list<gadget>', '“night”-shift', 'Home » Manuals', 'dusk:quiet', 'dusk or', 'or dusk', 'dusk OR(rota second)',
    '(dusk)or(second)', 'rota(-second)', 'rota&-second', U&'\200E-second rota']);
SELECT acl_count('docs', repeat(E'\x01 ', 3000000) || 'dusk');

\echo -- Quotes of any language make a phrase, and an apostrophe does not.
SELECT pg_temp.check('docs', ARRAY['“quiet harbour”', '„quiet harbour“', '”quiet harbour”', '« quiet harbour »', '»quiet harbour«', '‹quiet harbour›',
    '‘quiet harbour’', '‚quiet harbour‘', '「quiet harbour」', '『quiet harbour』', '“quiet harbour"', '“quiet harbour', 'quiet -«quiet harbour»',
    'it’s dusk quiet Maud’s', '"mill the quiet"']);

\echo -- A compound is found past the 255th use of a word and past word 16383, but its scattered words are not.
TRUNCATE docs;
INSERT INTO docs VALUES
    (1, 'Repeats', repeat('Cache it. ', 300) || 'Call flush_cache for short-cache BUG-77.'),
    (2, 'Long', repeat('and so on ', 5600) || 'flush_cache short-cache BUG-77'),
    (3, 'Apart', 'cache first, flush later; a short bug at -77'),
    (4, 'Early', 'Flush a short bug. ' || repeat('Cache it. ', 300)),
    (5, 'Edge', repeat('on ', 16381) || 'flush_cache');
INSERT INTO docs SELECT -id, title, body, '-*' FROM docs;
SELECT q || ' => ' || (SELECT string_agg(id, ' ' ORDER BY id) FROM string_to_table(split_part(answer, ' => ', 2), ' ') id)
FROM pg_temp.check('docs', ARRAY['flush_cache', '"flush_cache"', 'short-cache', 'BUG-77', 'flush -flush_cache']) answer,
     split_part(answer, ' => ', 1) q;

\echo -- Each field reads a word its own way. A word that is a stop word in one field is not required.
CREATE TABLE people (id int PRIMARY KEY, name text, about text, acl acl DEFAULT '+*');
CREATE INDEX ON people USING acl_search (to_tsvector('simple', name), to_tsvector('english', about), acl);
INSERT INTO people VALUES (1, 'Hastings', 'sailing boats'), (2, 'Sail', 'knots'), (3, 'The Sailing Club', 'knots');
INSERT INTO people SELECT -id, name, about, '-*' FROM people;
SELECT pg_temp.check('people', ARRAY['Hastings sailing', 'sailing knots', 'sail knots', 'knots -sailing', 'the knots', 'the', '"sailing club"', 'hast']);
SELECT pg_temp.check('people', ARRAY['Hastings sailing'], config) FROM unnest('{english,simple}'::regconfig[]) config;

\echo -- A query passes through the wrappers of a field, but not through a function that picks a part of it.
CREATE FUNCTION plain_e(text) RETURNS text LANGUAGE sql IMMUTABLE RETURN translate($1, 'éè', 'ee');
CREATE FUNCTION summary_of(text) RETURNS text LANGUAGE sql IMMUTABLE RETURN $1::jsonb ->> 'summary';
CREATE TABLE menus (id int PRIMARY KEY, dish text, file text, record text, note text, acl acl DEFAULT '+*',
                    dish_words tsvector GENERATED ALWAYS AS (to_tsvector('simple', coalesce(plain_e(lower(dish)), ''))) STORED);
CREATE INDEX ON menus USING acl_search (dish_words, to_tsvector('simple', translate(file, '.', ' ')),
    to_tsvector('simple', summary_of(record)), to_tsvector('simple', substr(note, 5)), acl);
INSERT INTO menus VALUES (1, 'Crème légère', 'winter.pdf', '{"summary": "rich"}', 'No: spoon'), (2, 'Tart', 'summer.pdf', '{}', 'No: crème');
INSERT INTO menus SELECT -id, dish, file, record, note, '-*' FROM menus;
SELECT pg_temp.check('menus', ARRAY['légère', 'legere', '"crème légère"', 'creme', 'tart crème', 'winter.pdf', 'winter', 'rich', 'rich spoon']);

\echo -- What a wrapper gives for every unknown text is not searched for.
CREATE FUNCTION label_of(text) RETURNS text LANGUAGE sql IMMUTABLE RETURN CASE $1 WHEN 'm' THEN 'memo' ELSE 'other' END;
CREATE TABLE labels (id int PRIMARY KEY, kind text, acl acl DEFAULT '+*');
CREATE INDEX ON labels USING acl_search (to_tsvector('simple', label_of(kind)), acl);
INSERT INTO labels VALUES (1, 'm'), (2, 'x');
SELECT pg_temp.check('labels', ARRAY['memo', 'other', 'unheard']);

\echo -- A word that is being typed after a hyphen follows the first part.
TRUNCATE docs;
INSERT INTO docs VALUES (1, 'web-node', ''), (2, 'web-store', 'no notes'), (3, 'web_notes', '');
SELECT jsonb_path_query_array(acl_query('docs', 'web-no', '{"prefix": true, "sort": ["id"]}'), '$.hits[*].document.id');

DROP TABLE docs, people, menus, labels;
DROP FUNCTION plain_e, summary_of, label_of;
