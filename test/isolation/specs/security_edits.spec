# A lock serializes changes of the collection permissions, so none is lost. A former administrator can make none.

setup
{
	-- The isolation tester does not accept a brace inside a step.
	CREATE FUNCTION braces(text) RETURNS text RETURN translate($1, '<>', chr(123) || chr(125));
	CREATE ROLE regress_editor;
	GRANT EXECUTE ON FUNCTION acl_edit_security, acl_add_member(text, text) TO regress_editor;
	CREATE TABLE docs AS SELECT 1 AS id, '+*'::acl AS acl;
	GRANT SELECT ON docs TO regress_editor;
	SELECT FROM acl_protect('docs');
}
teardown
{
	DROP TABLE docs;
	DROP FUNCTION braces;
	TRUNCATE acl_search_internal.security, acl_search_internal.members;
	DROP OWNED BY regress_editor;
	DROP ROLE regress_editor;
}

session first
step configure
{
	SELECT FROM acl_load_security(braces('<"permissions": [<"name": "security-edit", "role": "admin">],
		"user-role": <"regress_editor": "admin", "ann": "dev">>'));
}
step begin_one { BEGIN; }
step edit_one { SELECT FROM acl_edit_security(braces('<"set-permission": <"name": "read", "role": "dev">>')); }
step load_one { SELECT FROM acl_load_security(braces('<"permissions": []>')); }
step demote { SELECT FROM acl_remove_member('u:regress_editor', 'r:admin'); }
step commit_one { COMMIT; }

session second
setup { SET ROLE regress_editor; }
step repeatable_read { BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT; }
step edit_two { SELECT FROM acl_edit_security(braces('<"set-permission": <"name": "update", "role": "dev">>')); }
step promote { SELECT FROM acl_add_member('u:regress_editor', 'r:dev'); }
step read { SELECT id FROM docs; }
step commit_two { COMMIT; }
teardown { RESET ROLE; }

session third
step set_roles { SELECT FROM acl_set_roles('u:ann', ARRAY['dev']); }
step names { SELECT jsonb_path_query_array(acl_security(), '$.permissions.name') AS names; }
step members { TABLE acl_members; }

# The same holds when no edit has been made before.
permutation begin_one edit_one edit_two commit_one names
permutation configure begin_one edit_one edit_two commit_one names
permutation configure repeatable_read edit_one edit_two commit_two names

# A load takes away only the memberships that nothing else has given meanwhile.
permutation configure begin_one load_one set_roles commit_one members

# The right may be lost during a wait, or after a snapshot.
permutation configure begin_one demote edit_two commit_one
permutation configure repeatable_read demote promote commit_two

# A change holds from another connection's next statement.
permutation configure read read begin_one edit_one read commit_one read promote read
