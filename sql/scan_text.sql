-- Every kind of tsquery. Each document has a hidden twin, numbered from 101.
\set ECHO none
\i sql/include/plans.sql
\set ECHO all

CREATE TABLE docs (id int, title tsvector, body tsvector, acl acl DEFAULT '+u:alice');
CREATE INDEX ON docs USING acl_search (title, body, acl);
INSERT INTO docs VALUES
    (1, 'red:1A', 'cat:1 dog:2'), (2, 'red:1', 'dog:1A cat:2'), (3, 'blue:1', 'cat:1B and:2 dog:3'),
    (4, '', 'catalog:1'), (5, 'cat:1', 'dog:1'), (6, 'red', 'cat dog'), (7, 'red:1', ''), (8, 'red:1', NULL),
    (9, NULL, 'cat:1');
INSERT INTO docs SELECT id + 100, title, body, '-u:alice +*' FROM docs;

CREATE FUNCTION pg_temp.found(condition text) RETURNS text LANGUAGE sql AS $$
    SELECT pg_temp.every_plan(format('SELECT id FROM docs WHERE %s AND acl_allowed(acl, %L)', condition, 'alice'))
$$;
CREATE VIEW pg_temp.results AS
SELECT condition, pg_temp.found(condition) AS ids
FROM unnest(ARRAY[
    $$body @@ 'cat'$$, $$'cat'::tsquery @@ body$$, $$body @@ 'absent'$$, $$body @@ 'cat & dog'$$,
    $$body @@ 'catalog | dog'$$, $$body @@ '!cat'$$, $$body @@ '!!cat'$$, $$body @@ '!absent'$$,
    $$body @@ 'dog & !cat'$$, $$body @@ '!cat | !dog'$$, $$body @@ 'cat:*'$$, $$body @@ '!cat:*'$$,
    $$body @@ 'cat <-> dog'$$, $$body @@ 'cat <2> dog'$$, $$body @@ '!(cat <-> dog)'$$, $$body @@ 'cat <-> !dog'$$,
    $$body @@ '!cat <-> dog'$$, $$body @@ 'dog:A'$$, $$body @@ '!dog:A'$$, $$body @@ 'ca:*B'$$,
    $$body @@ tsquery_phrase('cat', 'cat', 0)$$, $$title @@ 'cat'$$, $$title @@ 'red' AND body @@ 'dog'$$,
    $$body @@ 'cat' AND body @@ '!dog'$$, $$(title @@ 'blue' OR body @@ 'catalog')$$, $$NOT body @@ 'cat'$$,
    $$(title || body) @@ 'cat'$$, $$(title || body) @@ 'red'$$, $$(title || body) @@ 'red & dog'$$,
    $$(title || body) @@ '!cat'$$, $$(title || body) @@ 'red <-> cat'$$, $$(body || title) @@ 'dog <-> cat'$$,
    $$(coalesce(title, '') || coalesce(body, '')) @@ 'red | cat'$$, $$(coalesce(title, '') || body) @@ '!dog'$$,
    $$(title || coalesce(body, '')) @@ '!cat'$$, $$coalesce(body, 'cat') @@ 'cat & !dog'$$,
    $$body IS NULL$$, $$body @@ (SELECT NULL::tsquery)$$, $$body @@ ts_rewrite('cat', 'cat', '')$$]) condition;

SET client_min_messages = warning;
CREATE TEMP TABLE while_pending AS TABLE results;
TABLE while_pending;

-- Flushing the rows, or indexing them afresh, changes nothing.
VACUUM docs;
TABLE results EXCEPT TABLE while_pending;
REINDEX TABLE docs;
TABLE results EXCEPT TABLE while_pending;

DROP TABLE docs;
