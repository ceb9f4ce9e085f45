-- Finding and changing rows of the directory, with plans that do not depend on statistics.
--
-- A sync often fills the directory in one transaction, under plans that were made while it was
-- empty. The planner may then read the whole table, or the whole of the wrong index, for each call.
-- So each lookup here asks for an order that only the right index has, and sorting is turned off.
-- It compares with "= ANY" because the planner drops ORDER BY for a column that equals a constant.

-- Edits compare a membership's end with the start of the transaction, not of the statement. A
-- membership that has ended in between may be in a list that the transaction has read, and writing
-- that list back must not add it again as a permanent one.
CREATE FUNCTION acl_search_internal.sources_in_force(sources smallint, until timestamptz)
	RETURNS smallint
	LANGUAGE sql STABLE PARALLEL SAFE
	RETURN CASE WHEN until IS NOT NULL AND until <= transaction_timestamp()
		THEN sources & ~1::smallint ELSE sources END;
COMMENT ON FUNCTION acl_search_internal.sources_in_force IS
	'the sources that still hold a membership; zero if it has ended';

CREATE FUNCTION acl_search_internal.memberships_in(target text)
	RETURNS TABLE (member text, container text, sources smallint)
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE SET search_path = pg_catalog, pg_temp
	SET enable_sort = off SET enable_indexscan = on
	SET plan_cache_mode = force_generic_plan SET jit = off AS $$
BEGIN
	RETURN QUERY SELECT m.member, m.container, acl_search_internal.sources_in_force(m.sources, m.until)
	FROM acl_search_internal.members m
	WHERE m.container = ANY (ARRAY[target COLLATE "C"]) ORDER BY m.container;
END $$;
COMMENT ON FUNCTION acl_search_internal.memberships_in IS
	'the direct memberships in a group or a role';
REVOKE ALL ON FUNCTION acl_search_internal.memberships_in FROM PUBLIC;

-- A container starts with "g:" or "r:", so the roles are those from "r:" on.
CREATE FUNCTION acl_search_internal.memberships_of(targets text[], only_roles boolean)
	RETURNS TABLE (member text, container text, sources smallint)
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE SET search_path = pg_catalog, pg_temp
	SET enable_sort = off SET enable_indexscan = on
	SET plan_cache_mode = force_generic_plan SET jit = off AS $$
BEGIN
	RETURN QUERY SELECT m.member, m.container, acl_search_internal.sources_in_force(m.sources, m.until)
	FROM acl_search_internal.members m
	WHERE m.member = ANY (targets COLLATE "C")
		AND m.container >= CASE WHEN only_roles THEN 'r:' ELSE '' END
	ORDER BY m.member;
END $$;
COMMENT ON FUNCTION acl_search_internal.memberships_of IS
	'the direct memberships that some principals hold';
REVOKE ALL ON FUNCTION acl_search_internal.memberships_of FROM PUBLIC;

-- UPDATE and DELETE take no ORDER BY, so a query first finds the rows and locks them. FOR UPDATE
-- waits for a concurrent writer as they would, and returns the TID of the latest version. The lock
-- keeps that TID valid, and the next statement's snapshot sees that version. Locking in key order
-- keeps two calls from deadlocking.
--
-- "keep" is an upsert, because a sync may add or remove the same row at any moment.
CREATE FUNCTION acl_search_internal.change_memberships(change text, members text[], containers text[])
	RETURNS void
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE SET search_path = pg_catalog, pg_temp
	SET enable_sort = off SET enable_indexscan = on SET enable_seqscan = off SET enable_tidscan = on
	SET plan_cache_mode = force_generic_plan SET jit = off AS $$
DECLARE
	locked tid[];
BEGIN
	IF change = 'keep' THEN
		INSERT INTO acl_search_internal.members AS m
		SELECT unnest(members) COLLATE "C", unnest(containers) COLLATE "C" ORDER BY 1, 2
		ON CONFLICT (member, container) DO UPDATE SET sources = m.sources | 1, until = NULL
		WHERE acl_search_internal.sources_in_force(m.sources, m.until) & 1 = 0;
		RETURN;
	END IF;

	ASSERT change = 'remove';
	SELECT array_remove(array_agg((
		SELECT m.ctid FROM acl_search_internal.members m
		WHERE m.member = ANY (ARRAY[pair.member]) AND m.container = pair.container
		ORDER BY m.member FOR UPDATE)), NULL)
	INTO locked
	FROM (SELECT unnest(members) COLLATE "C", unnest(containers) COLLATE "C" ORDER BY 1, 2)
		pair (member, container);
	IF locked <> '{}' THEN
		DELETE FROM acl_search_internal.members WHERE ctid = ANY (locked);
	END IF;
END $$;
COMMENT ON FUNCTION acl_search_internal.change_memberships IS
	'"remove" ends these memberships, and "keep" adds them, to outlast any file or sync that lists them';
REVOKE ALL ON FUNCTION acl_search_internal.change_memberships FROM PUBLIC;
