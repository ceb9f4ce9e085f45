# count(*) answers for its snapshot while others write and vacuum. Alice starts with 900 rows.
setup
{
	CREATE TABLE docs (id int, tsv tsvector, acl acl) WITH (autovacuum_enabled = off);
	INSERT INTO docs SELECT id, 'pay', (CASE WHEN id % 10 = 0 THEN '-*' ELSE '+u:alice' END)::acl
	FROM generate_series(1, 1000) id;
	CREATE INDEX ON docs USING acl_search (tsv, acl);
}
teardown { DROP TABLE docs; }

session reader
setup { SET enable_seqscan = off; SET enable_bitmapscan = off; }
step begin { BEGIN ISOLATION LEVEL REPEATABLE READ; }
step count { SELECT count(*) FROM docs WHERE tsv @@ 'pay' AND acl_allowed(acl, 'alice'); }
step end { COMMIT; }

session writer
step start { BEGIN; }
step delete { DELETE FROM docs WHERE id BETWEEN 101 AND 200; }
step insert { INSERT INTO docs SELECT id, 'pay', '+*' FROM generate_series(1, 7) id; }
step commit { COMMIT; }
step abort { ROLLBACK; }
step vacuum { VACUUM (INDEX_CLEANUP on, TRUNCATE off) docs; }

permutation vacuum start delete insert count commit count
permutation vacuum start delete insert abort count vacuum count

# The snapshot keeps rows that are deleted after it, and never sees later ones.
permutation vacuum begin count delete insert vacuum count end count

# VACUUM removes rows that the reader's first index snapshot still holds, and new rows reuse their TIDs.
permutation delete begin count vacuum count insert count end count
