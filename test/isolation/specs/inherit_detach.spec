# A partition whose DETACH CONCURRENTLY was cancelled can still be read directly, so it must go on
# following its parent. The partition is two levels down, and numbers its columns differently.

setup
{
	CREATE TABLE docs (id int PRIMARY KEY, acl acl);
	CREATE TABLE chunks (id int, doc int REFERENCES docs ON DELETE CASCADE, acl acl) PARTITION BY RANGE (id);
	CREATE TABLE middle PARTITION OF chunks FOR VALUES FROM (1) TO (3) PARTITION BY RANGE (id);
	CREATE TABLE staying PARTITION OF middle FOR VALUES FROM (1) TO (2);
	CREATE TABLE leaving (acl acl, doc int, id int);
	ALTER TABLE middle ATTACH PARTITION leaving FOR VALUES FROM (2) TO (3);
	CREATE INDEX ON chunks (doc);
	INSERT INTO docs VALUES (1, '+*');
	INSERT INTO chunks VALUES (1, 1), (2, 1);
	DO $$ BEGIN PERFORM acl_inherit('chunks', 'docs'); END $$;
}

teardown
{
	DROP TABLE leaving, chunks, docs;
}

session sharer
step hold { BEGIN; LOCK middle IN ACCESS SHARE MODE; }
step release { COMMIT; }
step revoke { UPDATE docs SET acl = '+u:ann'; }
step delete { DELETE FROM docs; }
step refill { DO $$ BEGIN PERFORM acl_inherit('chunks', 'docs'); END $$; }
step check
{
	SELECT (SELECT inhdetachpending FROM pg_inherits WHERE inhrelid = 'leaving'::regclass) AS pending,
		(SELECT quote_literal(acl) FROM staying) AS staying, (SELECT quote_literal(acl) FROM leaving) AS leaving;
}

session detacher
step impatient { SET lock_timeout = '50ms'; }
step detach { ALTER TABLE middle DETACH PARTITION leaving CONCURRENTLY; }
step patient { RESET lock_timeout; }
step finalize { ALTER TABLE middle DETACH PARTITION leaving FINALIZE; }

permutation hold impatient detach(*) patient release revoke check finalize check
permutation hold impatient detach(*) patient release delete check
permutation hold impatient detach(*) patient release refill finalize refill
