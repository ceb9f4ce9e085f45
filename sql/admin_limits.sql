-- Each limit on the size of an input. Where the largest input would be slow to apply, it is made
-- invalid: an error other than 54000 shows that it has passed the limit.
\set ECHO none
\i sql/include/attempt.sql
\pset format unaligned
\pset tuples_only on
\set ECHO all
BEGIN;
CREATE TABLE docs (id int PRIMARY KEY, body text, size int, acl acl);
CREATE INDEX ON docs USING acl_search (to_tsvector('simple', body), acl);
INSERT INTO docs VALUES (1, 'tea', 1, '+*');
SELECT acl_protect_fields('docs', '{}');
CREATE FUNCTION pg_temp.list(element text, count int) RETURNS text
    RETURN '[' || repeat(element || ',', count - 1) || element || ']';

-- Runs a call at the limit, and just past it.
CREATE FUNCTION pg_temp.edge(call text, most int) RETURNS SETOF text LANGUAGE sql AS $$
    SELECT pg_temp.attempt(format('SELECT ' || call, n)) FROM generate_series(most, most + 1) n
$$;

-- Requests. The values of all the filters count together.
SELECT pg_temp.edge($$acl_count('docs', 'tea', ('{"id": 1, "size": ' || pg_temp.list('null', %s - 1) || '}')::jsonb)$$, 1000000);
SELECT pg_temp.attempt($$SELECT acl_count('docs', 'tea', ('{"size": ' || pg_temp.list('1e131071', 400) || '}')::jsonb)$$);
SELECT pg_temp.edge($$acl_search('docs', 'tea', fields => array_fill('body'::text, '{%s}'))$$, 100000);
SELECT pg_temp.edge($$acl_facets('docs', 'tea', array_fill('size'::text, '{%s}'))$$, 100000);

-- Items and field rules.
SELECT pg_temp.edge($$acl_protect_fields('docs', array_fill(NULL::name, '{%s}'))$$, 100000);
SELECT pg_temp.edge($$acl_attribute_append('docs', '{"attributes": [], "roleId": ' || pg_temp.list('null', %s) || '}')$$, 250000);
SELECT pg_temp.edge($$acl_record_append('docs', '1 {"nested": {}}' || repeat('{}', %s - 1))$$, 10000000);

-- The directory.
SELECT pg_temp.edge($$acl_set_members('u:ann', array_fill(NULL::text, '{%s}'))$$, 10000000);
SELECT pg_temp.edge($$acl_set_roles('ann', array_fill(NULL::text, '{%s}'))$$, 1000000);

-- Collection permissions.
SELECT pg_temp.edge($$acl_load_security('{"permissions": ' || pg_temp.list('null', %s) || '}')$$, 100000);
SELECT acl_load_security('{"permissions": [{"name": "all", "role": []}]}');
SELECT pg_temp.edge($$acl_edit_security('{"delete-permission": 1, "set-permission": ' || pg_temp.list('null', %s) || '}')$$, 100000);
SELECT pg_temp.attempt($$SELECT acl_edit_security('{"set-user-role": {}, "x": ' || pg_temp.list('null', 1000000) || '}')$$);
SELECT pg_temp.edge($$acl_authorize(array_fill('docs'::text, '{%s}'), '/select')$$, 100000);
SELECT pg_temp.attempt($$SELECT acl_authorize('{docs}', '/select', repeat('12345678', 8 << 20))$$);
ROLLBACK;
