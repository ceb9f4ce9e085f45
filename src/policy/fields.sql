-- Field rules. Every function here runs with the current role's privileges.

CREATE FUNCTION acl_search_internal.acl_hold_field_rules()
	RETURNS trigger
	AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION acl_search_internal.acl_hold_field_rules IS
	'does nothing; its triggers'' arguments hold a table''s field rules';

CREATE FUNCTION acl_search_internal.acl_field_triggers(tbl regclass)
	RETURNS TABLE (trigger_name text, field name, rules text, is_guarded boolean)
	AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE STRICT PARALLEL RESTRICTED ROWS 10;
COMMENT ON FUNCTION acl_search_internal.acl_field_triggers IS
	'a table''s guarded fields with their rules, and its computed columns with none';

CREATE FUNCTION acl_search_internal.acl_column_is_computed(tbl regclass, column_number smallint)
	RETURNS boolean
	AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED;
COMMENT ON FUNCTION acl_search_internal.acl_column_is_computed IS
	'is it generated, or does it hold tsvectors?';

CREATE FUNCTION acl_search_internal.acl_field_is_readable(tbl regclass, trigger_number int)
	RETURNS boolean
	AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED;
COMMENT ON FUNCTION acl_search_internal.acl_field_is_readable IS
	'for views: may the current caller read that column?';

CREATE FUNCTION @extschema@.acl_readable_fields(tbl regclass)
	RETURNS SETOF name
	AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED ROWS 10;
COMMENT ON FUNCTION @extschema@.acl_readable_fields IS
	'the fields of a table that the current caller may read';

CREATE FUNCTION acl_search_internal.lock_own_table(tbl regclass)
	RETURNS void
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
	PERFORM acl_search_internal.check_own_table(tbl);
	EXECUTE format('LOCK TABLE ONLY %s IN SHARE ROW EXCLUSIVE MODE', tbl);
END $$;
COMMENT ON FUNCTION acl_search_internal.lock_own_table IS
	'keeps others from changing a table''s field rules, but not from reading it';

CREATE FUNCTION acl_search_internal.put_field_trigger(
	tbl regclass, trigger_name text, field name, argument text)
	RETURNS void
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
	EXECUTE format('CREATE OR REPLACE TRIGGER %I AFTER UPDATE %s ON %s FOR EACH STATEMENT
		WHEN (false) EXECUTE FUNCTION acl_search_internal.acl_hold_field_rules(%s)',
		trigger_name, 'OF ' || quote_ident(field), tbl, quote_literal(argument));
END $$;
COMMENT ON FUNCTION acl_search_internal.put_field_trigger IS
	'records something about a column in a trigger that never fires';

CREATE FUNCTION acl_search_internal.put_field_triggers(tbl regclass, fields name[])
	RETURNS void
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	last_number int := (SELECT coalesce(max(substring(trigger_name FROM '\d+$')::int), 0)
		FROM acl_search_internal.acl_field_triggers(tbl));
	target record;
BEGIN
	-- A field that stays guarded keeps its grants, and a column that was computed stays marked so.
	FOR target IN
		SELECT attname, trigger_name,
			CASE WHEN attname = ANY (fields) THEN coalesce(rules, '') END AS new_rules,
			trigger_name IS NOT NULL AND rules IS NULL
				OR acl_search_internal.acl_column_is_computed(tbl, attnum) AS is_computed
		FROM pg_attribute LEFT JOIN acl_search_internal.acl_field_triggers(tbl) ON field = attname
		WHERE attrelid = tbl AND attnum > 0 AND NOT attisdropped
		ORDER BY attnum
	LOOP
		IF target.new_rules IS NOT NULL OR target.is_computed THEN
			last_number := last_number + (target.trigger_name IS NULL)::int;
			PERFORM acl_search_internal.put_field_trigger(tbl,
				coalesce(target.trigger_name, 'acl_search_field_' || last_number),
				target.attname, target.new_rules);
		ELSIF target.trigger_name IS NOT NULL THEN
			EXECUTE format('DROP TRIGGER %I ON %s', target.trigger_name, tbl);
		END IF;
	END LOOP;
END $$;
COMMENT ON FUNCTION acl_search_internal.put_field_triggers IS
	'records that just these fields are guarded, and which columns are computed';

CREATE FUNCTION acl_search_internal.check_keys_are_public(tbl regclass)
	RETURNS void
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	fault record;
BEGIN
	-- PostgreSQL ties each column of a partition key to its table by an internal dependency.
	SELECT field, kind, reason INTO fault
	FROM (SELECT conrelid, unnest(conkey), 'the primary key', 'Results with equal scores come in its order.'
		FROM pg_constraint WHERE conrelid = tbl AND contype = 'p'
		UNION ALL
		SELECT objid, objsubid, 'a partition key', 'EXPLAIN ANALYZE tells which partition holds a row.'
		FROM acl_search_internal.table_family(tbl) JOIN pg_depend ON objid = member
		WHERE classid = 'pg_class'::regclass AND deptype = 'i') keys (relation, number, kind, reason)
		JOIN pg_attribute ON attrelid = relation AND attnum = number
		JOIN acl_search_internal.acl_field_triggers(tbl) ON field = attname
	WHERE is_guarded
	ORDER BY attnum, kind DESC;
	IF FOUND THEN
		RAISE invalid_parameter_value USING
			MESSAGE = format('column "%s" is part of %s, and cannot be guarded', fault.field, fault.kind),
			DETAIL = fault.reason,
			HINT = 'Guard neither it nor a field that it is computed from.';
	END IF;
END $$;
COMMENT ON FUNCTION acl_search_internal.check_keys_are_public IS
	'raises an error if a guarded column is part of a key that would give it away';

CREATE FUNCTION @extschema@.acl_protect_fields(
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
COMMENT ON FUNCTION @extschema@.acl_protect_fields IS
	'guards these columns, and makes the view that readers are granted';

CREATE FUNCTION @extschema@.acl_unprotect_fields(tbl regclass)
	RETURNS void
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE SET search_path = pg_catalog, pg_temp
	SET client_min_messages = warning AS $$
DECLARE
	doomed text;
BEGIN
	PERFORM acl_search_internal.lock_own_table(tbl);
	IF acl_search_internal.acl_fields_view(tbl) IS NOT NULL THEN
		EXECUTE format('DROP VIEW %s', acl_search_internal.acl_fields_view(tbl));
	END IF;
	FOR doomed IN
		SELECT trigger_name FROM acl_search_internal.acl_field_triggers(tbl) UNION ALL SELECT 'acl_search_fields'
	LOOP
		EXECUTE format('DROP TRIGGER IF EXISTS %I ON %s', doomed, tbl);
	END LOOP;
END $$;
COMMENT ON FUNCTION @extschema@.acl_unprotect_fields IS 'drops a table''s field rules and its view';
