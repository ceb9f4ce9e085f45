-- What a program written against 1.0.0 asks. Every library must print the same, and change nothing.
-- The functions of the release's sql/include/plans.sql are loaded first.
SET jit = off;

-- The query's rows on one line, unless it is refused. Its effects are undone.
CREATE FUNCTION pg_temp.ask(statement text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    line record;
    lines text := 'rows';
BEGIN
    FOR line IN EXECUTE statement LOOP
        lines := lines || ' ' || line::text;
    END LOOP;
    RAISE SQLSTATE 'ZZ000';
EXCEPTION
    WHEN SQLSTATE 'ZZ000' THEN RETURN lines;
    WHEN insufficient_privilege THEN RETURN 'refused';
END $$;

SELECT 'security', acl_security();
SELECT 'member', * FROM acl_members ORDER BY 2, 3;
SELECT 'folder', * FROM acl_folders ORDER BY 2;

SELECT 'stored caller', name, who, (SELECT count(*) FROM lists WHERE acl @> who),
    (SELECT count(*) FROM lists WHERE acl_bloom_match(acl, token))
FROM callers ORDER BY name;

SET enable_seqscan = off;
SELECT 'list as a key', n, (SELECT count(*) FROM lists WHERE acl = list_for(n)) FROM generate_series(0, 12) n;
RESET enable_seqscan;

-- Each plan must agree with a sequential scan, or every_plan adds "BUT". A count never sees a row's
-- own ACL, so only the index keeps it from counting denied rows.
SELECT 'plans', name, words, pg_temp.every_plan(format(
    'SELECT %s FROM docs WHERE %s AND acl_allowed(acl, %L)', result, words, name), '{bitmap,post_filter,bitmap_heap}')
FROM unnest('{alice,bob,carol,NULL}'::text[]) name, (VALUES
    ('count(*)', $$tsv @@ 'coffee'$$),
    ('count(*)', $$title @@ '!tea'$$),
    ('sum(id)', $$tsv @@ 'black <-> coffee & !tea'$$),
    ('id', $$title @@ 'tea:A' AND tsv @@ 'item37:* & !topic1:*'$$)) searches (result, words);

-- Scores are rounded, so that the order of floating-point operations may change.
CREATE TEMP TABLE questions AS SELECT * FROM unnest(ARRAY[
    $$SELECT acl_current()$$,
    $$SELECT verdict FROM acl_authorize('{archive}', '/select')$$,
    $$SELECT (acl_explain('@company/pay')).allowed$$,
    $$SELECT count(*) FROM docs WHERE tsv @@ 'tea'$$,
    $$SELECT id, round(acl_score(tsv, 'coffee | topic3')::numeric, 5) FROM docs WHERE tsv @@ 'coffee | topic3'
      ORDER BY acl_score(tsv, 'coffee | topic3') DESC, id LIMIT 5$$,
    $$SELECT round(score::numeric, 5), document -> 'id'
      FROM acl_search('docs', 'tea topic5', '{"kind": "kind1"}', max_rows => 5, config => 'simple')$$,
    $$SELECT acl_count('docs', '"black coffee"', config => 'simple')$$,
    $$SELECT * FROM acl_facets('docs', 'topic2', '{kind}', config => 'simple')$$,
    $$SELECT acl_count('archive', 'tea'), (SELECT count(*) FROM archive_old)$$,
    $$SELECT round(score::numeric, 5), document -> 'id' FROM acl_search('archive', 'topic4 or tea', max_rows => 5)$$,
    $$SELECT * FROM staff_visible ORDER BY id$$,
    $$SELECT * FROM payslips ORDER BY id$$,
    $$SELECT * FROM staff$$,
    $$SELECT acl_readable_fields('staff')$$,
    $$SELECT document, highlights FROM acl_search('staff', 'person', max_rows => 2, highlight => true)$$,
    $$SELECT acl_count('staff', 'bonus'), acl_count('staff', 'bonus', attribute_acl => false)$$,
    $$SELECT count(*) FROM notes WHERE tsv @@ 'memo'$$,
    $$SELECT count(*) FROM drafts WHERE tsv @@ 'memo' AND id > 26$$,
    $$SELECT acl_set_user('zoé'), acl_current()$$]) WITH ORDINALITY q (question, number);
GRANT SELECT ON questions TO PUBLIC;

SELECT format('SET ROLE %I', name), 'SELECT current_user, number, pg_temp.ask(question) FROM questions ORDER BY number'
FROM unnest('{alice,bob,carol}'::text[]) name \gexec

SET ROLE keeper;
BEGIN;
SELECT acl_set_user_from_claims('{"sub": "dora", "groups": ["interns"], "roles": ["auditor"]}');
SELECT 'claims', acl_current(), acl_count('archive', 'coffee');
COMMIT;
