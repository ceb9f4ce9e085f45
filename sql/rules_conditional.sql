-- Guards and +@folder: their text and binary forms, their meaning, and the functions around them.
\set ECHO none
\i sql/include/attempt.sql
\pset format unaligned
\pset tuples_only on
\pset null NULL
\set ECHO all
SELECT '-UNLESS:G:staff -unless/rwds:u:* -unless/sw:r:"a b" -unless:@top -unless/r:@"a b" +@top +@* -unless:g:"*"'::acl;
SELECT * FROM acl_rules('-unless:u:ann -unless/w:g:* -unless:r:x -unless/r:@top +@top @top');

-- A typo is an error, never a name.
SELECT rule, pg_temp.attempt(format('SELECT %L::acl', rule)) LIKE '22P02%' FROM unnest(ARRAY[
    '-unless', '-unless:', '-unless g:a', '-unless: g:a', '-unless:staff', '-unless:g:', '-unless:g', '-unles:g:a', '-unlesss:g:a',
    'unless:g:a', '+unless:g:a', '-unless:g/w:a', '-unless/:g:a', '-unless/x:g:a', '-unless:-g:a', '-unless:+@a', '-unless:*',
    '-unless:@', '-unless@a', '-unless:unless:g:a', '-unless:g:a,g:b', '+u:a,-unless:g:b', '+u:a;+@b', '-@a', '+@', U&'\2013unless:g:a']) rule;

-- Only an ACL with such a rule has the second binary form, and the first cannot hold one.
SELECT acl_search_internal.acl_send(rules) FROM unnest(ARRAY['+u:a @f', '-unless:g:a +@f +*', acl_remove('-unless:g:a +*', '-unless:g:a')]) rules;
SELECT acl_remove('-unless:g:a +*', '-unless:g:a') = '+*', '-unless:g:a'::acl = '-g:a', '+@f'::acl = '@f';

BEGIN;
SELECT acl_set_folder('left', '-u:bob +g:crew'), acl_set_folder('right', '+u:bob -u:ann'), acl_add_member('u:ann', 'g:crew'),
       acl_add_member('u:bob', 'g:crew'), acl_add_member('u:cy', 'g:guests');
SELECT rules, ARRAY(SELECT * FROM acl_users(rules)) FROM unnest(ARRAY[
    '-unless:g:crew +u:ann +u:cy', '-unless:g:crew -unless:u:bob +*', '+u:cy -unless:g:crew +*', '-unless/w:g:crew +u:*', '-unless:g:* +*',
    '@left @right', '+@left +@right', '+@missing +u:dee', '@missing +u:dee', '-unless:@left +*', '-unless:@missing +*', '', NULL]::acl[]) rules;
SELECT ARRAY(SELECT * FROM acl_users('-unless/w:g:crew +*/rw', 'write'));
SELECT pg_temp.attempt($$SELECT acl_users('', 'fly')$$);
SELECT e.* FROM unnest('{-unless:g:guests,-unless:@right,+@left}'::acl[]) rules, acl_explain(rules, acl_resolve('ann')) e;

-- Another role's overload is not called.
CREATE FUNCTION acl_permits(text, text, acl_principals) RETURNS boolean LANGUAGE sql RETURN 1 / 0 = 1;
CREATE FUNCTION acl_resolve(text) RETURNS acl_principals LANGUAGE sql RETURN (1 / 0)::text::acl_principals;
SELECT count(*) FROM acl_users('+*');

-- Every kind of reference counts towards a cycle.
SELECT pg_temp.attempt(format($$SELECT acl_set_folder('left', %L)$$, rule)) FROM unnest('{+@left,-unless/w:@left}'::text[]) rule;

-- acl_users needs the right to read acl_members, and no other.
CREATE ROLE regress_lister;
SET ROLE regress_lister;
SELECT pg_temp.attempt($$SELECT acl_users('+u:ann')$$), pg_temp.attempt($$SELECT acl_search_internal.acl_rules_of_folder('left')$$);
RESET ROLE;
GRANT SELECT ON acl_members TO regress_lister;
SET ROLE regress_lister;
SELECT * FROM acl_users('@left');
ROLLBACK;

-- Editing leaves guards alone, and puts no allow ahead of one.
SELECT acl_grant(rules, '{g:a}') FROM unnest(ARRAY['-unless:g:a', '-unless:@f', '-unless:g:b @f -*', '@f -unless:g:b +@g', '-g:a -unless:g:a']::acl[]) rules;
SELECT acl_deny('-unless:g:a +*', '{g:a}'), acl_revoke('-unless:g:a +g:a', '{g:a}'), acl_remove('-unless:g:a -g:a +@f @f', '-g:a @f');
SELECT acl_readers('-unless:g:a -unless:u:* -unless:@f +g:a +u:b +@f');
SELECT acl_rename('-unless/w:g:a +g:a -g/d:a +u:a +g:A @a +g:*', 'g:a', 'r:*'), acl_rename(NULL, 'u:a', 'u:b');
SELECT pg_temp.attempt($$SELECT acl_rename('+*', 'a', 'u:b')$$), pg_temp.attempt($$SELECT acl_rename('+*', 'u:a', NULL)$$);
SELECT acl_lower('-unless:g:Staff -u:"Kim LEE" +r/rw:Boss @Plans +@Plans -unless:@Plans +u:*');

-- Scores and counts equal those of a table that holds only the readable rows.
CREATE TABLE docs AS
SELECT n AS id, to_tsvector('simple', repeat('tea ', 1 + n % 7) || repeat('cup ', n % 5)) AS tsv,
       format('-unless:g:t%s +u:ann', n % 3)::acl AS acl
FROM generate_series(1, 900) n;
CREATE TABLE twin AS SELECT id, tsv, '+*'::acl AS acl FROM docs WHERE id % 3 = 1;
CREATE INDEX ON docs USING acl_search (tsv, acl);
CREATE INDEX ON twin USING acl_search (tsv, acl);
SELECT count(*), bool_and(d.score = t.score)
FROM (SELECT id, acl_score(tsv, 'cup') AS score FROM docs WHERE tsv @@ 'cup' AND acl_allowed(acl, 'ann', '{t1}')) d
FULL JOIN (SELECT id, acl_score(tsv, 'cup') AS score FROM twin WHERE tsv @@ 'cup' AND acl_allowed(acl, 'ann')) t USING (id);

-- The longest ACL of guards, ahead of an allow and behind one.
TRUNCATE docs;
INSERT INTO docs SELECT id, 'tea', (first || string_agg('-unless:g:' || n, ' ') || ' +*')::acl
FROM generate_series(1, 99998) n, (VALUES (1, ''), (2, '+u:x ')) rows (id, first) GROUP BY id, first;
SELECT acl_index_merge('docs_tsv_acl_idx'), acl_index_verify('docs_tsv_acl_idx');
SET acl_search.strategy = bitmap;
SET enable_seqscan = off;
SELECT last, (SELECT count(*) FROM docs WHERE acl_allowed(acl, 'ann', ARRAY(SELECT generate_series(1, last)::text)))
FROM unnest('{99997,99998}'::int[]) last;
DROP TABLE docs, twin;
