-- Facets and filters under ICU's collations. The test skips itself if PostgreSQL was built without ICU.
\set ECHO none
\i sql/include/requests.sql
\set ECHO all
SELECT count(*) = 0 AS skip FROM pg_collation WHERE collprovider = 'i' AND collname = 'und-x-icu' \gset
\if :skip
\quit
\endif
CREATE COLLATION any_case (provider = icu, locale = '@colStrength=secondary', deterministic = false);
CREATE COLLATION no_punctuation (provider = icu, locale = '@colAlternate=shifted');
CREATE COLLATION by_number (provider = icu, locale = '@colNumeric=yes');
CREATE TABLE docs (id int PRIMARY KEY, word text COLLATE any_case, plain text COLLATE any_case, words text[] COLLATE any_case,
                   meta jsonb, tsv tsvector, acl acl);
INSERT INTO docs VALUES (1, 'tea', 'tea', '{x,X}', '{"a": "en", "n": 7.5, "c": "x"}', '', '+*'),
                        (2, 'Tea', 'Tea', '{x}', '{"a": ["en"], "n": 7.500, "c": "X"}', '', '+*'),
                        (3, 'TEA', 'TEA', '{X}', '{"a": "en", "n": 7.5, "c": "x"}', '', '-*');
CREATE INDEX ON docs USING acl_search (tsv, acl, word);
SELECT *, acl_count('docs', NULL, jsonb_build_object(field, value)) FROM acl_facets('docs', NULL, '{word,plain,words}');
SELECT acl_query('docs', NULL, '{"distinct": "word", "show": ["id"]}');

-- A key's value column gives the same answers under any collation.
CREATE FUNCTION answers(collation_name text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    answer text;
BEGIN
    EXECUTE format($sql$CREATE INDEX valued ON docs USING acl_search
        (tsv, acl, (meta->>'a') COLLATE %1$I, (meta->>'n') COLLATE %1$I, (meta->>'c') COLLATE %1$I)$sql$, collation_name);
    answer := concat_ws(' ', acl_count('docs', NULL, '{"meta.a": "en"}'), acl_count('docs', NULL, '{"meta.n": 7.5}'),
        acl_count('docs', NULL, '{"meta.c": "x"}'), ARRAY(SELECT f FROM acl_facets('docs', NULL, '{meta.a,meta.c}') f));
    DROP INDEX valued;
    RETURN answer;
END $$;
SET enable_seqscan = off;
SELECT name, answers(name) FROM unnest('{und-x-icu,no_punctuation,by_number,any_case}'::text[]) name;
DROP TABLE docs;
DROP FUNCTION answers;
DROP COLLATION any_case, no_punctuation, by_number;
