# A membership is removed while another transaction replaces its row with a new version.

setup
{
	SELECT acl_load_security(jsonb_build_object(
		'permissions', '[]'::jsonb, 'user-role', jsonb_build_object('ann', 'staff')));
}

teardown
{
	TRUNCATE acl_search_internal.members, acl_search_internal.security;
}

session one
setup { BEGIN; }
step keep { SELECT FROM acl_add_member('u:ann', 'r:staff'); }
step commit_one { COMMIT; }

session two
step committed { BEGIN ISOLATION LEVEL READ COMMITTED; }
step repeatable { BEGIN ISOLATION LEVEL REPEATABLE READ; }
step remove { SELECT FROM acl_remove_member('u:ann', 'r:staff'); }
step no_members { SELECT FROM acl_set_members('r:staff', NULL); }
step no_roles { SELECT FROM acl_set_roles('u:ann', NULL); }
step drop { SELECT FROM acl_drop_principal('u:ann'); }
step commit_two { COMMIT; }
step show { TABLE acl_members; }

# The removal waits, and then removes the new version.
permutation keep committed remove commit_one commit_two show
permutation keep committed no_members commit_one commit_two show
permutation keep committed no_roles commit_one commit_two show
permutation keep committed drop commit_one commit_two show

# It fails if its snapshot cannot see that version.
permutation keep repeatable remove commit_one commit_two show
