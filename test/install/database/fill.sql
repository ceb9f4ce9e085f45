-- Fills a database with everything that release 1.0.0 can store. It must go on running on 1.0.0.
CREATE EXTENSION acl_search;

SELECT acl_set_members('g:staff', '{u:alice,u:bob,u:zoé,g:interns}'), acl_add_member('u:carol', 'g:interns'),
    acl_add_member('u:alice', 'g:hr'), acl_set_roles('u:alice', '{payroll}');
SELECT acl_set_folder('company', '+g:staff'), acl_set_folder('company/pay', '-u:bob @company');
SELECT acl_load_sentry(E'[users]\nalice = editors\n[groups]\neditors = editor\n[roles]');
SELECT acl_load_security('{"authorization": {"user-role": {"alice": "auditor", "bob": "auditor"},
    "permissions": [{"name": "read", "collection": "archive", "role": "auditor"},
                    {"name": "update", "collection": "archive", "role": "editor"}]}}');
GRANT EXECUTE ON FUNCTION acl_set_user, acl_set_user_from_claims TO keeper;
GRANT CREATE ON SCHEMA public TO keeper;
SET ROLE keeper;

-- Every kind of rule. Where a deny comes before an allow, a deny that is missed shows the row.
CREATE FUNCTION list_for(id int) RETURNS acl LANGUAGE sql IMMUTABLE RETURN (ARRAY[
    '+*', '-u:bob +*', '-g:interns +g:staff', '-r:payroll +u:*', '+u/rwds:alice', '+u:zoé +r:editor',
    '@company', '@company/pay +u:bob', '@missing +*', '-r:* +g:*', '+u:bob -g:staff +g:hr -u:* +*', '', NULL
    ])[1 + id % 13]::acl;

-- Common and rare words, so that posting lists take all their forms. The filler makes a row large
-- enough that a few hundred fill the pending list.
CREATE FUNCTION body_for(id int) RETURNS text LANGUAGE sql IMMUTABLE RETURN
    repeat('coffee ', id % 4) || repeat('tea ', id % 3) || CASE WHEN id % 5 = 0 THEN 'black coffee ' ELSE '' END ||
    'topic' || id % 17 || ' item' || id || repeat(' filler', 200 + id % 50);

CREATE TABLE docs (id int PRIMARY KEY, kind text, title tsvector, body text, acl acl,
    tsv tsvector GENERATED ALWAYS AS (to_tsvector('simple', body)) STORED) WITH (autovacuum_enabled = off);
CREATE PROCEDURE add_docs(first int, last int) LANGUAGE sql BEGIN ATOMIC
    INSERT INTO docs
    SELECT id, 'kind' || id % 3, CASE id % 7 WHEN 0 THEN NULL WHEN 1 THEN 'memo' ELSE 'tea:1A memo:2C' END::tsvector,
        body_for(id), list_for(id)
    FROM generate_series(first, last) id;
END;

-- This index ends with several segments, of which two have rows that VACUUM has marked dead, and
-- with pending rows. Further rows are deleted or updated, and not yet vacuumed.
CALL add_docs(1, 2400);
CREATE INDEX docs_search ON docs USING acl_search (title, tsv, acl) WITH (k1 = 1.5, b = 0.6);
CALL add_docs(2401, 2700);
DELETE FROM docs WHERE id % 19 = 0;
VACUUM (INDEX_CLEANUP on, ANALYZE) docs;
CALL add_docs(2701, 3700);
DELETE FROM docs WHERE id % 23 = 0;
UPDATE docs SET acl = acl_deny(acl, '{u:alice}') WHERE id % 101 = 0;
SELECT acl_protect('docs');
GRANT SELECT, UPDATE, DELETE ON docs TO PUBLIC;

-- Two levels of partitions, ACLs kept as text, expression indexes and a collection's permissions.
CREATE TABLE archive (id int PRIMARY KEY, body text, readers text) PARTITION BY RANGE (id);
CREATE TABLE archive_old PARTITION OF archive FOR VALUES FROM (0) TO (200) WITH (autovacuum_enabled = off);
CREATE TABLE archive_new PARTITION OF archive DEFAULT PARTITION BY HASH (id);
CREATE TABLE archive_even PARTITION OF archive_new FOR VALUES WITH (MODULUS 2, REMAINDER 0) WITH (autovacuum_enabled = off);
CREATE TABLE archive_odd PARTITION OF archive_new FOR VALUES WITH (MODULUS 2, REMAINDER 1) WITH (autovacuum_enabled = off);
INSERT INTO archive SELECT id, left(body_for(id), 70), list_for(id) FROM generate_series(1, 400) id;
CREATE INDEX ON archive USING acl_search (to_tsvector('english', body), (readers::acl));
INSERT INTO archive SELECT id, left(body_for(id), 70), list_for(id) FROM generate_series(401, 440) id;
SELECT acl_protect('archive', 'readers', writes => 'readers');
GRANT ALL ON archive, archive_old TO PUBLIC;

-- Field rules.
CREATE TABLE staff (id int PRIMARY KEY, name text, notes text, salary int, acl acl,
    monthly int GENERATED ALWAYS AS (salary / 12) STORED) WITH (autovacuum_enabled = off);
INSERT INTO staff SELECT id, 'person ' || id, 'bonus due', 1200 * id, list_for(id) FROM generate_series(1, 26) id;
CREATE INDEX ON staff USING acl_search (to_tsvector('simple', name), to_tsvector('simple', notes), acl);
SELECT acl_protect('staff'), acl_protect_fields('staff', '{notes,salary}', allow_attribute_acl_off => true);
SELECT acl_attribute_append('staff', '{"attributes": ["notes", "salary"], "roleId": "payroll"}');
CREATE VIEW payslips AS SELECT id, monthly FROM staff_visible;
GRANT SELECT ON staff_visible, payslips TO PUBLIC;

-- Inheritance, and a partial index.
CREATE TABLE notes (id int, tsv tsvector, acl acl) WITH (autovacuum_enabled = off);
CREATE TABLE drafts () INHERITS (notes) WITH (autovacuum_enabled = off);
INSERT INTO notes SELECT id, 'memo', list_for(id) FROM generate_series(1, 13) id;
INSERT INTO drafts SELECT id, 'memo', list_for(id) FROM generate_series(14, 52) id;
CREATE INDEX ON drafts USING acl_search (tsv, acl) WHERE id > 26;
SELECT acl_protect('notes');
GRANT SELECT ON notes, drafts TO PUBLIC;

-- ACLs as the keys of hash partitions, of a B-tree and of a hash index.
CREATE TABLE lists (id int, acl acl) PARTITION BY HASH (acl);
CREATE TABLE lists_0 PARTITION OF lists FOR VALUES WITH (MODULUS 2, REMAINDER 0);
CREATE TABLE lists_1 PARTITION OF lists FOR VALUES WITH (MODULUS 2, REMAINDER 1);
INSERT INTO lists SELECT id, list_for(id) FROM generate_series(1, 130) id;
CREATE INDEX ON lists_0 USING btree (acl);
CREATE INDEX ON lists_1 USING hash (acl);
RESET ROLE;

-- Stored callers and Bloom tokens.
CREATE TABLE callers AS
SELECT name, acl_resolve(name) AS who, acl_bloom(acl_resolve(name)) AS token
FROM unnest('{alice,bob,carol,zoé}'::text[]) name;
ANALYZE;
