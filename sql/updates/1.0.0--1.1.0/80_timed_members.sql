-- Memberships that end, and the columns that they and acl_sync_members need.

ALTER TABLE acl_search_internal.members ADD COLUMN until timestamptz, ADD COLUMN synced text[] COLLATE "C";
COMMENT ON COLUMN acl_search_internal.members.sources IS
	'the sum of: 1, the directory''s functions; 2, "user-role"; 4, a Sentry policy; 8, any sync';
COMMENT ON COLUMN acl_search_internal.members.until IS
	'when source 1 stops holding the membership; the other sources have no end';
COMMENT ON COLUMN acl_search_internal.members.synced IS
	'the sources of acl_sync_members that list the membership';
CREATE INDEX ON acl_search_internal.members USING gin (synced) WITH (fastupdate = off)
	WHERE synced IS NOT NULL;

CREATE FUNCTION acl_search_internal.acl_statement_time()
	RETURNS timestamptz
	AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL SAFE;
COMMENT ON FUNCTION acl_search_internal.acl_statement_time IS
	'when the statement began to execute; unlike statement_timestamp(), it moves within a procedure';

CREATE FUNCTION acl_search_internal.sources_in_force(sources smallint, until timestamptz)
	RETURNS smallint
	LANGUAGE sql STABLE PARALLEL SAFE
	RETURN CASE WHEN until IS NOT NULL AND until <= transaction_timestamp()
		THEN sources & ~1::smallint ELSE sources END;
COMMENT ON FUNCTION acl_search_internal.sources_in_force IS
	'the sources that still hold a membership; zero if it has ended';

CREATE OR REPLACE FUNCTION acl_search_internal.memberships_in(target text)
	RETURNS TABLE (member text, container text, sources smallint)
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE SET search_path = pg_catalog, pg_temp
	SET enable_sort = off SET enable_indexscan = on
	SET plan_cache_mode = force_generic_plan SET jit = off AS $$
BEGIN
	RETURN QUERY SELECT m.member, m.container, acl_search_internal.sources_in_force(m.sources, m.until)
	FROM acl_search_internal.members m
	WHERE m.container = ANY (ARRAY[target COLLATE "C"]) ORDER BY m.container;
END $$;

CREATE OR REPLACE FUNCTION acl_search_internal.memberships_of(targets text[], only_roles boolean)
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

CREATE OR REPLACE FUNCTION acl_search_internal.change_memberships(change text, members text[], containers text[])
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

CREATE OR REPLACE FUNCTION @extschema@.acl_add_member(member text, container text)
	RETURNS void
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE
	SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
	PERFORM acl_search_internal.add_membership(member, container, NULL);
END $$;

CREATE OR REPLACE FUNCTION @extschema@.acl_set_members(container text, members text[])
	RETURNS void
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE
	SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	target text COLLATE "C" := container;
	wanted text[] COLLATE "C" := members;
	present text[] COLLATE "C";
	kept text[] COLLATE "C";
	surplus text[] COLLATE "C";
	missing text[] COLLATE "C";
BEGIN
	PERFORM acl_search_internal.begin_directory_change();
	PERFORM acl_search_internal.check_limit('members', cardinality(members), 10000000);
	PERFORM acl_search_internal.acl_check_container(target);
	PERFORM acl_search_internal.acl_check_membership(name, target) FROM unnest(wanted) name;
	PERFORM acl_search_internal.lock_principal(target);

	SELECT array_agg(m.member), array_agg(m.member) FILTER (WHERE m.sources & 1 = 1)
	INTO present, kept FROM acl_search_internal.memberships_in(target) m;
	surplus := ARRAY(SELECT unnest(present) EXCEPT SELECT unnest(wanted));
	IF surplus <> '{}' THEN
		PERFORM acl_search_internal.change_memberships(
			'remove', surplus, array_fill(target, ARRAY[cardinality(surplus)]));
	END IF;
	missing := ARRAY(SELECT unnest(wanted) EXCEPT SELECT unnest(kept));
	IF missing <> '{}' THEN
		PERFORM acl_search_internal.change_memberships(
			'keep', missing, array_fill(target, ARRAY[cardinality(missing)]));
	END IF;
END $$;

CREATE OR REPLACE FUNCTION @extschema@.acl_set_roles(member text, roles text[])
	RETURNS void
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE
	SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	target text COLLATE "C" := member;
	wanted text[] COLLATE "C";
	present text[] COLLATE "C";
	kept text[] COLLATE "C";
	surplus text[] COLLATE "C";
	missing text[] COLLATE "C";
BEGIN
	PERFORM acl_search_internal.begin_directory_change();
	PERFORM acl_search_internal.check_limit('roles', cardinality(roles), 1000000);
	wanted := ARRAY(SELECT 'r:' || name FROM unnest(roles) name);
	PERFORM acl_search_internal.acl_check_principal(target);
	PERFORM acl_search_internal.acl_check_container(name) FROM unnest(wanted) name;
	PERFORM acl_search_internal.lock_principal(target);

	SELECT array_agg(m.container), array_agg(m.container) FILTER (WHERE m.sources & 1 = 1)
	INTO present, kept FROM acl_search_internal.memberships_of(ARRAY[target], only_roles => true) m;
	surplus := ARRAY(SELECT unnest(present) EXCEPT SELECT unnest(wanted));
	IF surplus <> '{}' THEN
		PERFORM acl_search_internal.change_memberships(
			'remove', array_fill(target, ARRAY[cardinality(surplus)]), surplus);
	END IF;
	missing := ARRAY(SELECT unnest(wanted) EXCEPT SELECT unnest(kept));
	IF missing <> '{}' THEN
		PERFORM acl_search_internal.change_memberships(
			'keep', array_fill(target, ARRAY[cardinality(missing)]), missing);
	END IF;
END $$;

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

CREATE OR REPLACE VIEW @extschema@.acl_members WITH (security_barrier) AS WITH read_only AS (SELECT)
	SELECT member, container FROM acl_search_internal.members
	WHERE acl_search_internal.acl_may_read_security()
		AND (until IS NULL OR sources <> 1 OR until > acl_search_internal.acl_statement_time());
COMMENT ON VIEW @extschema@.acl_members IS 'the direct memberships that are in force';

CREATE VIEW @extschema@.acl_timed_members WITH (security_barrier) AS WITH read_only AS (SELECT)
	SELECT member, container, until FROM acl_search_internal.members
	WHERE acl_search_internal.acl_may_read_security() AND until IS NOT NULL;
COMMENT ON VIEW @extschema@.acl_timed_members IS
	'the direct memberships that were given an end, whether or not it has passed';
