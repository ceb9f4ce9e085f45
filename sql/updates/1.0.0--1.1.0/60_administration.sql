-- Administration in linear time, and limits on the size of its input.

DROP FUNCTION acl_search_internal.edit_permissions(jsonb, text, jsonb);
DROP FUNCTION acl_search_internal.permission_place(jsonb, jsonb, text);

CREATE FUNCTION acl_search_internal.check_limit(things text, given bigint, most bigint)
	RETURNS void
	LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
	IF given > most THEN
		RAISE program_limit_exceeded USING MESSAGE = format('too many %s', things),
			DETAIL = format('There are %s, and the limit is %s.', given, most);
	END IF;
END $$;
COMMENT ON FUNCTION acl_search_internal.check_limit IS
	'raises an error if more things are given than the limit allows';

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

CREATE FUNCTION acl_search_internal.acl_longest_chain(start text, folders text[], neighbours text[])
	RETURNS int
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION acl_search_internal.acl_longest_chain IS
	'the folders in the longest chain from the first argument, given each folder with its neighbours';

CREATE FUNCTION acl_search_internal.roles_by_field(items text, guarded text[], only_last boolean)
	RETURNS TABLE (field text, roles text[])
	LANGUAGE sql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp SET jit = off AS $$
	WITH entries AS MATERIALIZED (
		SELECT number, acl_search_internal.item_names(number, line, item, 'attributes') AS attributes,
			acl_search_internal.item_names(number, line, item, 'roleId') AS names
		FROM acl_search_internal.acl_read_items(items)),
	edits AS (
		SELECT field, number, names, number = max(number) OVER (PARTITION BY field) AS is_last
		FROM entries, LATERAL (
			SELECT DISTINCT unnest(CASE WHEN '*' = ANY (attributes) THEN guarded ELSE attributes END)
				COLLATE "C") named (field)),
	mentions AS (
		SELECT DISTINCT ON (field, name COLLATE "C") field, name, number, ordinal
		FROM edits LEFT JOIN unnest(names) WITH ORDINALITY listed (name, ordinal) ON true
		WHERE is_last OR NOT only_last
		ORDER BY field, name COLLATE "C", number, ordinal)
	SELECT field, array_remove(array_agg('r:' || name ORDER BY number, ordinal), NULL)
	FROM mentions GROUP BY field
$$;
COMMENT ON FUNCTION acl_search_internal.roles_by_field IS
	'for each field that the items name, the roles of all those items or of the last one';
GRANT EXECUTE ON FUNCTION acl_search_internal.roles_by_field TO PUBLIC;

CREATE FUNCTION acl_search_internal.check_user_roles(maps jsonb[])
	RETURNS void
	LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	wrong text;
BEGIN
	IF EXISTS (SELECT FROM unnest(maps) map WHERE jsonb_typeof(map) <> 'object') THEN
		RAISE invalid_parameter_value USING MESSAGE = '"user-role" must map users to roles';
	END IF;
	SELECT key INTO wrong FROM unnest(maps) map, jsonb_each(map)
	WHERE value <> 'null' AND NOT acl_search_internal.all_strings(value)
		OR NOT acl_search_internal.all_strings(to_jsonb(key));
	IF FOUND THEN
		RAISE invalid_parameter_value USING MESSAGE = format('invalid "user-role" for user "%s"', wrong),
			DETAIL = 'A user needs a role, a list of roles or null, and each name 1 to 1024 bytes.';
	END IF;
END $$;
COMMENT ON FUNCTION acl_search_internal.check_user_roles IS
	'raises an error unless each value maps users to roles';

CREATE FUNCTION acl_search_internal.check_permission_count(total bigint)
	RETURNS void
	LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
	PERFORM acl_search_internal.check_limit('collection permissions', total, 100000);
END $$;
COMMENT ON FUNCTION acl_search_internal.check_permission_count IS
	'raises an error unless that many collection permissions may be in force';

