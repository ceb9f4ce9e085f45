-- Setting the roles in rows' ACLs by primary key, with the current role's privileges.

CREATE TYPE acl_search_internal.record_item AS (number int, line int, id text, principals text[]);
COMMENT ON TYPE acl_search_internal.record_item IS 'an item of the acl_record functions';

CREATE FUNCTION acl_search_internal.record_items(items text)
	RETURNS acl_search_internal.record_item[]
	LANGUAGE sql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
	SELECT ARRAY(
		SELECT (number, line,
			(acl_search_internal.item_names(number, line, item, 'resourceId', true))[1],
			ARRAY(SELECT 'r:' || unnest(acl_search_internal.item_names(number, line, item, 'roleId')))
			)::acl_search_internal.record_item
		FROM acl_search_internal.acl_read_items(items))
$$;
COMMENT ON FUNCTION acl_search_internal.record_items IS 'reads and checks the items';

CREATE FUNCTION acl_search_internal.record_doubts(items acl_search_internal.record_item[])
	RETURNS text[]
	LANGUAGE sql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp SET jit = off AS $$
	SELECT ARRAY(
		SELECT doubt FROM (
			SELECT number, acl_search_internal.item_doubt(number, line, 'resourceId', id) FROM unnest(items)
			UNION ALL
			SELECT number, acl_search_internal.item_doubt(number, line, 'roleId', substr(unnest(principals), 3))
			FROM unnest(items)) doubts (number, doubt)
		WHERE doubt IS NOT NULL ORDER BY number)
$$;
COMMENT ON FUNCTION acl_search_internal.record_doubts IS 'the warnings about the names in the items';
GRANT EXECUTE ON FUNCTION acl_search_internal.record_doubts TO PUBLIC;

CREATE FUNCTION acl_search_internal.record_key(id text, INOUT key anyelement)
	LANGUAGE plpgsql STABLE PARALLEL UNSAFE AS $$
BEGIN
	key := id;
EXCEPTION WHEN data_exception THEN
	key := NULL;
END $$;
COMMENT ON FUNCTION acl_search_internal.record_key IS
	'an id in the type of the second argument, or NULL if no such key can exist';

CREATE FUNCTION acl_search_internal.withdraw(list @extschema@.acl, principals text[], permissions text)
	RETURNS @extschema@.acl
	LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	rule text;
	letters text;
	kept text[] := '{}';
	others jsonb;
BEGIN
	IF strpos(permissions, 'r') > 0 THEN
		RETURN @extschema@.acl_revoke(list, principals);
	END IF;
	-- In canonical text, a space outside quotes ends a rule.
	SELECT coalesce(jsonb_object_agg(m[1], true), '{}') INTO others
	FROM regexp_matches(@extschema@.acl_revoke(list, principals)::text, '(?:[^ "]|"[^"]*")+', 'g') m;
	FOR rule IN SELECT m[1] FROM regexp_matches(list::text, '(?:[^ "]|"[^"]*")+', 'g') m LOOP
		IF rule LIKE '+r/%' AND NOT others ? rule THEN
			letters := translate(substring(rule FROM '/([a-z]+)'), permissions, '');
			CONTINUE WHEN letters = '';
			rule := '+r/' || letters || substr(rule, strpos(rule, ':'));
		END IF;
		kept := array_append(kept, rule);
	END LOOP;
	RETURN array_to_string(kept, ' ')::@extschema@.acl;
END $$;
COMMENT ON FUNCTION acl_search_internal.withdraw IS
	'takes permissions out of roles'' allows; with the right to read, the whole allow goes';

CREATE FUNCTION acl_search_internal.record_column(tbl regclass)
	RETURNS name
	LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	protected name := acl_search_internal.protected_column(tbl);
	candidates name[] := ARRAY(
		SELECT attname FROM pg_attribute
		WHERE attrelid = tbl AND acl_search_internal.base_type(atttypid) = '@extschema@.acl'::regtype);
BEGIN
	IF protected IS NULL AND cardinality(candidates) <> 1 THEN
		RAISE object_not_in_prerequisite_state USING
			MESSAGE = format('%s has %s columns of type acl', tbl, cardinality(candidates)),
			HINT = 'Name the ACL column in a call of acl_protect.';
	END IF;
	RETURN coalesce(protected, candidates[1]);
END $$;
COMMENT ON FUNCTION acl_search_internal.record_column IS 'a table''s ACL column, protected or not';

