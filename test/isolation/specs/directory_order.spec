# A connection that updates its caches misses no change, in whatever order the writers commit.

setup
{
	CREATE TABLE docs (id int, acl acl, tsv tsvector DEFAULT 'salary');
	INSERT INTO docs VALUES (1, '@one'), (2, '@two'), (3, '@three'), (4, '+g:hr'), (5, '+g:board');
	CREATE INDEX ON docs USING acl_search (tsv, acl);
	SELECT FROM (VALUES ('one', '+*'), ('above', '+*'), ('two', '@above'), ('three', '+*')) f (name, rules),
		acl_set_folder(name, rules::acl);
	SELECT FROM (VALUES ('u:ann', 'g:hr'), ('u:ann', 'g:staff'), ('g:staff', 'g:board')) m (member, container),
		acl_add_member(member, container);
}

teardown
{
	DROP TABLE docs;
	TRUNCATE acl_search_internal.folders, acl_search_internal.members;
}

# This one hides rows 1 and 4.
session early
step early_change { BEGIN; SELECT FROM acl_set_folder('one', '-*'), acl_remove_member('u:ann', 'g:hr'); }
step early_undone { SAVEPOINT s; SELECT FROM acl_set_folder('three', '-*'); ROLLBACK TO s; }
step early_commit { COMMIT; }
step early_abort { ROLLBACK; }

# This one hides rows 2 and 5, and then row 3.
session late
step late_change { SELECT FROM acl_set_folder('above', '-*'), acl_remove_member('g:staff', 'g:board'); }
step late_again { SELECT FROM acl_drop_folder('three'); }

session reader
setup
{
	SELECT FROM acl_set_user('ann', is_local => false);
	SET enable_seqscan = off;
	SET acl_search.strategy = bitmap;
	SET plan_cache_mode = force_generic_plan;
	PREPARE search AS SELECT array_agg(id ORDER BY id) FROM docs WHERE tsv @@ $1::tsquery AND acl_allowed(acl);
}
step warm { SELECT FROM docs WHERE tsv @@ 'salary' AND acl_allowed(acl); }
step search { EXECUTE search('salary'); }
step read_committed { BEGIN; }
step repeatable_read { BEGIN ISOLATION LEVEL REPEATABLE READ; }
step serializable { BEGIN ISOLATION LEVEL SERIALIZABLE; }
step declare
{
	DECLARE old CURSOR FOR SELECT array_agg(id ORDER BY id) FROM docs WHERE tsv @@ 'salary' AND acl_allowed(acl);
}
step fetch { FETCH old; }
step end { COMMIT; }
teardown { DISCARD ALL; }

# The writer with the earlier transaction ID commits last, or not at all.
permutation warm search early_change late_change search early_undone early_commit search late_again search
permutation warm search early_change late_change search early_abort late_again search
permutation warm search early_change late_change early_commit late_again search

# A snapshot that is older than the commits, and one that is older than the caches.
permutation warm search early_change late_change repeatable_read search early_commit late_again search end search
permutation warm search early_change serializable search late_change early_commit search end search
permutation warm search early_change late_change read_committed declare early_commit search fetch search end
