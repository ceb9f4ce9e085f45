-- Granting guarded fields to roles.

-- Editing a field's ACL once for each item would take quadratic time, so the items are combined
-- first. The roles keep the order in which they are first named. A field whose items name no role
-- gets an empty array. Warnings are off, because change_attributes has already read the same items.
CREATE FUNCTION acl_search_internal.roles_by_field(items text, guarded text[], only_last boolean)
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
COMMENT ON FUNCTION acl_search_internal.roles_by_field IS
	'for each field that the items name, the roles of all those items or of the last one';
-- change_attributes runs as the table's owner, who needs EXECUTE even if ALTER DEFAULT PRIVILEGES
-- withholds it.
GRANT EXECUTE ON FUNCTION acl_search_internal.roles_by_field TO PUBLIC;

CREATE FUNCTION acl_search_internal.change_attributes(change text, tbl regclass, items text)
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
COMMENT ON FUNCTION acl_search_internal.change_attributes IS
	'applies items to a table''s guarded fields, in order, and counts the fields changed';

CREATE FUNCTION @extschema@.acl_attribute_replace(tbl regclass, items text)
	RETURNS bigint LANGUAGE sql VOLATILE PARALLEL UNSAFE
	RETURN acl_search_internal.change_attributes('replace', tbl, items);
COMMENT ON FUNCTION @extschema@.acl_attribute_replace(regclass, text) IS
	'gives guarded fields to just the named roles';

CREATE FUNCTION @extschema@.acl_attribute_replace(tbl regclass, items jsonb)
	RETURNS bigint LANGUAGE sql VOLATILE PARALLEL UNSAFE
	RETURN acl_search_internal.change_attributes('replace', tbl, items::text);
COMMENT ON FUNCTION @extschema@.acl_attribute_replace(regclass, jsonb) IS
	'gives guarded fields to just the named roles';

CREATE FUNCTION @extschema@.acl_attribute_append(tbl regclass, items text)
	RETURNS bigint LANGUAGE sql VOLATILE PARALLEL UNSAFE
	RETURN acl_search_internal.change_attributes('append', tbl, items);
COMMENT ON FUNCTION @extschema@.acl_attribute_append(regclass, text) IS
	'lets the named roles read guarded fields';

CREATE FUNCTION @extschema@.acl_attribute_append(tbl regclass, items jsonb)
	RETURNS bigint LANGUAGE sql VOLATILE PARALLEL UNSAFE
	RETURN acl_search_internal.change_attributes('append', tbl, items::text);
COMMENT ON FUNCTION @extschema@.acl_attribute_append(regclass, jsonb) IS
	'lets the named roles read guarded fields';

CREATE FUNCTION @extschema@.acl_attribute_delete(tbl regclass, items text)
	RETURNS bigint LANGUAGE sql VOLATILE PARALLEL UNSAFE
	RETURN acl_search_internal.change_attributes('delete', tbl, items);
COMMENT ON FUNCTION @extschema@.acl_attribute_delete(regclass, text) IS
	'takes guarded fields from the named roles';

CREATE FUNCTION @extschema@.acl_attribute_delete(tbl regclass, items jsonb)
	RETURNS bigint LANGUAGE sql VOLATILE PARALLEL UNSAFE
	RETURN acl_search_internal.change_attributes('delete', tbl, items::text);
COMMENT ON FUNCTION @extschema@.acl_attribute_delete(regclass, jsonb) IS
	'takes guarded fields from the named roles';
