-- Ending a delegation.
--
-- REVOKE ... CASCADE is not enough. recursive_revoke() stops at a role that still inherits the grant
-- option, which an administrator can arrange by granting it to pg_database_owner. It also never goes
-- from a table's privileges to those of its columns. So we work out which grants must go, and revoke
-- each in the name of the role that made it.

-- A grant stays if a chain of grant options leads to it from the object's owner, and does not pass
-- through the administrator. A grant that has lost its chain earlier goes too, because nothing
-- shows any longer whether the administrator was part of it.
CREATE FUNCTION acl_search_internal.dependent_grants(administrator oid)
	RETURNS TABLE (classid oid, objid oid, column_name name, grantor oid, grantee oid, privilege text, object text)
	LANGUAGE sql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp SET jit = off AS $$
	WITH RECURSIVE entries AS (
		SELECT classid, objid, object, e.*
		FROM acl_search_internal.delegated_privileges(), acl_search_internal.privilege_entries(classid, objid) e),
	kept AS (
		SELECT * FROM entries WHERE grantor = owner
		UNION
		SELECT e.* FROM kept k JOIN entries e USING (classid, objid, privilege)
		WHERE k.is_grantable AND e.grantor = k.grantee AND e.grantor <> administrator
			AND (k.column_name IS NULL OR k.column_name = e.column_name))
	SELECT classid, objid, column_name, grantor, grantee, privilege, object
	FROM (TABLE entries EXCEPT TABLE kept) dependent
$$;
COMMENT ON FUNCTION acl_search_internal.dependent_grants IS
	'the grants of delegated objects that must end with this role''s delegation';

CREATE FUNCTION acl_search_internal.acl_revoke_as(grantor oid, command text)
	RETURNS void
	AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE STRICT PARALLEL UNSAFE;
COMMENT ON FUNCTION acl_search_internal.acl_revoke_as IS 'for superusers: runs a REVOKE as another role';
REVOKE ALL ON FUNCTION acl_search_internal.acl_revoke_as FROM PUBLIC;

-- To revoke its grant, a role needs USAGE on the schema, and a grant option of its own. It may have
-- lost either, so it is lent what it lacks. Otherwise an administrator could prevent its own removal.
CREATE FUNCTION acl_search_internal.revoke_dependent_grants(administrator oid)
	RETURNS void
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	item record;
	what text;
	lacks_usage boolean;
	has_option boolean;
	has_from_owner boolean;
	is_present boolean;
BEGIN
	-- select_best_grantor() makes a superuser act as the owner, so it cannot revoke its earlier grants.
	FOR item IN
		SELECT g.*, o.schema::regnamespace
		FROM acl_search_internal.dependent_grants(administrator) g
			JOIN pg_roles ON oid = grantor, pg_identify_object(classid, objid, 0) o
		WHERE NOT rolsuper ORDER BY column_name NULLS LAST
	LOOP
		SELECT bool_or(grantee = item.grantor AND is_grantable),
			bool_or((grantor, grantee) = (owner, item.grantor) AND is_same_level),
			bool_or((grantor, grantee) = (item.grantor, item.grantee) AND is_same_level)
		INTO has_option, has_from_owner, is_present
		FROM acl_search_internal.privilege_entries(item.classid, item.objid),
			LATERAL (SELECT column_name IS NOT DISTINCT FROM item.column_name) level (is_same_level)
		WHERE privilege = item.privilege AND (column_name IS NULL OR is_same_level);
		CONTINUE WHEN is_present IS NOT TRUE;

		what := concat(item.privilege, ' (' || quote_ident(item.column_name) || ')', ' ON ', item.object);
		lacks_usage := NOT has_schema_privilege(item.grantor, item.schema::oid, 'USAGE');
		IF lacks_usage THEN
			EXECUTE format('GRANT USAGE ON SCHEMA %s TO %s', item.schema, item.grantor::regrole);
		END IF;
		IF NOT has_option THEN
			EXECUTE format('GRANT %s TO %s WITH GRANT OPTION', what, item.grantor::regrole);
		END IF;

		PERFORM acl_search_internal.acl_revoke_as(item.grantor, format('REVOKE %s FROM %s CASCADE',
			what, coalesce(nullif(item.grantee, 0)::regrole::text, 'PUBLIC')));

		IF NOT has_option THEN
			EXECUTE format('REVOKE %s %s FROM %s CASCADE',
				CASE WHEN has_from_owner THEN 'GRANT OPTION FOR' END, what, item.grantor::regrole);
		END IF;
		IF lacks_usage THEN
			EXECUTE format('REVOKE USAGE ON SCHEMA %s FROM %s', item.schema, item.grantor::regrole);
		END IF;
	END LOOP;
