# No order of sharing a document and writing its chunks leaves a row with an old ACL. Both sides take
# their snapshots before either writes. "check" gives the first document's ACL, the number of chunks
# and notes, and the number of those whose ACL is not their document's, which must be 0.

setup
{
	CREATE TABLE docs (id int PRIMARY KEY, acl acl);
	CREATE TABLE chunks (id int PRIMARY KEY, doc int REFERENCES docs DEFERRABLE, body text, acl acl);
	CREATE TABLE notes (chunk int REFERENCES chunks, acl acl);
	CREATE INDEX ON chunks (doc);
	CREATE INDEX ON notes (chunk);
	INSERT INTO docs VALUES (1, '+u:old'), (2, '+u:other');
	INSERT INTO chunks VALUES (1, 1), (2, 2);
	INSERT INTO notes VALUES (2);
	DO $$ BEGIN PERFORM acl_inherit('chunks', 'docs'), acl_inherit('notes', 'chunks'); END $$;
}

teardown
{
	DROP TABLE notes, chunks, docs;
}

session sharer
step s_rc { BEGIN; }
step s_rr { BEGIN ISOLATION LEVEL REPEATABLE READ; DO 'BEGIN PERFORM 1; END'; }
step s_ser { BEGIN ISOLATION LEVEL SERIALIZABLE; DO 'BEGIN PERFORM 1; END'; }
step share { UPDATE docs SET acl = '+u:new' WHERE id = 1; }
step create { INSERT INTO docs VALUES (3, '+u:third'); }
step s_commit { COMMIT; }
step s_rollback { ROLLBACK; }
step check
{
	WITH heirs (doc, acl) AS (
		SELECT doc, acl FROM chunks UNION ALL SELECT doc, n.acl FROM notes n JOIN chunks ON id = chunk)
	SELECT (SELECT acl FROM docs WHERE id = 1), count(*) AS rows,
		count(*) FILTER (WHERE h.acl IS DISTINCT FROM d.acl) AS stale
	FROM heirs h JOIN docs d ON id = doc;
}

session writer
step w_rc { BEGIN; }
step w_rr { BEGIN ISOLATION LEVEL REPEATABLE READ; DO 'BEGIN PERFORM 1; END'; }
step w_ser { BEGIN ISOLATION LEVEL SERIALIZABLE; DO 'BEGIN PERFORM 1; END'; }
step insert { INSERT INTO chunks VALUES (3, 1); }
step move { UPDATE chunks SET doc = 1 WHERE id = 2; }
step move_away { UPDATE chunks SET doc = 2 WHERE id = 1; }
step edit { UPDATE chunks SET body = 'edited' WHERE id = 1; }
step annotate { INSERT INTO notes VALUES (1); }
step orphan { SET CONSTRAINTS chunks_doc_fkey DEFERRED; INSERT INTO chunks VALUES (3, 3); }
step w_commit { COMMIT; }

# READ COMMITTED. Either side comes second, and either waits or finds the other committed.
permutation s_rc w_rc share insert s_commit w_commit check
permutation s_rc w_rc insert share w_commit s_commit check
permutation s_rc w_rc share s_commit insert w_commit check
permutation s_rc w_rc insert w_commit share s_commit check
permutation s_rc w_rc share move s_commit w_commit check
permutation s_rc w_rc move share w_commit s_commit check
permutation s_rc w_rc share s_commit move w_commit check
permutation s_rc w_rc move w_commit share s_commit check

# REPEATABLE READ. Either side comes second, and either waits or finds the other committed.
permutation s_rr w_rr share insert s_commit w_commit check
permutation s_rr w_rr insert share w_commit s_commit check
permutation s_rr w_rr share s_commit insert w_commit check
permutation s_rr w_rr insert w_commit share s_commit check
permutation s_rr w_rr share move s_commit w_commit check
permutation s_rr w_rr move share w_commit s_commit check
permutation s_rr w_rr share s_commit move w_commit check
permutation s_rr w_rr move w_commit share s_commit check

# SERIALIZABLE. Either side comes second, and either waits or finds the other committed.
permutation s_ser w_ser share insert s_commit w_commit check
permutation s_ser w_ser insert share w_commit s_commit check
permutation s_ser w_ser share s_commit insert w_commit check
permutation s_ser w_ser insert w_commit share s_commit check
permutation s_ser w_ser share move s_commit w_commit check
permutation s_ser w_ser move share w_commit s_commit check
permutation s_ser w_ser share s_commit move w_commit check
permutation s_ser w_ser move w_commit share s_commit check

# Serializable isolation detects nothing by itself when the other side is at a lower level.
permutation s_ser w_rc insert w_commit share s_commit check
permutation s_rc w_ser share s_commit insert w_commit check

# A share that is rolled back leaves no trace in a chunk that waited for it.
permutation s_rc w_rc share insert s_rollback w_commit check

# A chunk leaves the document, or is edited. The second edit must not wait for the waiting share.
permutation s_rc w_rc move_away share w_commit s_commit check
permutation s_rc w_rc share move_away s_commit w_commit check
permutation s_rr w_rc move_away w_commit share s_commit check
permutation s_rc w_rc edit share edit w_commit s_commit check
permutation s_rc w_rc share edit s_commit w_commit check
permutation s_rr w_rc edit w_commit share s_commit check

# The same race, one level further down.
permutation s_rc w_rc annotate share w_commit s_commit check
permutation s_rc w_rc share annotate s_commit w_commit check
permutation s_rr w_rc annotate w_commit share s_commit check
permutation s_rc w_rr share s_commit annotate w_commit check

# Under a deferred key, another transaction supplies the document.
permutation w_rc orphan create w_commit check
permutation w_rr orphan create w_commit check
