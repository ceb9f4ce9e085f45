# A statement waits for a writer that changes a filtered column. The index chose the old row
# versions, so EvalPlanQual must test the filter on the new ones. Row 1 leaves the filter, and row 2
# stays in it.
setup
{
	CREATE TABLE docs (id int, kind int, tsv tsvector, acl acl);
	INSERT INTO docs SELECT id, id, 'pay', '+u:alice' FROM generate_series(1, 100) id;
	CREATE INDEX ON docs USING acl_search (tsv, acl, kind);
}
teardown { DROP TABLE docs; }

session writer
step change { BEGIN; UPDATE docs SET kind = CASE id WHEN 1 THEN 50 ELSE 0 END WHERE id <= 2; }
step commit { COMMIT; }

session waiter
setup { SET enable_seqscan = off; SET enable_bitmapscan = off; }
step plan { EXPLAIN (COSTS off) SELECT id, kind FROM docs WHERE kind <= 3 ORDER BY kind FOR UPDATE; }
step lock { SELECT id, kind FROM docs WHERE kind <= 3 ORDER BY kind FOR UPDATE; }
step update { UPDATE docs SET tsv = 'paid' WHERE kind <= 3 RETURNING id, kind; }
step delete { DELETE FROM docs WHERE kind IN (0, 1, 2, 3) RETURNING id, kind; }

permutation plan change lock commit
permutation change update commit
permutation change delete commit
