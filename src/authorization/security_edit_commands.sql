-- Editing the collection permissions with Solr's authorization commands.

-- The type json keeps repeated keys, in order. A list stands for the command once for each item; an
-- empty one is passed on, to be refused.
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

-- Changing a jsonb value builds all of it again, so editing one for each command would take
-- quadratic time. The collection permissions are therefore kept in an array, whose elements
-- PL/pgSQL sets and appends without copying the rest, and they never move in it. Their order is a
-- separate string of four-byte subscripts, and only that string is copied to insert or delete one.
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

CREATE FUNCTION @extschema@.acl_edit_security(commands text)
	RETURNS void
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE SECURITY DEFINER SET search_path = pg_catalog, pg_temp
	SET jit = off AS $$
DECLARE
	edited jsonb := acl_search_internal.begin_security_change();
	script json := acl_search_internal.acl_standard_json(acl_search_internal.without_mark(commands));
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
COMMENT ON FUNCTION @extschema@.acl_edit_security IS 'runs Solr''s authorization commands, all or none';
REVOKE ALL ON FUNCTION @extschema@.acl_edit_security FROM PUBLIC;
