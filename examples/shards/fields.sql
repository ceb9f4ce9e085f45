-- Finds what the names in a request stand for, in the coordinator's empty copy of the table.
-- coordinator.sql includes this.

-- path is the column's name, followed by any keys within it. collation_sql is a COLLATE clause, or empty.
CREATE TYPE shards.field AS (path text[], type regtype, collation_sql text, is_descending boolean);

CREATE FUNCTION shards.base_type(type regtype) RETURNS regtype
LANGUAGE sql STABLE STRICT SET search_path = pg_catalog, pg_temp AS $$
    SELECT CASE typtype WHEN 'd' THEN shards.base_type(typbasetype) ELSE type END FROM pg_type WHERE oid = type
$$;
COMMENT ON FUNCTION shards.base_type IS 'the type beneath any domains';

-- As in acl_query, a column of that very name wins, and then the longest name of a jsonb column.
CREATE FUNCTION shards.find_field(tbl regclass, name text, is_descending boolean DEFAULT false) RETURNS shards.field
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    field shards.field;
BEGIN
    SELECT attname::text || CASE WHEN attname::text <> name
                                 THEN regexp_split_to_array(substr(name, length(attname) + 2), '\.') END,
           shards.base_type(atttypid), coalesce(' COLLATE ' || nullif(attcollation, 0)::regcollation, ''), is_descending
    INTO field FROM pg_attribute
    WHERE attrelid = tbl AND attnum > 0 AND NOT attisdropped
      AND (attname::text = name OR starts_with(name, attname || '.') AND shards.base_type(atttypid) = 'jsonb'::regtype)
    ORDER BY length(attname) DESC LIMIT 1;
    IF NOT FOUND THEN
        RAISE undefined_column USING MESSAGE = format('table %s has no column "%s"', tbl, name);
    END IF;
    RETURN field;
END $$;
COMMENT ON FUNCTION shards.find_field IS 'the column, or the key of a jsonb column, that has this name';

-- The score has an empty path. A column whose own name starts with a dash ascends.
CREATE FUNCTION shards.sort_field(tbl regclass, name text) RETURNS shards.field
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT CASE bare WHEN '_score' THEN ('{}', 'float8', '', is_descending)::shards.field
                     ELSE shards.find_field(tbl, bare, is_descending) END
    FROM (SELECT starts_with(name, '-')
                 AND NOT EXISTS (SELECT FROM pg_attribute WHERE attrelid = tbl AND attname::text = name)) d (is_descending),
         substr(name, 1 + is_descending::int) bare
$$;
COMMENT ON FUNCTION shards.sort_field IS 'what an element of the option sort orders by';

-- The merge converts values to the columns' types as shard_router, and that runs the CHECK of any domain
-- within them. So whoever can alter the table or a column's type could name any caller on the shards.
-- An OID that is no table here is refused too, since a shard would take it for a table of its own.
CREATE FUNCTION shards.check_owners(tbl regclass) RETURNS void
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF (SELECT bool_and(rolsuper) FROM pg_class c, pg_attribute, pg_type t, pg_roles r
        WHERE c.oid = tbl AND attrelid = tbl AND t.oid = atttypid AND r.oid IN (relowner, typowner)) IS NOT TRUE THEN
        RAISE insufficient_privilege USING
            MESSAGE = format('a superuser must own the coordinator''s copy of %s, and its columns'' types', tbl),
            HINT = 'Change their owner on the coordinator.';
    END IF;
END $$;
COMMENT ON FUNCTION shards.check_owners IS 'raises an error unless only superusers can alter the table''s definition';

CREATE FUNCTION shards.key_fields(tbl regclass, OUT key shards.field[])
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    SELECT array_agg(shards.find_field(tbl, attname::text) ORDER BY n) INTO key
    FROM pg_constraint, unnest(conkey) WITH ORDINALITY k (number, n), pg_attribute
    WHERE conrelid = tbl AND contype = 'p' AND attrelid = tbl AND attnum = number;
    IF key IS NULL THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = format('%s has no primary key', tbl);
    END IF;
END $$;
COMMENT ON FUNCTION shards.key_fields IS 'the columns of the primary key';
