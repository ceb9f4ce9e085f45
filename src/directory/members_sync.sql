-- Keeping the directory in step with other systems, each of which is a named source.

CREATE FUNCTION acl_search_internal.acl_lock_source(source text)
	RETURNS void
	AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION acl_search_internal.acl_lock_source IS
	'checks a source''s name, and waits for other transactions that sync it';
REVOKE ALL ON FUNCTION acl_search_internal.acl_lock_source FROM PUBLIC;

-- The settings make it read the source's rows through their index, and no other rows.
CREATE FUNCTION acl_search_internal.acl_source_difference(source text, members text[], containers text[])
	RETURNS TABLE (member text, container text, is_given boolean)
	AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL UNSAFE
	SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET enable_bitmapscan = on SET jit = off;
COMMENT ON FUNCTION acl_search_internal.acl_source_difference IS
	'the pairs that are only in the arrays, or only among the source''s memberships';
REVOKE ALL ON FUNCTION acl_search_internal.acl_source_difference FROM PUBLIC;

CREATE FUNCTION acl_search_internal.replace_source(
	source text, members text[], containers text[], OUT added bigint, OUT removed bigint)
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE SET search_path = pg_catalog, pg_temp
	SET enable_seqscan = off SET enable_tidscan = on
	SET plan_cache_mode = force_generic_plan SET jit = off AS $$
DECLARE
	name text COLLATE "C" := source;
	lock_name text COLLATE "C" := 'source:' || source;
	unclaimed tid[];
BEGIN
	-- The right is checked again after the wait, in which it may have been taken away.
	PERFORM acl_search_internal.acl_lock_source(name);
	PERFORM acl_search_internal.acl_may_edit_security();

	-- Above READ COMMITTED, the snapshot may have missed the last sync. A sync that changes anything
	-- rewrites this row, and ExecCheckTIDVisible() then raises 40001 here. If the snapshot sees the
	-- row's latest version, nothing is written.
	IF current_setting('transaction_isolation') IN ('repeatable read', 'serializable') THEN
		INSERT INTO acl_search_internal.member_locks VALUES (hashtextextended(lock_name, 0))
		ON CONFLICT DO NOTHING;
	END IF;

	-- One upsert makes both the additions and the removals. It finds each row by the primary key
	-- whatever the statistics say, and locks in key order, so syncs of two sources cannot deadlock.
	WITH written AS (
		INSERT INTO acl_search_internal.members AS m (member, container, sources, synced)
		SELECT d.member COLLATE "C", d.container COLLATE "C",
			CASE WHEN d.is_given THEN 8 ELSE 0 END, CASE WHEN d.is_given THEN ARRAY[name] END
		FROM acl_search_internal.acl_source_difference(name, members, containers) d
		ORDER BY 1, 2
		ON CONFLICT (member, container) DO UPDATE SET
			synced = nullif(array_remove(m.synced, name) || excluded.synced, '{}'),
			sources = CASE WHEN array_remove(m.synced, name) || excluded.synced <> '{}'
				THEN m.sources | 8 ELSE m.sources & ~8 END
		RETURNING m.ctid AS address, m.sources, coalesce(name = ANY (m.synced), false) AS is_given)
	SELECT count(*) FILTER (WHERE is_given), count(*) FILTER (WHERE NOT is_given),
		array_agg(address) FILTER (WHERE sources = 0)
	INTO added, removed, unclaimed FROM written;

	IF unclaimed IS NOT NULL THEN
		DELETE FROM acl_search_internal.members WHERE ctid = ANY (unclaimed);
	END IF;
	IF added + removed > 0 THEN
		PERFORM acl_search_internal.lock_principal(lock_name);
	END IF;
END $$;
COMMENT ON FUNCTION acl_search_internal.replace_source IS
	'the work of acl_sync_members and acl_drop_source';
REVOKE ALL ON FUNCTION acl_search_internal.replace_source FROM PUBLIC;

CREATE FUNCTION @extschema@.acl_sync_members(
	source text, members text[], containers text[], OUT added bigint, OUT removed bigint)
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE
	SECURITY DEFINER SET search_path = pg_catalog, pg_temp
	SET plan_cache_mode = force_generic_plan AS $$
BEGIN
	PERFORM acl_search_internal.begin_directory_change();
	IF (cardinality(members) > 0 AND cardinality(containers) > 0) IS NOT TRUE THEN
		RAISE invalid_parameter_value USING MESSAGE = 'members and containers cannot be NULL or empty',
			DETAIL = 'An export that has failed often looks like that.',
			HINT = 'To remove all the memberships of a source, use acl_drop_source().';
	ELSIF array_ndims(members) > 1 OR array_ndims(containers) > 1 THEN
		RAISE invalid_parameter_value USING MESSAGE = 'members and containers must have one dimension';
	ELSIF cardinality(members) <> cardinality(containers) THEN
		RAISE invalid_parameter_value USING MESSAGE = 'members and containers must have the same length',
			DETAIL = format('Their lengths are %s and %s.', cardinality(members), cardinality(containers));
	END IF;
	PERFORM acl_search_internal.check_limit('memberships', cardinality(members), 10000000);
	SELECT * INTO added, removed FROM acl_search_internal.replace_source(source, members, containers);
END $$;
COMMENT ON FUNCTION @extschema@.acl_sync_members IS
	'makes these pairs all the memberships that a source lists';
REVOKE ALL ON FUNCTION @extschema@.acl_sync_members FROM PUBLIC;

CREATE FUNCTION @extschema@.acl_drop_source(source text)
	RETURNS void
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE
	SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
	PERFORM acl_search_internal.begin_directory_change();
	PERFORM acl_search_internal.replace_source(source, '{}', '{}');
END $$;
COMMENT ON FUNCTION @extschema@.acl_drop_source IS 'removes the memberships that only this source lists';
REVOKE ALL ON FUNCTION @extschema@.acl_drop_source FROM PUBLIC;
