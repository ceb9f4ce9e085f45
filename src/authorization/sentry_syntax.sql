-- Reading the lines of a Sentry policy file. Sentry reads them with Apache Shiro's class Ini.
--
-- Version 1.0 read a few lines differently from Shiro. Changing that could give a caller more than
-- the same file gave before, so those lines keep their meaning and get a warning. Such a warning is
-- returned in the column "doubt".

CREATE FUNCTION acl_search_internal.sentry_fault(line int, detail text)
	RETURNS void
	LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
	RAISE invalid_parameter_value USING MESSAGE = format('invalid Sentry policy on line %s', line), DETAIL = detail;
END $$;
COMMENT ON FUNCTION acl_search_internal.sentry_fault IS 'raises an error that names a line';

CREATE FUNCTION acl_search_internal.sentry_lines(policy text)
	RETURNS TABLE (line int, content text, has_comment boolean)
	LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	written text;
	piece text;
	number int;
	pieces text[] := '{}';
	edge text;
BEGIN
	FOR written, number IN SELECT * FROM regexp_split_to_table(policy, E'\r\n|\r|\n') WITH ORDINALITY LOOP
		piece := btrim(regexp_replace(written, E'(^|[ \t])#.*|^[ \t]*;.*', ''), E' \t');
		CONTINUE WHEN piece = '';
		IF piece COLLATE "C" ~ E'[^\t -~]' THEN
			SELECT blank INTO edge
			FROM regexp_split_to_table(rtrim(piece, E'\\'), '->|[],:=[]') word,
				acl_search_internal.acl_blank_edge(btrim(word, E' \t')) blank
			WHERE blank IS NOT NULL;
			IF FOUND THEN
				PERFORM acl_search_internal.sentry_fault(number, format(
					'The line has the %s (%s) next to a name. Remove it, or type a plain space.',
					CASE edge WHEN 'U+00A0' THEN 'no-break space' ELSE 'invisible character' END, edge));
			END IF;
		END IF;
		IF line IS NULL THEN
			line := number;
			has_comment := false;
		ELSIF piece LIKE '[%]' THEN
			PERFORM acl_search_internal.sentry_fault(line, 'The section ends in the middle of a continued line.');
		END IF;
		has_comment := has_comment OR piece <> btrim(written, E' \t');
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
COMMENT ON FUNCTION acl_search_internal.sentry_lines IS 'the lines without comments, continuations joined';

-- Shiro ends a name at the first "=", colon or space. Here the first "=" ends it, unless there is
-- none or that one belongs to a privilege, as in "reader: collection=logs".
CREATE FUNCTION acl_search_internal.sentry_entry(section text, content text, OUT name text, OUT items text[])
	LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	list text;
BEGIN
	IF strpos(content, '=') = 0 OR section = 'roles'
		AND content COLLATE "C" ~* E'^[^ \t:=]+[ \t:]+"?(collection|config|schema|admin)[ \t]*=[^=,]*[^ \t=,][ \t]*(,|->|$)' THEN
		name := substring(content FROM E'^((?:[^ \t:=,\\\\]|\\\\.)+)[ \t:]');
		list := ltrim(substr(content, length(name) + 1), E' \t:');
	ELSE
		name := btrim(split_part(content, '=', 1), E' \t');
		list := substr(content, strpos(content, '=') + 1);
	END IF;
	items := ARRAY(SELECT btrim(item, E' \t') FROM string_to_table(list, ',') item WHERE btrim(item, E' \t') <> '');
END $$;
COMMENT ON FUNCTION acl_search_internal.sentry_entry IS 'splits a line into its name and its values';

-- A section's heading is returned too, with a NULL name.
CREATE FUNCTION acl_search_internal.sentry_entries(policy text)
	RETURNS TABLE (line int, section text, name text, items text[], doubt text)
	LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	content text;
	has_comment boolean;
	entry record;
	sections text[] := '{}';
BEGIN
	FOR line, content, has_comment IN SELECT * FROM acl_search_internal.sentry_lines(policy) LOOP
		IF content LIKE '[%]' THEN
			section := lower(btrim(content, E'[] \t') COLLATE "C");
			IF section NOT IN ('users', 'groups', 'roles') THEN
				PERFORM acl_search_internal.sentry_fault(line, 'The sections are [users], [groups] and [roles].');
			END IF;
			name := NULL;
			items := NULL;
			doubt := CASE
				WHEN section = ANY (sections)
					THEN format('this [%s] adds to the earlier one, which Sentry would discard', section)
				WHEN strpos(content, section) = 0
					THEN format('%s is read as [%s], but Sentry would ignore it', content, section) END;
			sections := array_remove(sections, section) || section;
			RETURN NEXT;
			CONTINUE;
		END IF;

		entry := acl_search_internal.sentry_entry(section, content);
		name := entry.name;
		items := entry.items;
		IF section IS NULL OR coalesce(name, '') = '' THEN
			PERFORM acl_search_internal.sentry_fault(line, 'Each line must be "name = values", in a section.');
		ELSIF name = '*' OR section <> 'roles' AND ('*' = ANY (items) OR array_to_string(items, '') LIKE '%=%') THEN
			PERFORM acl_search_internal.sentry_fault(line, 'A user, group or role cannot be "*" or hold "=".');
		ELSIF NOT acl_search_internal.all_strings(to_jsonb(CASE section WHEN 'roles' THEN '{}' ELSE items END || name)) THEN
			PERFORM acl_search_internal.sentry_fault(line, 'A name is longer than 1024 bytes.');
		END IF;
		doubt := CASE
			WHEN name ~ E'(?<!\\\\)[ \t:]'
				THEN format('"%s" is read as one name, but Sentry would end it at the space or colon', name)
			WHEN has_comment AND section <> 'roles'
				THEN 'the text after "#" is read as a comment, but Sentry would read it as part of a name' END;
		RETURN NEXT;
	END LOOP;
	IF NOT 'roles' = ANY (sections) THEN
		RAISE invalid_parameter_value USING MESSAGE = 'the Sentry policy has no [roles] section';
	END IF;
END $$;
COMMENT ON FUNCTION acl_search_internal.sentry_entries IS 'the "name = values" lines of a policy';

-- A Sentry privilege that is not on a collection is not imported. It gives one row of NULLs.
CREATE FUNCTION acl_search_internal.sentry_privilege(line int, privilege text)
	RETURNS TABLE (collection text, permission text)
	LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	unquoted text := CASE WHEN privilege LIKE '"%"' THEN btrim(privilege, E'" \t') ELSE privilege END;
	parts text[] := regexp_match(regexp_replace(unquoted COLLATE "C", E'[ \t]*(=|->)[ \t]*', E'\\1', 'g'),
		'^(collection|config|schema|admin)=([^[:space:]=>]+)'
		'(?:->action=(query|update|all|[*])(?:->grantoption=(?:true|false))?)?$', 'i');
BEGIN
	IF parts IS NULL OR octet_length(parts[2]) > 1024 THEN
		PERFORM acl_search_internal.sentry_fault(line, format(
			'"%s" is not of the form collection=name->action=query, update or all.', privilege));
	ELSIF lower(parts[1] COLLATE "C") <> 'collection' THEN
		RETURN NEXT;
		RETURN;
	END IF;
	RETURN QUERY SELECT parts[2], unnest(CASE lower(parts[3])
		WHEN 'query' THEN '{read}' WHEN 'update' THEN '{update}' ELSE '{read,update}' END::text[]);
END $$;
COMMENT ON FUNCTION acl_search_internal.sentry_privilege IS 'what one privilege grants';