END $$;
COMMENT ON FUNCTION acl_search_internal.revoke_dependent_grants IS
	'revokes what an administrator has granted, and what others have passed on from that';
REVOKE ALL ON FUNCTION acl_search_internal.revoke_dependent_grants FROM PUBLIC;

CREATE FUNCTION acl_search_internal.warn_of_privileges_left(role regrole)
	RETURNS void
	LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	sources text;
	has_granted boolean;
BEGIN
	SELECT string_agg(DISTINCT format('from %s to %s', grantor::regrole, grantee::regrole), ', ')
			FILTER (WHERE grantee NOT IN (0, owner) AND pg_has_role(role::oid, nullif(grantee, 0), 'USAGE')),
		bool_or(grantor = role AND grantor <> owner)
	INTO sources, has_granted
	FROM acl_search_internal.delegated_privileges(), acl_search_internal.privilege_entries(classid, objid);
	IF (SELECT rolsuper FROM pg_roles WHERE oid = role) THEN
		RAISE WARNING 'role % still has privileges of an administrator', role USING
			DETAIL = 'It is a superuser.';
	ELSIF sources IS NOT NULL THEN
		RAISE WARNING 'role % still has privileges of an administrator', role USING
			DETAIL = format('They come from grants %s.', sources),
			HINT = 'Revoke them as the role that granted them, or end the membership that passes them on.';
	END IF;
	IF has_granted THEN
		RAISE WARNING 'privileges that role % has granted are still in force', role USING
			HINT = 'To revoke them, call acl_delegate and then acl_undelegate in one transaction.';
	END IF;
END $$;
COMMENT ON FUNCTION acl_search_internal.warn_of_privileges_left IS
	'warns if a role that is not an administrator holds delegated privileges, or has granted some';

CREATE FUNCTION @extschema@.acl_undelegate(administrator regrole)
	RETURNS void
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	item record;
BEGIN
	PERFORM acl_search_internal.check_delegation('acl_undelegate', administrator);
	IF NOT acl_search_internal.is_administrator(administrator) THEN
		PERFORM acl_search_internal.warn_of_privileges_left(administrator);
		RAISE NOTICE 'role % is not an administrator', administrator;
		RETURN;
	END IF;

	-- We must see every grant. The lock waits for those that are uncommitted, and holds off new ones;
	-- see hold_off_undelegate(). A transaction's snapshot would not show what we had waited for.
	IF current_setting('transaction_isolation') IN ('repeatable read', 'serializable') THEN
		RAISE feature_not_supported USING
			MESSAGE = 'acl_undelegate must run at the READ COMMITTED isolation level',
			HINT = 'Call it after BEGIN ISOLATION LEVEL READ COMMITTED.';
	END IF;
	LOCK TABLE acl_search_internal.security IN EXCLUSIVE MODE;

	PERFORM acl_search_internal.revoke_dependent_grants(administrator);
	FOR item IN SELECT * FROM acl_search_internal.delegated_privileges() LOOP
		EXECUTE format('REVOKE %s ON %s FROM %s CASCADE', item.privileges, item.object, administrator);
	END LOOP;

	SELECT * INTO item FROM acl_search_internal.dependent_grants(administrator) ORDER BY object LIMIT 1;
	IF FOUND THEN
		RAISE dependent_privilege_descriptors_still_exist USING
			MESSAGE = format('could not revoke what role %s has granted on %s', item.grantor::regrole, item.object),
			HINT = 'If that role has since become a superuser, make it NOSUPERUSER for this call.';
	END IF;
	PERFORM acl_search_internal.warn_of_privileges_left(administrator);
END $$;
COMMENT ON FUNCTION @extschema@.acl_undelegate IS
	'undoes acl_delegate, and revokes what the role has granted to others';
