# Two syncs of one source run one after the other. Other writers wait only for a row that they share.

setup { SELECT FROM acl_sync_members('ldap', ARRAY['u:old'], ARRAY['g:hr']); }
teardown { TRUNCATE acl_search_internal.members; }

session first
setup { BEGIN; }
step sync_one { SELECT * FROM acl_sync_members('ldap', ARRAY['u:ann'], ARRAY['g:hr']); }
step commit_one { COMMIT; }
step rollback_one { ROLLBACK; }

session second
step repeatable_read { BEGIN ISOLATION LEVEL REPEATABLE READ; }
step sync_two { SELECT * FROM acl_sync_members('ldap', ARRAY['u:bob'], ARRAY['g:hr']); }
step sync_same { SELECT * FROM acl_sync_members('ldap', ARRAY['u:old'], ARRAY['g:hr']); }
step drop_two { SELECT acl_drop_source('ldap'); }
step other_source { SELECT * FROM acl_sync_members('hr', ARRAY['u:cy'], ARRAY['g:hr']); }
step shared_pairs { SELECT * FROM acl_sync_members('hr', ARRAY['u:ann', 'u:old'], ARRAY['g:hr', 'g:hr']); }
step add_old { SELECT acl_add_member('u:old', 'g:hr'); }
step set_both { SELECT acl_set_members('g:hr', ARRAY['u:ann', 'u:old']); }
step commit_two { COMMIT; }

session reader
step list { TABLE acl_members ORDER BY 1, 2; }

permutation sync_one sync_two list commit_one list
permutation sync_one sync_two rollback_one list
permutation sync_one sync_same commit_one list
permutation sync_one drop_two commit_one list
permutation sync_one repeatable_read sync_two commit_one commit_two list
permutation sync_one repeatable_read sync_same commit_one commit_two list
permutation sync_one other_source commit_one list

# The second writer's claim survives, on the row that the sync adds and on the one that it removes.
permutation sync_one shared_pairs commit_one drop_two list
permutation sync_one add_old commit_one drop_two list
permutation sync_one set_both commit_one drop_two list