-- Builds two statements, which both take the items as $1 and the permissions as $2. "change"
-- updates the rows, and returns their count and the numbers of the items that it applied. "audit"
-- also takes those numbers as $3 and missing_ok as $4, and returns the first item that should have
-- been applied but was not.
CREATE FUNCTION acl_search_internal.record_statements(
	tbl regclass, action text, OUT change text, OUT audit text)
	LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	key record;
	acl_column name;
	old_list text;
	new_list text;
	wanted text;
	matches text;
	differs text;
BEGIN
	SELECT attname, format('%I.%I', type_schema.nspname, typname) AS type,
		format('OPERATOR(%I.%s)', operator_schema.nspname, oprname) AS equals
	INTO key
	FROM pg_index
	JOIN pg_attribute ON attrelid = indrelid AND attnum = indkey[0]
	JOIN pg_type t ON t.oid = acl_search_internal.base_type(atttypid)
	JOIN pg_namespace type_schema ON type_schema.oid = typnamespace
	JOIN pg_opclass c ON c.oid = indclass[0]
	JOIN pg_amop ON (amopfamily, amoplefttype, amoprighttype, amopstrategy) = (opcfamily, opcintype, opcintype, 3)
	JOIN pg_operator o ON o.oid = amopopr
	JOIN pg_namespace operator_schema ON operator_schema.oid = oprnamespace
	WHERE indrelid = tbl AND indisprimary AND indnkeyatts = 1;
	IF NOT FOUND THEN
		RAISE object_not_in_prerequisite_state USING
			MESSAGE = format('%s has no primary key of one column', tbl),
			HINT = 'Add one, or change the lists with UPDATE and acl_grant.';
	END IF;

	acl_column := acl_search_internal.record_column(tbl);
	old_list := format('t.%I::%s.acl', acl_column, '@extschema@');
	new_list := CASE action
		WHEN 'replace' THEN '@extschema@.acl_grant(NULL::@extschema@.acl'
		WHEN 'append' THEN '@extschema@.acl_grant(' || old_list
		WHEN 'delete' THEN 'acl_search_internal.withdraw(' || old_list END || ', w.principals, $2)';
	differs := format('coalesce(NOT acl_search_internal.acl_eq(%s, %s), %s IS NOT NULL)',
		old_list, new_list, new_list);
	matches := format('t.%I %s w.key', key.attname, key.equals);

	-- Items for one row act in their order: the last replaces the others, or they add up.
	wanted := format('WITH items AS MATERIALIZED (
		SELECT *, acl_search_internal.record_key(id, NULL::%s) AS key FROM pg_catalog.unnest($1)),
		wanted AS MATERIALIZED (%s)', key.type, CASE action
		WHEN 'replace' THEN 'SELECT * FROM (SELECT DISTINCT ON (key) * FROM items WHERE key IS NOT NULL
			ORDER BY key, number DESC) latest UNION ALL SELECT * FROM items WHERE key IS NULL'
		ELSE 'SELECT key, pg_catalog.min(number) AS number, coalesce(
				pg_catalog.array_agg(p ORDER BY number, place) FILTER (WHERE p IS NOT NULL), ''{}'') AS principals
			FROM items LEFT JOIN pg_catalog.unnest(principals) WITH ORDINALITY u (p, place) ON true
			GROUP BY key' END);
	change := format('%s, changed AS (
		UPDATE %s t SET %I = %s FROM wanted w WHERE %s AND %s RETURNING w.number)
		SELECT pg_catalog.count(*), pg_catalog.array_agg(number) FROM changed',
		wanted, tbl, acl_column, new_list, matches, differs);
	audit := format('%s SELECT w.number, t.%2$I IS NULL
		FROM wanted w LEFT JOIN %3$s t ON %4$s
		WHERE NOT EXISTS (SELECT FROM pg_catalog.unnest($3) done WHERE done OPERATOR(pg_catalog.=) w.number)
		  AND CASE WHEN t.%2$I IS NULL THEN NOT $4 ELSE %5$s END
		ORDER BY 1 LIMIT 1', wanted, key.attname, tbl, matches, differs);
END $$;
COMMENT ON FUNCTION acl_search_internal.record_statements IS 'the SQL that change_records runs';

-- This function does not set search_path, because the table's triggers may rely on the session's
-- value. Every name in it must therefore be schema-qualified.
CREATE FUNCTION acl_search_internal.change_records(
	action text, tbl regclass, items text, missing_ok boolean, permissions text)
	RETURNS bigint
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE AS $$
DECLARE
	parsed acl_search_internal.record_item[] := acl_search_internal.record_items(items);
	item acl_search_internal.record_item;
	statements record;
	changed bigint;
	done int[];
	undone int;
	missing boolean;
BEGIN
	IF tbl IS NULL OR missing_ok IS NULL OR permissions IS NULL THEN
		RAISE invalid_parameter_value USING MESSAGE = 'tbl, missing_ok and permissions cannot be NULL';
	END IF;
	-- Refuses unknown letters, even where no row would be changed.
	PERFORM @extschema@.acl_grant(NULL::@extschema@.acl, '{r:any}'::pg_catalog.text[], permissions);
	PERFORM acl_search_internal.warn_of(acl_search_internal.record_doubts(parsed));
	statements := acl_search_internal.record_statements(tbl, action);
	EXECUTE statements.change INTO changed, done USING parsed, permissions;

	-- Row security passes over a row that may not be changed, and says nothing.
	EXECUTE statements.audit INTO undone, missing USING parsed, permissions, done, missing_ok;
	item := parsed[undone];
	IF missing THEN
		RAISE no_data_found USING
			MESSAGE = pg_catalog.format('unknown id "%s" in item %s on line %s', item.id, item.number, item.line),
			HINT = 'Pass missing_ok => true to skip such items.';
	ELSIF NOT missing THEN
		RAISE insufficient_privilege USING MESSAGE = pg_catalog.format(
			'permission denied to change id "%s" in item %s on line %s', item.id, item.number, item.line);
	END IF;
	RETURN changed;
END $$;
COMMENT ON FUNCTION acl_search_internal.change_records IS 'the body of the acl_record functions';

CREATE FUNCTION @extschema@.acl_record_replace(
	tbl regclass, items text, missing_ok boolean DEFAULT false, permissions text DEFAULT 'r')
	RETURNS bigint LANGUAGE sql VOLATILE PARALLEL UNSAFE
	RETURN acl_search_internal.change_records('replace', tbl, items, missing_ok, permissions);
COMMENT ON FUNCTION @extschema@.acl_record_replace(regclass, text, boolean, text) IS
	'gives rows a list that allows just the named roles';

CREATE FUNCTION @extschema@.acl_record_replace(
	tbl regclass, items jsonb, missing_ok boolean DEFAULT false, permissions text DEFAULT 'r')
	RETURNS bigint LANGUAGE sql VOLATILE PARALLEL UNSAFE
	RETURN acl_search_internal.change_records('replace', tbl, items::text, missing_ok, permissions);
COMMENT ON FUNCTION @extschema@.acl_record_replace(regclass, jsonb, boolean, text) IS
	'gives rows a list that allows just the named roles';

CREATE FUNCTION @extschema@.acl_record_append(
	tbl regclass, items text, missing_ok boolean DEFAULT false, permissions text DEFAULT 'r')
	RETURNS bigint LANGUAGE sql VOLATILE PARALLEL UNSAFE
	RETURN acl_search_internal.change_records('append', tbl, items, missing_ok, permissions);
COMMENT ON FUNCTION @extschema@.acl_record_append(regclass, text, boolean, text) IS
	'allows roles on rows';

CREATE FUNCTION @extschema@.acl_record_append(
	tbl regclass, items jsonb, missing_ok boolean DEFAULT false, permissions text DEFAULT 'r')
	RETURNS bigint LANGUAGE sql VOLATILE PARALLEL UNSAFE
	RETURN acl_search_internal.change_records('append', tbl, items::text, missing_ok, permissions);
COMMENT ON FUNCTION @extschema@.acl_record_append(regclass, jsonb, boolean, text) IS
	'allows roles on rows';

CREATE FUNCTION @extschema@.acl_record_delete(
	tbl regclass, items text, missing_ok boolean DEFAULT false, permissions text DEFAULT 'r')
	RETURNS bigint LANGUAGE sql VOLATILE PARALLEL UNSAFE
	RETURN acl_search_internal.change_records('delete', tbl, items, missing_ok, permissions);
COMMENT ON FUNCTION @extschema@.acl_record_delete(regclass, text, boolean, text) IS
	'removes roles'' allows from rows';

CREATE FUNCTION @extschema@.acl_record_delete(
	tbl regclass, items jsonb, missing_ok boolean DEFAULT false, permissions text DEFAULT 'r')
	RETURNS bigint LANGUAGE sql VOLATILE PARALLEL UNSAFE
	RETURN acl_search_internal.change_records('delete', tbl, items::text, missing_ok, permissions);
COMMENT ON FUNCTION @extschema@.acl_record_delete(regclass, jsonb, boolean, text) IS
	'removes roles'' allows from rows';
