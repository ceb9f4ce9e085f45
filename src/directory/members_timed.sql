-- Adding a membership, with or without an end, and removing those that have ended.

CREATE FUNCTION acl_search_internal.find_membership(member text, container text)
	RETURNS acl_search_internal.members
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE SET search_path = pg_catalog, pg_temp
	SET enable_sort = off SET enable_indexscan = on
	SET plan_cache_mode = force_generic_plan SET jit = off AS $$
BEGIN
	-- See members_edit_rows.sql for the form of this query.
	RETURN (SELECT m FROM acl_search_internal.members m
		WHERE m.member = ANY (ARRAY[$1 COLLATE "C"]) AND m.container = $2 COLLATE "C"
		ORDER BY m.member);
END $$;
COMMENT ON FUNCTION acl_search_internal.find_membership IS 'the row of one membership, or NULL';
REVOKE ALL ON FUNCTION acl_search_internal.find_membership FROM PUBLIC;

CREATE FUNCTION acl_search_internal.add_membership(who text, target text, ends timestamptz)
	RETURNS void
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	stored acl_search_internal.members;
BEGIN
	PERFORM acl_search_internal.begin_directory_change();
	PERFORM acl_search_internal.acl_check_membership(who, target);
	INSERT INTO acl_search_internal.members VALUES (who, target, 1, ends) ON CONFLICT DO NOTHING;
	IF FOUND THEN
		RETURN;
	END IF;

	-- ON CONFLICT DO UPDATE locks the row even if it changes nothing, so look first.
	stored := acl_search_internal.find_membership(who, target);
	IF (stored.sources & 1, stored.until) IS DISTINCT FROM (1, ends) THEN
		INSERT INTO acl_search_internal.members AS m VALUES (who, target, 1, ends)
		ON CONFLICT (member, container) DO UPDATE SET sources = m.sources | 1, until = ends
		RETURNING m.* INTO stored;
	END IF;
	IF ends IS NOT NULL AND stored.sources > 1 THEN
		RAISE WARNING USING
			MESSAGE = format('the membership of "%s" in "%s" may outlast its time', who, target),
			DETAIL = 'A sync or a policy file lists it too, and it holds for as long as one does.';
	END IF;
END $$;
COMMENT ON FUNCTION acl_search_internal.add_membership IS 'the work of acl_add_member';
REVOKE ALL ON FUNCTION acl_search_internal.add_membership FROM PUBLIC;

-- "until" has no default, which would make a call with two arguments ambiguous.
CREATE FUNCTION @extschema@.acl_add_member(member text, container text, until timestamptz)
	RETURNS void
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE
	SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
	PERFORM acl_search_internal.add_membership(member, container, nullif(until, 'infinity'));
END $$;
COMMENT ON FUNCTION @extschema@.acl_add_member(text, text, timestamptz) IS
	'puts a principal in a group or a role until that time';
REVOKE ALL ON FUNCTION @extschema@.acl_add_member(text, text, timestamptz) FROM PUBLIC;

CREATE FUNCTION @extschema@.acl_drop_ended_members()
	RETURNS bigint
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE
	SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	cutoff timestamptz := acl_search_internal.acl_statement_time();
	deleted bigint;
	updated bigint;
BEGIN
	PERFORM acl_search_internal.begin_directory_change();
	DELETE FROM acl_search_internal.members WHERE until <= cutoff AND sources = 1;
	GET DIAGNOSTICS deleted = ROW_COUNT;
	UPDATE acl_search_internal.members SET sources = sources & ~1, until = NULL
	WHERE until <= cutoff AND sources <> 1;
	GET DIAGNOSTICS updated = ROW_COUNT;
	RETURN deleted + updated;
END $$;
COMMENT ON FUNCTION @extschema@.acl_drop_ended_members IS
	'removes the timed memberships whose time has passed, and returns their number';
REVOKE ALL ON FUNCTION @extschema@.acl_drop_ended_members FROM PUBLIC;
