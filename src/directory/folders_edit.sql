-- Changing folders. The planner settings on these functions force every lookup to use an index.
-- Otherwise a sequential scan, planned while the table was small, would stay in use while one
-- transaction fills the table.

CREATE FUNCTION acl_search_internal.acl_check_folder_name(text)
	RETURNS void
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION acl_search_internal.acl_check_folder_name IS
	'raises an error unless a folder can have this name';

CREATE FUNCTION acl_search_internal.acl_max_folder_depth()
	RETURNS int
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION acl_search_internal.acl_max_folder_depth IS
	'the most folders that a chain may hold';

CREATE TABLE acl_search_internal.folder_lock (
	id boolean PRIMARY KEY CHECK (id),
	holder xid8 NOT NULL
);
COMMENT ON TABLE acl_search_internal.folder_lock IS
	'a transaction that adds a folder or a reference rewrites the one row';

-- Serializes transactions that may lengthen a chain of folders. After waiting, a READ COMMITTED
-- transaction sees the previous holder's folders; higher isolation levels get a serialization
-- failure. A transaction writes the row only once, so that it does not pile up row versions.
CREATE FUNCTION acl_search_internal.lock_folder_chains()
	RETURNS void
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
	PERFORM FROM acl_search_internal.folder_lock WHERE id AND holder = pg_current_xact_id();
	IF NOT FOUND THEN
		INSERT INTO acl_search_internal.folder_lock VALUES (true, pg_current_xact_id())
		ON CONFLICT (id) DO UPDATE SET holder = excluded.holder;
	END IF;
END $$;
COMMENT ON FUNCTION acl_search_internal.lock_folder_chains IS
	'waits for other transactions that may lengthen a chain of folders';
REVOKE ALL ON FUNCTION acl_search_internal.lock_folder_chains FROM PUBLIC;

-- This compares the arrays with EXCEPT, because the <@ operator takes quadratic time.
CREATE FUNCTION acl_search_internal.adds_to_chains(present text[], wanted text[])
	RETURNS boolean
	LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
	IF present IS NULL THEN
		RETURN true;
	END IF;
	RETURN EXISTS (SELECT unnest(wanted) EXCEPT SELECT unnest(present));
END $$;
COMMENT ON FUNCTION acl_search_internal.adds_to_chains IS
	'given a folder''s parents before and after: whether it is new, or gains one';

CREATE FUNCTION acl_search_internal.acl_longest_chain(start text, folders text[], neighbours text[])
	RETURNS int
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION acl_search_internal.acl_longest_chain IS
	'the folders in the longest chain from the first argument, given each folder with its neighbours';

-- The recursive queries use UNION, not UNION ALL, so they visit a folder once however many paths
-- lead to it. OFFSET and the subqueries keep each lookup from being planned as part of a join.
CREATE FUNCTION acl_search_internal.check_folder_chains(target text)
	RETURNS void
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	start text COLLATE "C" := target;
	max_depth int := acl_search_internal.acl_max_folder_depth();
	depth int;
	is_cycle boolean;
BEGIN
	WITH RECURSIVE above (name) AS (
		SELECT start
		UNION
		SELECT unnest((SELECT f.parents FROM acl_search_internal.folders f WHERE f.name = a.name))
		FROM above a)
	SELECT bool_or(parent = start),
		acl_search_internal.acl_longest_chain(start, array_agg(a.name), array_agg(parent))
	INTO is_cycle, depth
	FROM above a
		CROSS JOIN LATERAL (
			SELECT f.parents FROM acl_search_internal.folders f WHERE f.name = a.name OFFSET 0) defined
		LEFT JOIN unnest(defined.parents) parent ON true;
	IF is_cycle THEN
		RAISE invalid_recursion USING
			MESSAGE = format('folder "%s" would inherit from itself', target),
			HINT = 'Remove the reference that leads back to it first.';
	END IF;

	WITH RECURSIVE below (name) AS (
		SELECT start
		UNION
		SELECT unnest(ARRAY(
			SELECT f.name FROM acl_search_internal.folders f WHERE f.parents @> ARRAY[b.name]))
		FROM below b)
	SELECT depth - 1 + acl_search_internal.acl_longest_chain(start, array_agg(b.name), array_agg(child))
	INTO depth
	FROM below b
		LEFT JOIN LATERAL (
			SELECT f.name FROM acl_search_internal.folders f WHERE f.parents @> ARRAY[b.name] OFFSET 0)
			children (child) ON true;
	IF depth > max_depth THEN
		RAISE program_limit_exceeded USING
			MESSAGE = format('folder "%s" would be in a chain of more than %s folders',
				target, max_depth);
	END IF;
