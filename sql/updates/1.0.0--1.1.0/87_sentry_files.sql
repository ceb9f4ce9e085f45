-- Reading a Sentry policy file as Sentry does.

-- These two gain a result column.
DROP FUNCTION acl_search_internal.sentry_lines(text);
DROP FUNCTION acl_search_internal.sentry_entries(text);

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

CREATE OR REPLACE FUNCTION acl_search_internal.sentry_privilege(line int, privilege text)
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

CREATE FUNCTION acl_search_internal.sentry_collection_doubt(collection text, tables text[])
	RETURNS text
	LANGUAGE sql IMMUTABLE PARALLEL SAFE
	RETURN CASE
		WHEN lower(collection) = 'all' THEN 'is one collection here, but Sentry reads it as "*"'
		WHEN lower(collection) = 'admin' THEN 'is an ordinary collection here, and allows no admin request'
		WHEN strpos(collection, '"') > 0 THEN 'keeps its quotes here, but Sentry drops them'
		WHEN NOT coalesce(tables <@ ARRAY[collection], collection = lower(collection))
			THEN 'matches only in this letter case here, but Sentry ignores case' END;
COMMENT ON FUNCTION acl_search_internal.sentry_collection_doubt IS
	'how Sentry would read a collection''s name differently, given the tables so named in any case';

CREATE OR REPLACE FUNCTION @extschema@.acl_load_sentry(policy text)
	RETURNS void
	LANGUAGE plpgsql VOLATILE PARALLEL UNSAFE SECURITY DEFINER SET search_path = pg_catalog, pg_temp
	SET jit = off AS $$
DECLARE
	rules jsonb;
	members text[];
	containers text[];
	doubts text[];
BEGIN
	PERFORM acl_search_internal.begin_security_change();

	-- As in Sentry, a name's later line replaces its earlier one.
	WITH entries AS (
		SELECT *, line = max(line) OVER (PARTITION BY section, name) AS is_last
		FROM acl_search_internal.sentry_entries(acl_search_internal.without_mark(policy))),
	grants AS MATERIALIZED (
		SELECT name COLLATE "C" AS role, collection COLLATE "C", permission, is_last, line, item
		FROM entries, unnest(items) item, acl_search_internal.sentry_privilege(line, item)
		WHERE section = 'roles'),
	collections AS (SELECT collection FROM grants WHERE is_last AND collection IS NOT NULL UNION SELECT '*'),
	-- Without MATERIALIZED, the join below could filter all the grants again for each collection.
	everywhere AS MATERIALIZED (
		SELECT DISTINCT permission, role FROM grants WHERE is_last AND collection = '*'),
	admitted AS (
		SELECT collection, permission, jsonb_agg(DISTINCT role) FILTER (WHERE role IS NOT NULL) AS roles
		FROM (SELECT collection, permission, role FROM grants WHERE is_last AND collection IS NOT NULL
			UNION ALL
			SELECT collection, permission, role FROM collections, everywhere
			UNION ALL
			SELECT collection, unnest('{read,update}'::text[]), NULL FROM collections) pairs
		GROUP BY collection, permission),
	namesakes AS (
		SELECT lower(relname::text COLLATE "default") AS folded, array_agg(relname::text COLLATE "default") AS tables
		FROM pg_class WHERE relkind IN ('r', 'p', 'f') GROUP BY 1),
	findings AS (
		SELECT line, doubt FROM entries
		UNION ALL
		SELECT line, format('"%s" is passed over, because only collection privileges are imported', item)
		FROM grants WHERE is_last AND collection IS NULL
		UNION ALL
		SELECT line, format('collection "%s" ', collection)
			|| acl_search_internal.sentry_collection_doubt(collection, tables)
		FROM (SELECT collection COLLATE "default", min(line) AS line FROM grants WHERE is_last GROUP BY 1) named
			LEFT JOIN namesakes ON folded = lower(collection)
		UNION ALL
		SELECT line, format('role "%s" is not defined in [roles]', role)
		FROM (SELECT role, min(line) AS line, bool_or(section = 'roles') AS is_defined
			FROM entries, unnest(CASE section WHEN 'roles' THEN ARRAY[name] WHEN 'groups' THEN items END) role
			WHERE is_last GROUP BY role) mentions
		WHERE NOT is_defined)
	SELECT
		ARRAY(SELECT format('Sentry policy, line %s: %s', line, doubt) FROM findings WHERE doubt IS NOT NULL
			ORDER BY line, doubt COLLATE "C"),
		(SELECT jsonb_agg(jsonb_build_object('name', permission, 'collection', collection,
			'role', coalesce(roles, '[]')) ORDER BY collection = '*', collection, permission) FROM admitted),
		array_agg(CASE section WHEN 'users' THEN 'u:' ELSE 'g:' END || name),
		array_agg(CASE section WHEN 'users' THEN 'g:' ELSE 'r:' END || item)
	INTO doubts, rules, members, containers
	FROM entries, unnest(items) item WHERE section <> 'roles' AND is_last;

	PERFORM acl_search_internal.warn_of(doubts);
	rules := rules || '{"name": "all", "role": []}';
	PERFORM acl_search_internal.check_permission_count(jsonb_array_length(rules));
	UPDATE acl_search_internal.security SET permissions = (
		SELECT jsonb_agg(acl_search_internal.checked_permission(rule, number) ORDER BY number)
		FROM jsonb_array_elements(rules) WITH ORDINALITY r (rule, number));
	PERFORM acl_search_internal.put_memberships(4, members, containers);
END $$;
