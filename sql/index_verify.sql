-- acl_index_verify accepts sound indexes, and finds each way in which one can differ from its table.
\set VERBOSITY terse
CREATE TABLE checked (id int, title tsvector, body tsvector, acl acl, note int, price numeric, tags text[])
    WITH (fillfactor = 70, autovacuum_enabled = off);
CREATE FUNCTION pg_temp.add_rows(first int, last int) RETURNS void LANGUAGE sql AS $$
    INSERT INTO checked
    SELECT n, CASE WHEN n % 9 > 0 THEN format('t%s:1A', n % 20)::tsvector END,
           format('all:1,2 w%s:3 only%s', n % 3, n)::tsvector,
           CASE WHEN n % 11 > 0 THEN format('-g:a%s +g:a%s +u:b -g:a1', n % 4, n % 3)::acl END,
           NULL, round(nullif(n % 700, 0), n % 3), CASE WHEN n % 7 > 0 THEN ARRAY['t' || n % 5, 't1', NULL] END
    FROM generate_series(first, last) n
$$;
CREATE INDEX checked_index ON checked USING acl_search (title, acl, body, price, tags);
SELECT acl_index_verify('checked_index');

-- Segments, pending rows, dead rows and HOT chains, with a sort that spills.
SET maintenance_work_mem = '1MB';
SELECT pg_temp.add_rows(1, 9000);
UPDATE checked SET note = 1 WHERE id % 5 = 0;
CREATE INDEX checked_partial ON checked USING acl_search ((title || body), acl) WHERE id % 2 = 0;
DELETE FROM checked WHERE id % 50 = 1;
VACUUM (INDEX_CLEANUP on) checked;
UPDATE checked SET note = 2 WHERE id % 10 = 0;
SELECT pg_temp.add_rows(9001, 9020);
SELECT acl_index_verify('checked_index'), acl_index_verify('checked_partial');
RESET maintenance_work_mem;
DROP INDEX checked_index, checked_partial;
DELETE FROM checked WHERE id > 8;

-- Functions that falsely claim to be immutable make the table and the index disagree.
CREATE FUNCTION pg_temp.verdict(name text, value text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    detail text;
BEGIN
    PERFORM set_config('checked.' || name, value, true);
    PERFORM acl_index_verify('checked_index');
    RAISE no_data_found;
EXCEPTION
    WHEN no_data_found THEN RETURN 'sound';
    WHEN index_corrupted THEN
        GET STACKED DIAGNOSTICS detail = pg_exception_detail;
        RETURN regexp_replace(detail, '\(.*\) ', '');
END $$;
CREATE FUNCTION pg_temp.setting(name text, id int) RETURNS text IMMUTABLE LANGUAGE plpgsql AS
    $$ BEGIN RETURN nullif(current_setting('checked.' || name), 'null'); END $$;
SET checked.text = 'a:1 b:2';
SET checked.rules = '-u:x +g:y';
SET checked.last = '5';
SET checked.price = '1.0';
SET checked.tags = '{a,b}';
CREATE INDEX checked_index ON checked USING acl_search
    ((pg_temp.setting('text', id)::tsvector), (pg_temp.setting('rules', id)::acl),
     (pg_temp.setting('price', id)::numeric), (string_to_array(btrim(pg_temp.setting('tags', id), '{}'), ',')))
    WHERE id <= pg_temp.setting('last', id)::int;
SELECT name, value, pg_temp.verdict(name, value)
FROM (VALUES ('text', 'a:5 b:6'), ('text', 'a:1 c:2'), ('text', 'a:1A b:2'), ('text', 'a:1,3 b:2'),
             ('text', 'null'), ('rules', '+g:y -u:x'), ('rules', '+g:y'), ('rules', 'null'),
             ('last', '6'), ('text', 'a:1 b:2'), ('price', '1.0'), ('price', '1.00'), ('price', '2'), ('price', 'null'),
             ('tags', '{b,a,a}'), ('tags', '{a}'), ('tags', '{}'), ('tags', 'null')) changes (name, value);
DROP INDEX checked_index;

-- Only the owner may ask, and expressions run as the owner whoever does.
CREATE ROLE regress_checker;
CREATE FUNCTION checked_text(body tsvector) RETURNS tsvector IMMUTABLE LANGUAGE sql AS
    $$ SELECT body || current_user::text::tsvector $$;
ALTER FUNCTION checked_text SET work_mem = '1MB';
CREATE INDEX checked_index ON checked USING acl_search (checked_text(body), acl);
SET ROLE regress_checker;
SELECT acl_index_verify('checked_index');
RESET ROLE;
ALTER TABLE checked OWNER TO regress_checker;
REINDEX INDEX checked_index;
SELECT acl_index_verify('checked_index');
SELECT acl_index_verify('checked');
DROP TABLE checked;
DROP FUNCTION checked_text;
DROP ROLE regress_checker;
