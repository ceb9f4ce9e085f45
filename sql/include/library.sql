-- The output format, the two roles and the schema that the tests of acl_inherit use. Each test drops them again.
\pset format unaligned
\pset tuples_only on
\set SHOW_CONTEXT never
CREATE ROLE regress_owner;
CREATE ROLE regress_writer;
CREATE SCHEMA library AUTHORIZATION regress_owner;
GRANT ALL ON SCHEMA library TO PUBLIC;
SET search_path = library, public;
