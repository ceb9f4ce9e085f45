# An update that waits is judged by the ACL that it replaces, not the one that it first saw.

setup
{
	CREATE ROLE regress_sharer;
	CREATE TABLE shared (id int PRIMARY KEY, acl acl);
	INSERT INTO shared VALUES (1, '+*/rws');
	GRANT SELECT, UPDATE ON shared TO regress_sharer;
	SELECT acl_protect('shared');
}

teardown
{
	DROP TABLE shared;
	DROP ROLE regress_sharer;
}

session owner
setup { BEGIN; }
step demote { UPDATE shared SET acl = '+*/rw'; }
step commit { COMMIT; }
step rollback { ROLLBACK; }

session sharer
setup { SET ROLE regress_sharer; }
step update { UPDATE shared SET acl = '+*/rws' RETURNING acl; }
step merge { MERGE INTO shared USING (SELECT 1) v (n) ON id = n WHEN MATCHED THEN UPDATE SET acl = '+*/rws'; }

permutation demote update commit
permutation demote merge commit
permutation demote update rollback
