# VACUUM finishes between a count's reading of the index and of the visibility map. The reader's
# transaction keeps an index snapshot that holds 100 dead rows, whose pages are then marked all visible.
setup
{
	CREATE TABLE docs (id int, tsv tsvector, acl acl) WITH (autovacuum_enabled = off);
	INSERT INTO docs SELECT id, 'pay', '+u:alice' FROM generate_series(1, 1000) id;
	CREATE INDEX ON docs USING acl_search (tsv, acl);
}
teardown { DROP TABLE docs; }

session reader
setup { SET enable_seqscan = off; SET enable_bitmapscan = off; }
step begin { BEGIN ISOLATION LEVEL REPEATABLE READ; }

# An open cursor keeps the index snapshot through the invalidation that VACUUM sends.
step open
{
	DECLARE held CURSOR FOR SELECT id FROM docs WHERE tsv @@ 'pay' AND acl_allowed(acl, 'alice');
	FETCH held;
}
step count { SELECT count(*) FROM docs WHERE tsv @@ 'pay' AND acl_allowed(acl, 'alice'); }
step end { COMMIT; }

session writer
step delete { DELETE FROM docs WHERE id % 10 = 0; }
step vacuum { VACUUM (INDEX_CLEANUP on, TRUNCATE off) docs; }
step visible { SELECT relallvisible = relpages AS all_visible FROM pg_class WHERE relname = 'docs'; }

permutation delete begin open vacuum visible count end
