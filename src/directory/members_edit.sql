-- The functions that add, remove and replace memberships.

CREATE FUNCTION acl_search_internal.acl_check_principal(text)
	RETURNS void
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION acl_search_internal.acl_check_principal IS
	'raises an error unless this is a user, a group or a role';

CREATE FUNCTION acl_search_internal.acl_check_container(text)
	RETURNS void
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION acl_search_internal.acl_check_container IS
	'raises an error unless this is a group or a role';

CREATE FUNCTION acl_search_internal.acl_check_membership(member text, container text)
	RETURNS boolean
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION acl_search_internal.acl_check_membership IS
	'true if the one may belong to the other, and otherwise an error';

ALTER TABLE acl_search_internal.members ADD CONSTRAINT members_pairing
	CHECK (acl_search_internal.acl_check_membership(member, container));

CREATE FUNCTION acl_search_internal.begin_directory_change()
	RETURNS void
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
	-- In this order, since the right may be taken away during the wait.
	LOCK TABLE acl_search_internal.members IN ROW EXCLUSIVE MODE;
	PERFORM acl_search_internal.acl_may_edit_security();
END $$;
COMMENT ON FUNCTION acl_search_internal.begin_directory_change IS
	'the first step of every function that changes the directory';
REVOKE ALL ON FUNCTION acl_search_internal.begin_directory_change FROM PUBLIC;

-- Writers lock a principal by updating its row in this table. Advisory locks would not work: any
-- role can take one, a large sync would exhaust the lock table, and under REPEATABLE READ the
-- second writer would continue without seeing the first one's rows.
CREATE TABLE acl_search_internal.member_locks (name_hash bigint PRIMARY KEY);
COMMENT ON TABLE acl_search_internal.member_locks IS
	'a transaction that replaces a principal''s memberships rewrites that principal''s row';

CREATE FUNCTION acl_search_internal.lock_principal(principal text)
	RETURNS void
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
	INSERT INTO acl_search_internal.member_locks VALUES (hashtextextended(principal COLLATE "C", 0))
	ON CONFLICT (name_hash) DO UPDATE SET name_hash = excluded.name_hash;
END $$;
COMMENT ON FUNCTION acl_search_internal.lock_principal IS
	'waits for other transactions that replace this principal''s memberships';
REVOKE ALL ON FUNCTION acl_search_internal.lock_principal FROM PUBLIC;

CREATE FUNCTION @extschema@.acl_add_member(member text, container text)
	RETURNS void
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE
	SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
	PERFORM acl_search_internal.add_membership(member, container, NULL);
END $$;
COMMENT ON FUNCTION @extschema@.acl_add_member(text, text) IS 'puts a principal in a group or a role';
REVOKE ALL ON FUNCTION @extschema@.acl_add_member(text, text) FROM PUBLIC;

CREATE FUNCTION @extschema@.acl_remove_member(member text, container text)
	RETURNS void
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE
	SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
	PERFORM acl_search_internal.begin_directory_change();
	PERFORM acl_search_internal.acl_check_membership(member, container);
	PERFORM acl_search_internal.change_memberships('remove', ARRAY[member], ARRAY[container]);
END $$;
COMMENT ON FUNCTION @extschema@.acl_remove_member IS 'ends one direct membership';
REVOKE ALL ON FUNCTION @extschema@.acl_remove_member FROM PUBLIC;

-- The next two functions write only the memberships that differ, so a sync that changes nothing
-- invalidates no cache. They use EXCEPT, which avoids a quadratic plan whatever the statistics say.
-- A listed membership keeps an end time that is still in the future, so a program that reads
-- acl_members and writes the list back does not make it permanent.
CREATE FUNCTION @extschema@.acl_set_members(container text, members text[])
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
COMMENT ON FUNCTION @extschema@.acl_set_members IS
	'replaces the direct members of a group or a role';
REVOKE ALL ON FUNCTION @extschema@.acl_set_members FROM PUBLIC;

CREATE FUNCTION @extschema@.acl_set_roles(member text, roles text[])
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
COMMENT ON FUNCTION @extschema@.acl_set_roles IS
	'replaces the roles that a principal holds directly';
REVOKE ALL ON FUNCTION @extschema@.acl_set_roles FROM PUBLIC;

CREATE FUNCTION @extschema@.acl_drop_principal(principal text)
	RETURNS void
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE
	SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	target text COLLATE "C" := principal;
BEGIN
	PERFORM acl_search_internal.begin_directory_change();
	PERFORM acl_search_internal.acl_check_principal(target);
	PERFORM acl_search_internal.lock_principal(target);
	PERFORM acl_search_internal.change_memberships('remove', array_agg(member), array_agg(container))
	FROM (SELECT * FROM acl_search_internal.memberships_of(ARRAY[target], only_roles => false)
		UNION ALL
		SELECT * FROM acl_search_internal.memberships_in(target)) memberships;
END $$;
COMMENT ON FUNCTION @extschema@.acl_drop_principal IS
	'ends every membership of a principal, and in it';
REVOKE ALL ON FUNCTION @extschema@.acl_drop_principal FROM PUBLIC;
