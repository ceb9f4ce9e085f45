-- Finding and changing rows of the directory, with plans that do not depend on statistics.
--
-- A sync often fills the directory in one transaction, under plans that were made while it was
-- empty. The planner may then read the whole table, or the whole of the wrong index, for each call.
-- So each lookup here asks for an order that only the right index has, and sorting is turned off.
-- It compares with "= ANY" because the planner drops ORDER BY for a column that equals a constant.

CREATE FUNCTION acl_search_internal.memberships_in(target text)
	RETURNS TABLE (member text, container text, sources smallint)
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE SET search_path = pg_catalog, pg_temp
	SET enable_sort = off SET enable_indexscan = on
	SET plan_cache_mode = force_generic_plan SET jit = off AS $$
BEGIN
	RETURN QUERY SELECT m.member, m.container, m.sources FROM acl_search_internal.members m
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
	RETURN QUERY SELECT m.member, m.container, m.sources FROM acl_search_internal.members m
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
CREATE FUNCTION acl_search_internal.change_memberships(change text, members text[], containers text[])
	RETURNS void
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE SET search_path = pg_catalog, pg_temp
	SET enable_sort = off SET enable_indexscan = on SET enable_seqscan = off SET enable_tidscan = on
	SET plan_cache_mode = force_generic_plan SET jit = off AS $$
DECLARE
	locked tid[];
BEGIN
	SELECT array_remove(array_agg((
		SELECT m.ctid FROM acl_search_internal.members m
		WHERE m.member = ANY (ARRAY[pair.member]) AND m.container = pair.container
			AND (change = 'remove' OR m.sources & 1 = 0)
		ORDER BY m.member FOR UPDATE)), NULL)
	INTO locked
	FROM (SELECT unnest(members) COLLATE "C", unnest(containers) COLLATE "C" ORDER BY 1, 2)
		pair (member, container);
	IF locked IS NULL OR locked = '{}' THEN
		RETURN;
	ELSIF change = 'remove' THEN
		DELETE FROM acl_search_internal.members WHERE ctid = ANY (locked);
	ELSE
		ASSERT change = 'keep';
		UPDATE acl_search_internal.members SET sources = sources | 1 WHERE ctid = ANY (locked);
	END IF;
END $$;
COMMENT ON FUNCTION acl_search_internal.change_memberships IS
	'"remove" ends these memberships, and "keep" makes them outlast the file that they came from';
REVOKE ALL ON FUNCTION acl_search_internal.change_memberships FROM PUBLIC;
