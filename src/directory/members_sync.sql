-- Keeping the directory in step with other systems, each of which is a named source.

CREATE FUNCTION acl_search_internal.acl_lock_source(source text)
	RETURNS void
	AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION acl_search_internal.acl_lock_source IS
	'checks a source''s name, and waits for other transactions that sync it';
REVOKE ALL ON FUNCTION acl_search_internal.acl_lock_source FROM PUBLIC;

CREATE FUNCTION acl_search_internal.begin_source_change(source text)
	RETURNS void
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
	-- The right is checked again after the wait, in which it may have been taken away.
	PERFORM acl_search_internal.begin_directory_change();
	PERFORM acl_search_internal.acl_lock_source(source);
	PERFORM acl_search_internal.acl_may_edit_security();

	-- Above READ COMMITTED, the snapshot may have missed the last sync. A sync that changes anything
	-- rewrites this row, and ExecCheckTIDVisible() then raises 40001 here. If the snapshot sees the
	-- row's latest version, nothing is written.
	IF current_setting('transaction_isolation') IN ('repeatable read', 'serializable') THEN
		INSERT INTO acl_search_internal.member_locks
		VALUES (hashtextextended('source:' || source COLLATE "C", 0)) ON CONFLICT DO NOTHING;
	END IF;
END $$;
COMMENT ON FUNCTION acl_search_internal.begin_source_change IS
	'the first step of acl_sync_members and acl_drop_source';
REVOKE ALL ON FUNCTION acl_search_internal.begin_source_change FROM PUBLIC;

-- The planner settings of the next two functions are for the query in source_rows.c.
CREATE FUNCTION acl_search_internal.acl_source_difference(source text, members text[], containers text[])
	RETURNS TABLE (member text, container text, is_given boolean)
	AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE
	SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET enable_bitmapscan = on SET jit = off;
COMMENT ON FUNCTION acl_search_internal.acl_source_difference IS
	'checks the arrays, and returns the pairs that are only in them or only among the source''s';
REVOKE ALL ON FUNCTION acl_search_internal.acl_source_difference FROM PUBLIC;

CREATE FUNCTION acl_search_internal.acl_source_pairs(source text)
	RETURNS TABLE (member text, container text, is_given boolean)
	AS 'MODULE_PATHNAME', 'acl_source_difference' LANGUAGE c STABLE PARALLEL UNSAFE
	SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET enable_bitmapscan = on SET jit = off;
COMMENT ON FUNCTION acl_search_internal.acl_source_pairs IS 'acl_source_difference, with no pairs given';
REVOKE ALL ON FUNCTION acl_search_internal.acl_source_pairs FROM PUBLIC;

CREATE FUNCTION acl_search_internal.change_source(
	source text, members text[], containers text[], are_given boolean[], OUT added bigint, OUT removed bigint)
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE SET search_path = pg_catalog, pg_temp
	SET plan_cache_mode = force_generic_plan SET jit = off AS $$
DECLARE
	name text COLLATE "C" := source;
	gone_members text[];
	gone_containers text[];
BEGIN
	-- One upsert locks all the rows in key order, so syncs of two sources cannot deadlock, and it uses
	-- the primary key whatever the statistics say. It only locks a row that is about to be deleted.
	-- If another transaction has just deleted such a row, it inserts one that has no source.
	WITH changed (member, container, is_given) AS (
		SELECT unnest(members) COLLATE "C", unnest(containers) COLLATE "C", unnest(are_given)),
	written AS (
		INSERT INTO acl_search_internal.members AS m (member, container, sources, synced)
		SELECT member, container, CASE WHEN is_given THEN 8 ELSE 0 END, CASE WHEN is_given THEN ARRAY[name] END
		FROM changed ORDER BY 1, 2
		ON CONFLICT (member, container) DO UPDATE SET
			synced = nullif(array_remove(m.synced, name) || excluded.synced, '{}'),
			sources = CASE WHEN array_remove(m.synced, name) || excluded.synced <> '{}'
				THEN m.sources | 8 ELSE m.sources & ~8 END
		WHERE excluded.sources <> 0 OR m.sources <> 8 OR m.synced <> ARRAY[name]
		RETURNING m.member, m.container, m.sources)
	SELECT array_agg(member), array_agg(container) INTO gone_members, gone_containers
	FROM (SELECT member, container FROM changed WHERE NOT is_given
		EXCEPT
		SELECT member, container FROM written WHERE sources <> 0) gone;
	PERFORM acl_search_internal.change_memberships('remove', gone_members, gone_containers);

	SELECT count(*) FILTER (WHERE is_given), count(*) FILTER (WHERE NOT is_given)
	INTO added, removed FROM unnest(are_given) is_given;
	IF added + removed > 0 THEN
		PERFORM acl_search_internal.lock_principal('source:' || name);
	END IF;
END $$;
COMMENT ON FUNCTION acl_search_internal.change_source IS
	'makes a source list the pairs that are given, and stop listing the others';
REVOKE ALL ON FUNCTION acl_search_internal.change_source FROM PUBLIC;

-- This is in SQL because PL/pgSQL would copy the arrays twice. Under READ COMMITTED, the second
-- statement takes a new snapshot, which sees the sync that the first has waited for.
CREATE FUNCTION @extschema@.acl_sync_members(
	source text, members text[], containers text[], OUT added bigint, OUT removed bigint)
	LANGUAGE sql VOLATILE PARALLEL UNSAFE SECURITY DEFINER SET search_path = pg_catalog, pg_temp
	SET plan_cache_mode = force_generic_plan AS $$
	SELECT acl_search_internal.begin_source_change(source);
	SELECT acl_search_internal.change_source(source, array_agg(member), array_agg(container), array_agg(is_given))
	FROM acl_search_internal.acl_source_difference(source, members, containers);
$$;
COMMENT ON FUNCTION @extschema@.acl_sync_members IS
	'makes these pairs all the memberships that a source lists';
REVOKE ALL ON FUNCTION @extschema@.acl_sync_members FROM PUBLIC;

CREATE FUNCTION @extschema@.acl_drop_source(source text)
	RETURNS void
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE
	SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
	PERFORM acl_search_internal.begin_source_change(source);
	PERFORM acl_search_internal.change_source(source, array_agg(member), array_agg(container), array_agg(is_given))
	FROM acl_search_internal.acl_source_pairs(source);
END $$;
COMMENT ON FUNCTION @extschema@.acl_drop_source IS 'removes the memberships that only this source lists';
REVOKE ALL ON FUNCTION @extschema@.acl_drop_source FROM PUBLIC;
