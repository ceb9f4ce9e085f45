-- What a program written against 1.0.0 changes. Every library must print the same.
SELECT acl_remove_member('u:bob', 'g:staff'), acl_add_member('u:bob', 'g:interns'), acl_set_roles('u:carol', '{payroll}');
SELECT acl_set_folder('company/pay', '-g:interns @company'), acl_set_folder('missing', '+u:carol');
SELECT acl_edit_security('{"set-user-role": {"carol": "auditor"}}');

-- Enough rows to fill the pending list many times.
SET ROLE keeper;
CALL add_docs(3701, 6700);
DELETE FROM docs WHERE id % 11 = 0;
UPDATE docs SET body = 'tea topic3' WHERE id % 97 = 0;
INSERT INTO archive SELECT id, left(body_for(id), 70), list_for(id) FROM generate_series(441, 500) id;
UPDATE archive SET id = id + 1000 WHERE id % 10 = 0;
INSERT INTO drafts SELECT id, 'memo', list_for(id) FROM generate_series(53, 65) id;
INSERT INTO lists SELECT id, list_for(id) FROM generate_series(131, 143) id;
INSERT INTO staff VALUES (0, 'person new', 'bonus paid', 600, '+*');
SELECT 'fields', acl_protect_fields('staff', '{name,notes,salary}', allow_attribute_acl_off => true);
SELECT 'fields', acl_attribute_append('staff', '{"attributes": "name", "roleId": "auditor"}');
SELECT 'protection', acl_protect('notes', writes => 'readers');

-- The policies and triggers that the release made still decide who may write.
\set ON_ERROR_STOP off
\set VERBOSITY sqlstate
SET ROLE alice;
SELECT 'share', acl_record_append('docs', '{"resourceId": 4, "roleId": "auditor"}');
DELETE FROM docs WHERE id <= 60;
\echo delete :SQLSTATE :ROW_COUNT
UPDATE archive SET body = 'tea' WHERE id <= 13;
\echo update :SQLSTATE :ROW_COUNT
SET ROLE keeper;
UPDATE docs SET acl = '+u/rw:bob' WHERE id = 62;
SET ROLE bob;
UPDATE docs SET acl = '+*' WHERE id = 62;
\echo share without the right :SQLSTATE
UPDATE archive SET body = 'tea';
\echo update without the permission :SQLSTATE
