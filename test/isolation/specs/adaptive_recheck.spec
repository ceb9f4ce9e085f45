# A subquery that follows an index's order still finds its row when it runs again for EvalPlanQual.

setup
{
	CREATE TABLE docs AS SELECT n AS id, 'word'::tsvector AS tsv, '+*'::acl AS acl FROM generate_series(1, 5000) n;
	CREATE INDEX ON docs USING acl_search (tsv, acl);
	CREATE INDEX ON docs (id);
	ANALYZE docs;
	CREATE TABLE marks AS SELECT 1 AS after, 0 AS next;
}

teardown { DROP TABLE docs, marks; }

session first
step move { BEGIN; UPDATE marks SET after = 100; }
step finish { COMMIT; }

session second
step look { UPDATE marks SET next = (SELECT id FROM docs WHERE id > after AND acl_allowed(acl) ORDER BY id LIMIT 1) RETURNING *; }

permutation move look finish
