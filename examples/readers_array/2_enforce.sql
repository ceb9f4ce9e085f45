-- Run this once every transaction of the application starts with
--
--     SELECT acl_set_user(NULL, $2)
--
-- From here on a query needs no condition on the readers, and cannot get past them.

BEGIN;

-- The array said nothing of writing, so the ACLs have no rules for it.
SELECT acl_protect('articles', writes => 'readers');

DROP INDEX articles_text, articles_readers;

-- An application that bypasses row security, as the table's owner does, would now see every row.
SET LOCAL ROLE articles_app;
DO $$
BEGIN
	IF NOT row_security_active('articles') THEN
		RAISE object_not_in_prerequisite_state USING
			MESSAGE = format('row security would not apply to %s', current_user),
			HINT = 'Give the table to another role, and take away SUPERUSER and BYPASSRLS.';
	END IF;
END $$;

COMMIT;
