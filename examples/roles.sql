-- Creates the database "docs" for the Django, SQLAlchemy or node-postgres example.
-- Run it with psql, as a superuser.

-- docs_owner runs the migrations, and docs_app serves the requests.
CREATE ROLE docs_owner LOGIN;
CREATE ROLE docs_app LOGIN;

-- Only Django's test runner needs these. It creates a database, and the tests switch to docs_app.
ALTER ROLE docs_owner CREATEDB;
GRANT docs_app TO docs_owner;

-- A migration cannot create the extension, since that takes a superuser. A database that is copied
-- from this template has the extension and these privileges already.
CREATE DATABASE docs_template OWNER docs_owner;
\connect docs_template
CREATE EXTENSION acl_search;
GRANT EXECUTE ON FUNCTION acl_set_user TO docs_app;
ALTER DEFAULT PRIVILEGES FOR ROLE docs_owner
	GRANT SELECT, INSERT, UPDATE, DELETE ON TABLES TO docs_app;
ALTER DEFAULT PRIVILEGES FOR ROLE docs_owner GRANT USAGE ON SEQUENCES TO docs_app;

\connect postgres
CREATE DATABASE docs OWNER docs_owner TEMPLATE docs_template;
