# VACUUM finishes between a grouping's reading of the index and of the visibility map. The reader's
# index snapshot still holds the dead rows, whose pages are then marked all visible. They are all of
# kind 0 and half of kind 1.
setup
{
	CREATE TABLE docs (id int, kind int, tsv tsvector, acl acl) WITH (autovacuum_enabled = off);
	INSERT INTO docs SELECT id, id % 4, 'pay', '+u:alice' FROM generate_series(1, 1000) id;
	CREATE INDEX ON docs USING acl_search (tsv, acl, kind);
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
step plan { EXPLAIN (COSTS off) SELECT kind, count(*) FROM docs GROUP BY kind; }
step group { SELECT kind, count(*) FROM docs GROUP BY kind ORDER BY count(*), kind; }
step end { COMMIT; }

session writer
step delete { DELETE FROM docs WHERE kind = 0 OR id % 8 = 1; }
step vacuum { VACUUM (INDEX_CLEANUP on, TRUNCATE off) docs; }
step visible { SELECT relallvisible = relpages AS all_visible FROM pg_class WHERE relname = 'docs'; }

permutation delete begin open vacuum visible plan group end
