# A row that takes a dead row's address inherits neither its words nor its readers.
setup
{
	CREATE TABLE docs (id int, note text, tsv tsvector, acl acl) WITH (autovacuum_enabled = off);
	INSERT INTO docs VALUES (1, '', 'pay', '+u:alice'), (2, '', 'pay', '+u:alice');
	CREATE INDEX ON docs USING acl_search (tsv, acl);
	INSERT INTO docs VALUES (3, '', 'pay', '+u:alice');
}
teardown { DROP TABLE docs; }

session reader
setup { SET enable_seqscan = off; SET enable_bitmapscan = off; }
step begin { BEGIN ISOLATION LEVEL REPEATABLE READ; }
step save { SAVEPOINT unlocked; }
step unlock { ROLLBACK TO unlocked; }
step rows { SELECT id, note FROM docs WHERE tsv @@ 'pay' AND acl_allowed(acl, 'alice'); }
step count { SELECT count(*) FROM docs WHERE tsv @@ 'pay' AND acl_allowed(acl, 'alice'); }
step end { COMMIT; }

# Row 2 is in a segment, and row 3 is pending.
session writer
step delete { DELETE FROM docs WHERE id > 1; }
step empty { DELETE FROM docs; }
step vacuum { VACUUM (INDEX_CLEANUP on, TRUNCATE off) docs; }
step truncate { VACUUM (INDEX_CLEANUP on) docs; }
step size { SELECT pg_relation_size('docs'); }
step reuse { INSERT INTO docs VALUES (4, '', 'pay', '+u:bob'), (5, '', 'lunch', '+u:alice') RETURNING ctid; }
step hot { UPDATE docs SET note = note || 'x'; }

permutation delete vacuum reuse rows vacuum count

# The reader's index snapshot still names both addresses.
permutation delete begin rows vacuum reuse rows count end

# The index knows only the first address of a HOT chain.
permutation hot begin rows hot rows count end vacuum rows count

# The heap loses the blocks that the index, and the reader's first index snapshot, named.
permutation empty begin save rows unlock truncate size rows count end
