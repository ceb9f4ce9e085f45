-- Reading items in SRCH2's format.

CREATE FUNCTION acl_search_internal.acl_read_items(items text)
	RETURNS TABLE (number int, line int, item jsonb)
	AS 'MODULE_PATHNAME' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION acl_search_internal.acl_read_items IS
	'the objects in one JSON object, an array or JSON lines, and where each starts';

CREATE FUNCTION acl_search_internal.item_names(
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
COMMENT ON FUNCTION acl_search_internal.item_names IS
	'the strings or numbers under a key of an item, or an error that says where the item is';

-- SRCH2 trims such a name. We only warn, because trimming would admit a role that version 1.0 did not
-- admit for the same file.
CREATE FUNCTION acl_search_internal.item_doubt(number int, line int, key text, name text)
	RETURNS text
	LANGUAGE sql STABLE PARALLEL SAFE
	RETURN CASE WHEN acl_search_internal.acl_blank_edge(name) IS NOT NULL THEN format(
		'item %s on line %s: "%s" in "%s" starts or ends with a space or invisible character (%s), which is not trimmed',
		number, line, name, key, acl_search_internal.acl_blank_edge(name)) END;
COMMENT ON FUNCTION acl_search_internal.item_doubt IS 'a warning about a name in an item, or NULL';
GRANT EXECUTE ON FUNCTION acl_search_internal.item_doubt TO PUBLIC;