CREATE FUNCTION acl_search_internal.security_commands(script json)
	RETURNS TABLE (command text, argument jsonb)
	LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
	RETURN QUERY SELECT c.key, a.value
	FROM json_each(script) WITH ORDINALITY c (key, value, number),
		jsonb_array_elements(coalesce(nullif(acl_search_internal.listed(c.value::jsonb), '[]'), '[[]]'))
			WITH ORDINALITY a (value, item)
	ORDER BY number, item;
END $$;
COMMENT ON FUNCTION acl_search_internal.security_commands IS 'the commands of a JSON object, in order';

CREATE FUNCTION acl_search_internal.command_offset(command text, argument jsonb, total int)
	RETURNS int
	LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	index jsonb;
	number int;
BEGIN
	IF command = 'delete-permission' THEN
		index := argument;
	ELSIF command NOT IN ('set-permission', 'update-permission') THEN
		RAISE invalid_parameter_value USING MESSAGE = format('unknown command "%s"', command),
			HINT = 'The commands are set-permission, update-permission, delete-permission and set-user-role.';
	ELSIF jsonb_typeof(argument) <> 'object' THEN
		RAISE invalid_parameter_value USING MESSAGE = format('%s takes an object', command);
	ELSIF argument ?& '{index,before}' THEN
		RAISE invalid_parameter_value USING MESSAGE = format('%s takes "index" or "before", not both', command);
	ELSIF argument ? 'index' OR command = 'update-permission' THEN
		index := argument -> 'index';
	ELSIF argument ? 'before' THEN
		index := argument -> 'before';
	ELSE
		RETURN total;
	END IF;

	number := substring(index #>> '{}' FROM '^[0-9]{1,9}$');
	IF (number BETWEEN 1 AND total) IS NOT TRUE THEN
		RAISE invalid_parameter_value USING
			MESSAGE = format('%s: no permission has the index %s', command, coalesce(index, 'null')),
			HINT = 'Indexes count from 1, and are renumbered after each command.';
	END IF;
	RETURN number - 1;
END $$;
COMMENT ON FUNCTION acl_search_internal.command_offset IS
	'checks a command, and returns the offset at which it acts among that many collection permissions';

CREATE FUNCTION acl_search_internal.integer_at(integers bytea, at_offset int)
	RETURNS int
	LANGUAGE sql IMMUTABLE PARALLEL SAFE
	RETURN ('x' || encode(substr(integers, 4 * at_offset + 1, 4), 'hex'))::bit(32)::int;
COMMENT ON FUNCTION acl_search_internal.integer_at IS 'one of the integers in a series made by int4send';

CREATE FUNCTION acl_search_internal.edit_permissions(permissions jsonb, script json)
	RETURNS jsonb
	LANGUAGE plpgsql IMMUTABLE PARALLEL UNSAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	entries jsonb[];
	subscripts bytea;
	command text;
	argument jsonb;
	at_offset int;
	subscript int;
	ordered jsonb[] := '{}';
BEGIN
	FOR command, argument IN SELECT * FROM acl_search_internal.security_commands(script) LOOP
		IF command = 'set-user-role' THEN
			PERFORM acl_search_internal.check_user_roles(ARRAY[argument]);
			CONTINUE;
		ELSIF entries IS NULL THEN
			entries := ARRAY(SELECT jsonb_array_elements(permissions));
			SELECT coalesce(string_agg(int4send(n), '' ORDER BY n), '') INTO subscripts
			FROM generate_series(1, cardinality(entries)) n;
		END IF;

		at_offset := acl_search_internal.command_offset(command, argument, length(subscripts) / 4);
		IF command = 'delete-permission' THEN
			subscripts := overlay(subscripts PLACING ''::bytea FROM 4 * at_offset + 1 FOR 4);
			CONTINUE;
		ELSIF argument ? 'index' THEN
			subscript := acl_search_internal.integer_at(subscripts, at_offset);
		ELSE
			subscript := cardinality(entries) + 1;
			subscripts := overlay(subscripts PLACING int4send(subscript) FROM 4 * at_offset + 1 FOR 0);
		END IF;
		IF command = 'update-permission' THEN
			argument := entries[subscript] || argument;
		END IF;
		entries[subscript] := acl_search_internal.checked_permission(argument - 'before', at_offset + 1);
	END LOOP;

	IF entries IS NULL THEN
		RETURN permissions;
	END IF;
	FOR number IN 1 .. length(subscripts) / 4 LOOP
		ordered[number] := entries[acl_search_internal.integer_at(subscripts, number - 1)];
	END LOOP;
	RETURN to_jsonb(ordered);
END $$;
COMMENT ON FUNCTION acl_search_internal.edit_permissions IS
	'checks the commands in order, and returns the collection permissions that they leave';

CREATE OR REPLACE FUNCTION @extschema@.acl_remove_member(member text, container text)
	RETURNS void
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE
	SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
	PERFORM acl_search_internal.begin_directory_change();
	PERFORM acl_search_internal.acl_check_membership(member, container);
	PERFORM acl_search_internal.change_memberships('remove', ARRAY[member], ARRAY[container]);
END $$;

CREATE OR REPLACE FUNCTION @extschema@.acl_drop_principal(principal text)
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

CREATE OR REPLACE FUNCTION acl_search_internal.check_folder_chains(target text)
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

CREATE OR REPLACE FUNCTION @extschema@.acl_protect_fields(
	tbl regclass,
	fields name[],
	allow_attribute_acl_off boolean DEFAULT false)
	RETURNS void
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	acl_column name;
	existing regclass;
	missing name;
BEGIN
	PERFORM acl_search_internal.lock_own_table(tbl);
	IF cardinality(fields) > 100000 THEN
		RAISE program_limit_exceeded USING MESSAGE = 'too many names in fields',
			DETAIL = format('There are %s, and the limit is 100000.', cardinality(fields));
	ELSIF fields IS NULL OR num_nulls(VARIADIC fields) > 0 OR allow_attribute_acl_off IS NULL THEN
		RAISE null_value_not_allowed USING MESSAGE = 'no argument of acl_protect_fields may be or hold NULL';
	END IF;
	SELECT field INTO missing FROM unnest(fields) field WHERE NOT EXISTS (
		SELECT FROM pg_attribute WHERE attrelid = tbl AND attname = field AND attnum > 0 AND NOT attisdropped);
	IF FOUND THEN
		RAISE undefined_column USING MESSAGE = format('%s has no column "%s"', tbl, missing),
			HINT = 'Name columns as they are stored, without quotes.';
	END IF;
	acl_column := acl_search_internal.record_column(tbl);

	-- The view is known by the settings that it was made for.
	existing := acl_search_internal.acl_fields_view(tbl);
	PERFORM acl_search_internal.put_field_trigger(
		tbl, 'acl_search_fields', acl_column, allow_attribute_acl_off::text);
	PERFORM acl_search_internal.put_field_triggers(tbl, fields);
	PERFORM acl_search_internal.check_keys_are_public(tbl);
	PERFORM acl_search_internal.acl_check_policies(tbl);
	PERFORM acl_search_internal.put_fields_view(tbl, existing, acl_column);
	PERFORM acl_search_internal.warn_of_bypasses(tbl);
END $$;

CREATE OR REPLACE FUNCTION acl_search_internal.put_memberships(
	source int, members text[], containers text[], among text[] DEFAULT NULL)
	RETURNS void
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE SET search_path = pg_catalog, pg_temp
	SET enable_seqscan = off SET jit = off AS $$
BEGIN
	IF among IS NULL THEN
		DELETE FROM acl_search_internal.members WHERE sources = source AND sources > 1;
		UPDATE acl_search_internal.members SET sources = sources - source
		WHERE sources & source > 0 AND sources > 1;
	ELSE
		PERFORM acl_search_internal.change_memberships('remove', array_agg(member), array_agg(container))
		FROM (
			SELECT m.member, m.container FROM acl_search_internal.memberships_of(among, only_roles => true) m
			EXCEPT (
				-- A role that stays keeps its place in the syncs that list it.
				SELECT m.member, m.container FROM acl_search_internal.memberships_of(among, only_roles => true) m
				WHERE m.sources & 8 = 8
				INTERSECT SELECT * FROM unnest(members, containers))) replaced;
	END IF;
	INSERT INTO acl_search_internal.members AS m
	SELECT DISTINCT member, container, source FROM unnest(members, containers) pairs (member, container)
	ON CONFLICT (member, container) DO UPDATE SET sources = m.sources | source;
END $$;

CREATE OR REPLACE FUNCTION acl_search_internal.put_user_roles(maps jsonb[], only_named boolean)
	RETURNS void
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
	PERFORM acl_search_internal.check_user_roles(maps);
	PERFORM acl_search_internal.put_memberships(2, array_agg('u:' || key), array_agg('r:' || role),
		CASE WHEN only_named THEN ARRAY(SELECT 'u:' || jsonb_object_keys(map) FROM unnest(maps) map) END)
	FROM unnest(maps) map, jsonb_each(map), jsonb_array_elements_text(acl_search_internal.listed(value)) role
	WHERE role IS NOT NULL;
END $$;

CREATE OR REPLACE FUNCTION @extschema@.acl_edit_security(commands text)
	RETURNS void
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE SECURITY DEFINER SET search_path = pg_catalog, pg_temp
	SET jit = off AS $$
DECLARE
	edited jsonb := acl_search_internal.begin_security_change();
	script json := acl_search_internal.without_mark(commands);
	added bigint;
	user_roles jsonb;
BEGIN
	IF json_typeof(script) <> 'object' THEN
		RAISE invalid_parameter_value USING MESSAGE = 'the commands must be one JSON object';
	END IF;
	PERFORM acl_search_internal.check_limit('commands',
		sum(jsonb_array_length(acl_search_internal.listed(value::jsonb))), 1000000)
	FROM json_each(script);

	-- Version 1.0 could store more than the limit, so only an edit that adds some is held to it.
	SELECT count(*) FILTER (WHERE command = 'set-permission' AND NOT argument ? 'index')
		- count(*) FILTER (WHERE command = 'delete-permission')
	INTO added FROM acl_search_internal.security_commands(script);
	IF added > 0 THEN
		PERFORM acl_search_internal.check_permission_count(jsonb_array_length(edited) + added);
	END IF;

	edited := acl_search_internal.edit_permissions(edited, script);
	UPDATE acl_search_internal.security SET permissions = edited;

	-- Only the last command for a user matters, and jsonb_object_agg() keeps a key's last value.
	SELECT jsonb_object_agg(key, value ORDER BY number) INTO user_roles
	FROM acl_search_internal.security_commands(script) WITH ORDINALITY c (command, argument, number),
		jsonb_each(CASE command WHEN 'set-user-role' THEN argument END);
	IF user_roles IS NOT NULL THEN
		PERFORM acl_search_internal.put_user_roles(ARRAY[user_roles], only_named => true);
	END IF;
END $$;

CREATE OR REPLACE FUNCTION acl_search_internal.sentry_lines(policy text)
	RETURNS TABLE (line int, content text)
	LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	piece text;
	number int;
	pieces text[] := '{}';
BEGIN
	FOR piece, number IN SELECT * FROM regexp_split_to_table(policy, E'\r\n|\r|\n') WITH ORDINALITY LOOP
		piece := btrim(regexp_replace(piece, E'(^|[ \t])#.*|^[ \t]*;.*', ''), E' \t');
		CONTINUE WHEN piece = '';
		line := coalesce(line, number);
		pieces := array_append(pieces, rtrim(piece, E'\\'));
		CONTINUE WHEN right(piece, 1) = E'\\';
		content := array_to_string(pieces, '');
		RETURN NEXT;
		line := NULL;
		pieces := '{}';
	END LOOP;
	IF line IS NOT NULL THEN
		PERFORM acl_search_internal.sentry_fault(line, 'The file ends in the middle of a continued line.');
	END IF;
END $$;

