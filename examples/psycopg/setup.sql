-- Prepares the README's table for app.py. Run it as a superuser.

BEGIN;

SELECT acl_protect('docs');

-- The pool's role. It must not own the table, because an owner bypasses row security.
CREATE ROLE search_app LOGIN;
GRANT SELECT ON docs TO search_app;
GRANT EXECUTE ON FUNCTION acl_set_user TO search_app;

COMMIT;
