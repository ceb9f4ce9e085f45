-- Set-ups that protect less than they seem to get a warning, and sound ones get none.
\pset format unaligned
\pset tuples_only on
\set SHOW_CONTEXT never
CREATE ROLE regress_owner;
CREATE ROLE regress_reader;
CREATE ROLE regress_bypass BYPASSRLS;
CREATE SCHEMA warned AUTHORIZATION regress_owner;
GRANT USAGE ON SCHEMA warned TO PUBLIC;
SET search_path = warned, public;
SET ROLE regress_owner;
CREATE TABLE docs (id int PRIMARY KEY, body text, acl acl) PARTITION BY LIST (id);
CREATE TABLE docs_1 PARTITION OF docs FOR VALUES IN (1);
CREATE TABLE docs_2 PARTITION OF docs FOR VALUES IN (2);
CREATE INDEX ON docs USING acl_search (to_tsvector('simple', body), acl);
CREATE TABLE links (id int REFERENCES docs);
INSERT INTO docs VALUES (1, 'word', '+*'), (2, 'word', '+u:boss');
SELECT acl_protect('docs'), acl_protect_fields('docs', '{}');
CREATE FUNCTION total() RETURNS bigint SECURITY DEFINER LANGUAGE sql AS 'SELECT count(*) FROM docs';
GRANT SELECT ON docs, docs_visible TO PUBLIC;

-- Silent: no caller is set; the role is bound; or the statement checks the lists or reads no row.
SELECT count(*) FROM docs;
RESET ROLE;
SELECT acl_set_user('ann', is_local => false);
SET ROLE regress_reader;
SELECT count(*), total() FROM docs;
SET ROLE regress_owner;
SELECT count(*) FROM docs WHERE acl_allowed(acl);
SELECT count(*) FROM docs_visible;
SELECT acl_count('docs', 'word'), (SELECT count(*) FROM acl_search('docs', 'word'));
INSERT INTO links VALUES (2);
INSERT INTO docs VALUES (1, 'word', '+*') ON CONFLICT DO NOTHING;
ALTER TABLE docs FORCE ROW LEVEL SECURITY;
SELECT count(*) FROM docs;
ALTER TABLE docs NO FORCE ROW LEVEL SECURITY;

-- Each exempt role is warned once for each table that it names.
SELECT count(*) FROM docs;
SELECT count(*) FROM docs;
UPDATE docs_2 SET body = body;
SET ROLE regress_bypass;
SELECT id FROM docs UNION ALL SELECT id FROM docs ORDER BY 1;
RESET ROLE;
SELECT count(*) FROM docs;
SELECT acl_reset_user();

-- A permissive policy is void beside acl_search_base, whichever of the two comes first.
SET ROLE regress_owner;
CREATE TABLE notes (tenant int, acl acl);
CREATE POLICY dormant ON notes USING (tenant = 1);
SELECT acl_protect('notes');
CREATE POLICY tenant ON notes FOR SELECT USING (tenant = 1);
ALTER POLICY tenant ON notes USING (tenant = 2);

-- Silent: a restrictive policy, and a permissive one once the base is narrowed or gone.
CREATE POLICY narrow ON notes AS RESTRICTIVE USING (tenant = 1);
ALTER POLICY acl_search_base ON notes USING (tenant = 0);
CREATE POLICY third ON notes USING (tenant = 3);
DROP POLICY acl_search_base ON notes;
CREATE POLICY fourth ON notes USING (tenant = 4);
SELECT acl_protect('notes');

RESET ROLE;
SET client_min_messages = warning;
DROP SCHEMA warned CASCADE;
DROP ROLE regress_owner, regress_reader, regress_bypass;