END $$;
COMMENT ON FUNCTION acl_search_internal.check_folder_chains IS
	'raises an error if this folder is in a cycle, or in too long a chain';
REVOKE ALL ON FUNCTION acl_search_internal.check_folder_chains FROM PUBLIC;

CREATE FUNCTION @extschema@.acl_set_folder(name text, rules @extschema@.acl)
	RETURNS void
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE
	SECURITY DEFINER SET search_path = pg_catalog, pg_temp
	SET enable_seqscan = off SET enable_indexscan = on SET enable_bitmapscan = on
	SET plan_cache_mode = force_generic_plan SET jit = off AS $$
DECLARE
	target text COLLATE "C" := name;
	wanted text[] COLLATE "C";
	present acl_search_internal.folders;
	may_lengthen boolean;
BEGIN
	PERFORM acl_search_internal.begin_directory_change();
	PERFORM acl_search_internal.acl_check_folder_name(target);
	IF rules IS NULL THEN
		RAISE invalid_parameter_value USING MESSAGE = 'a folder''s rules must not be NULL',
			HINT = 'Pass an empty list, or call acl_drop_folder.';
	END IF;
	wanted := ARRAY(SELECT DISTINCT r.name COLLATE "C" FROM @extschema@.acl_rules(rules) r
		WHERE r.kind IN ('folder', 'allow_folder', 'unless_folder') ORDER BY 1);

	-- The first look takes the chains' lock ahead of the folder's, so that two calls do not
	-- deadlock. Only the second, with the folder locked, can be sure of what changes.
	SELECT * INTO present FROM acl_search_internal.folders f WHERE f.name = target;
	IF acl_search_internal.adds_to_chains(present.parents, wanted) THEN
		PERFORM acl_search_internal.lock_folder_chains();
	END IF;
	SELECT * INTO present FROM acl_search_internal.folders f WHERE f.name = target FOR UPDATE;
	IF present.rules OPERATOR(@extschema@.=) rules THEN
		RETURN;
	END IF;
	may_lengthen := acl_search_internal.adds_to_chains(present.parents, wanted);
	IF may_lengthen THEN
		PERFORM acl_search_internal.lock_folder_chains();
	END IF;

	INSERT INTO acl_search_internal.folders VALUES (target, rules, wanted)
	ON CONFLICT ON CONSTRAINT folders_pkey
	DO UPDATE SET rules = excluded.rules, parents = excluded.parents;
	IF may_lengthen THEN
		PERFORM acl_search_internal.check_folder_chains(target);
	END IF;
END $$;
COMMENT ON FUNCTION @extschema@.acl_set_folder IS 'defines a folder, or replaces its rules';
REVOKE ALL ON FUNCTION @extschema@.acl_set_folder FROM PUBLIC;

CREATE FUNCTION @extschema@.acl_drop_folder(name text)
	RETURNS void
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE
	SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET enable_seqscan = off AS $$
DECLARE
	target text COLLATE "C" := name;
BEGIN
	PERFORM acl_search_internal.begin_directory_change();
	PERFORM acl_search_internal.acl_check_folder_name(target);
	DELETE FROM acl_search_internal.folders f WHERE f.name = target;
END $$;
COMMENT ON FUNCTION @extschema@.acl_drop_folder IS
	'removes a folder, so that reaching a reference to it denies';
REVOKE ALL ON FUNCTION @extschema@.acl_drop_folder FROM PUBLIC;
