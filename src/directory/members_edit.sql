-- Changing the directory.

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
	PERFORM acl_search_internal.begin_directory_change();
	PERFORM acl_search_internal.acl_check_membership(member, container);
	INSERT INTO acl_search_internal.members VALUES (member, container) ON CONFLICT DO NOTHING;
	IF NOT FOUND THEN
		UPDATE acl_search_internal.members m SET sources = sources | 1
		WHERE m.member = acl_add_member.member COLLATE "C"
			AND m.container = acl_add_member.container COLLATE "C" AND sources & 1 = 0;
	END IF;
END $$;
COMMENT ON FUNCTION @extschema@.acl_add_member IS 'puts a principal in a group or a role';
REVOKE ALL ON FUNCTION @extschema@.acl_add_member FROM PUBLIC;

CREATE FUNCTION @extschema@.acl_remove_member(member text, container text)
	RETURNS void
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE
	SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
	PERFORM acl_search_internal.begin_directory_change();
	PERFORM acl_search_internal.acl_check_membership(member, container);
	DELETE FROM acl_search_internal.members m
	WHERE m.member = acl_remove_member.member COLLATE "C"
		AND m.container = acl_remove_member.container COLLATE "C";
END $$;
COMMENT ON FUNCTION @extschema@.acl_remove_member IS 'ends one direct membership';
REVOKE ALL ON FUNCTION @extschema@.acl_remove_member FROM PUBLIC;

-- The next two functions write only the memberships that differ, so a sync that changes nothing
-- invalidates no cache. They use EXCEPT, which avoids a quadratic plan whatever the statistics say.
CREATE FUNCTION @extschema@.acl_set_members(container text, members text[])
	RETURNS void
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE
	SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	target text COLLATE "C" := container;
	wanted text[] COLLATE "C" := members;
	present text[] COLLATE "C";
	surplus text[] COLLATE "C";
BEGIN
	PERFORM acl_search_internal.begin_directory_change();
	PERFORM acl_search_internal.acl_check_container(target);
	PERFORM acl_search_internal.acl_check_membership(name, target) FROM unnest(wanted) name;
	PERFORM acl_search_internal.lock_principal(target);

	present := ARRAY(SELECT m.member FROM acl_search_internal.members m WHERE m.container = target);
	surplus := ARRAY(SELECT unnest(present) EXCEPT SELECT unnest(wanted));
	IF surplus <> '{}' THEN
		-- Planned for these values, since a cached plan may search the array once for each row.
		EXECUTE 'DELETE FROM acl_search_internal.members WHERE container = $1 AND member = ANY ($2)'
		USING target, surplus;
	END IF;
	UPDATE acl_search_internal.members m SET sources = sources | 1
	WHERE m.container = target AND sources & 1 = 0;
	INSERT INTO acl_search_internal.members
	SELECT name, target FROM (SELECT unnest(wanted) EXCEPT SELECT unnest(present)) missing (name)
	ORDER BY name
	ON CONFLICT DO NOTHING;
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
	surplus text[] COLLATE "C";
BEGIN
	PERFORM acl_search_internal.begin_directory_change();
	wanted := ARRAY(SELECT 'r:' || name FROM unnest(roles) name);
	PERFORM acl_search_internal.acl_check_principal(target);
	PERFORM acl_search_internal.acl_check_container(name) FROM unnest(wanted) name;
	PERFORM acl_search_internal.lock_principal(target);

	present := ARRAY(SELECT m.container FROM acl_search_internal.members m
		WHERE m.member = target AND m.container LIKE 'r:%');
	surplus := ARRAY(SELECT unnest(present) EXCEPT SELECT unnest(wanted));
	IF surplus <> '{}' THEN
		EXECUTE 'DELETE FROM acl_search_internal.members WHERE member = $1 AND container = ANY ($2)'
		USING target, surplus;
	END IF;
	UPDATE acl_search_internal.members m SET sources = sources | 1
	WHERE m.member = target AND m.container LIKE 'r:%' AND sources & 1 = 0;
	INSERT INTO acl_search_internal.members
	SELECT target, name FROM (SELECT unnest(wanted) EXCEPT SELECT unnest(present)) missing (name)
	ORDER BY name
	ON CONFLICT DO NOTHING;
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
	DELETE FROM acl_search_internal.members m WHERE m.member = target OR m.container = target;
END $$;
COMMENT ON FUNCTION @extschema@.acl_drop_principal IS
	'ends every membership of a principal, and in it';
REVOKE ALL ON FUNCTION @extschema@.acl_drop_principal FROM PUBLIC;
