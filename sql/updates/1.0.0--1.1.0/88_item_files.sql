-- Messages about SRCH2's record and attribute files.

CREATE OR REPLACE FUNCTION acl_search_internal.item_names(
	number int, line int, item jsonb, key text, just_one boolean DEFAULT false)
	RETURNS text[]
	LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	list jsonb := item -> key;
	names text[] := '{}';
	name text;
BEGIN
	IF list IS NULL THEN
		RAISE invalid_parameter_value USING
			MESSAGE = format('invalid item %s on line %s', number, line),
			DETAIL = format('"%s" is missing.', key);
	ELSIF just_one OR jsonb_typeof(list) IS DISTINCT FROM 'array' THEN
		list := jsonb_build_array(list);
	END IF;
	IF jsonb_array_length(list) > 250000 THEN
		RAISE program_limit_exceeded USING
			MESSAGE = format('invalid item %s on line %s', number, line),
			DETAIL = format('"%s" has more than 250000 names.', key);
	END IF;
	FOR i IN 0 .. jsonb_array_length(list) - 1 LOOP
		name := CASE jsonb_typeof(list -> i)
			WHEN 'string' THEN list ->> i
			WHEN 'number' THEN trim_scale((list -> i)::numeric)::text END;
		IF name IS NULL OR name = '' AND NOT just_one THEN
			RAISE invalid_parameter_value USING
				MESSAGE = format('invalid item %s on line %s', number, line),
				DETAIL = format('"%s" must be %s.', key, CASE WHEN just_one
					THEN 'a string or a number' ELSE 'a name or a list of names' END);
		ELSIF octet_length(name) > 1024 AND NOT just_one THEN
			RAISE program_limit_exceeded USING
				MESSAGE = format('invalid item %s on line %s', number, line),
				DETAIL = format('A name in "%s" is longer than 1024 bytes.', key);
		END IF;
		names := array_append(names, name);
	END LOOP;
	RETURN names;
END $$;

CREATE FUNCTION acl_search_internal.item_doubt(number int, line int, key text, name text)
	RETURNS text
	LANGUAGE sql STABLE PARALLEL SAFE
	RETURN CASE WHEN acl_search_internal.acl_blank_edge(name) IS NOT NULL THEN format(
		'item %s on line %s: "%s" in "%s" starts or ends with a space or invisible character (%s), which is not trimmed',
		number, line, name, key, acl_search_internal.acl_blank_edge(name)) END;
COMMENT ON FUNCTION acl_search_internal.item_doubt IS 'a warning about a name in an item, or NULL';
GRANT EXECUTE ON FUNCTION acl_search_internal.item_doubt TO PUBLIC;

CREATE OR REPLACE FUNCTION acl_search_internal.roles_by_field(items text, guarded text[], only_last boolean)
	RETURNS TABLE (field text, roles text[])
	LANGUAGE sql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp SET jit = off
	SET client_min_messages = error AS $$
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

CREATE OR REPLACE FUNCTION acl_search_internal.change_attributes(change text, tbl regclass, items text)
	RETURNS bigint
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	-- acl_grant and acl_revoke take a limited number of principals.
	batch_size CONSTANT int := 100000;
	grants jsonb;
	entry record;
	attribute text;
	role text;
	doubt text;
	doubts text[] := '{}';
	edit record;
	edited @extschema@.acl;
	batch text[];
	changed bigint := 0;
BEGIN
	PERFORM acl_search_internal.lock_own_table(tbl);
	PERFORM acl_search_internal.acl_check_policies(tbl);
	SELECT coalesce(jsonb_object_agg(field, rules), '{}') INTO grants
	FROM acl_search_internal.acl_field_triggers(tbl) WHERE rules IS NOT NULL;

	-- Every item is checked, in order, before any is applied.
	FOR entry IN
		SELECT number, line, acl_search_internal.item_names(number, line, item, 'attributes') AS attributes,
			acl_search_internal.item_names(number, line, item, 'roleId') AS roles
		FROM acl_search_internal.acl_read_items(items)
	LOOP
		FOREACH attribute IN ARRAY entry.attributes LOOP
			IF NOT (grants ? attribute OR attribute = '*' AND grants <> '{}') THEN
				RAISE USING
					ERRCODE = CASE WHEN attribute = '*' OR EXISTS (
						SELECT FROM pg_attribute WHERE attrelid = tbl AND attname::text = attribute)
						THEN 'invalid_parameter_value' ELSE 'undefined_column' END,
					MESSAGE = format('"%s" is not a guarded field of %s', attribute, tbl),
					DETAIL = format('It is named in item %s, on line %s.', entry.number, entry.line),
					HINT = CASE WHEN acl_search_internal.acl_blank_edge(attribute) IS NULL
						THEN 'Guard a column with acl_protect_fields first.'
						ELSE 'Remove the space or invisible character around the name.' END;
			END IF;
		END LOOP;
		FOREACH role IN ARRAY entry.roles LOOP
			doubt := acl_search_internal.item_doubt(entry.number, entry.line, 'roleId', role);
			CONTINUE WHEN doubt IS NULL;
			doubts := array_append(doubts, doubt);
		END LOOP;
	END LOOP;
	PERFORM acl_search_internal.warn_of(doubts);

	FOR edit IN
		SELECT trigger_name, t.field, rules, roles
		FROM acl_search_internal.acl_field_triggers(tbl) t
			JOIN acl_search_internal.roles_by_field(items, ARRAY(SELECT jsonb_object_keys(grants)),
				only_last => change = 'replace') r ON r.field = t.field::text COLLATE "C"
		ORDER BY trigger_name COLLATE "C"
	LOOP
		edited := CASE change WHEN 'replace' THEN '' ELSE edit.rules END::@extschema@.acl;
		FOR low IN 1 .. cardinality(edit.roles) BY batch_size LOOP
			batch := edit.roles[low : low + batch_size - 1];

			-- Every argument has its exact type, so that no one's overload can be chosen.
			edited := CASE change WHEN 'delete' THEN @extschema@.acl_revoke(edited, batch)
				ELSE @extschema@.acl_grant(edited, batch, 'r'::text) END;
		END LOOP;
		CONTINUE WHEN edited::text = edit.rules;
		PERFORM acl_search_internal.put_field_trigger(tbl, edit.trigger_name, edit.field, edited::text);
		changed := changed + 1;
	END LOOP;
	RETURN changed;
END $$;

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

CREATE OR REPLACE FUNCTION acl_search_internal.change_records(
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
