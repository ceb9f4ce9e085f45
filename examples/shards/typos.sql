-- The option "typos" of shards.query. coordinator.sql includes this.
-- A shard cannot correct a query by itself, because a word that it lacks may be on another shard. So the
-- coordinator finds the words that every shard lacks, and picks one of the shards' corrections for each.
-- Every word and count here comes from acl_query, run as the caller, so hidden rows play no part.

CREATE FUNCTION shards.count_matches(caller text, tbl regclass, queries text[], options jsonb)
RETURNS TABLE (query text, total numeric)
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT query, sum((page -> 'total')::bigint)
    FROM shards.pages(caller, shards.settings(), tbl::text, ARRAY(SELECT DISTINCT unnest(queries)), options)
    GROUP BY query
$$;
COMMENT ON FUNCTION shards.count_matches IS 'the number of rows that each query matches on all the shards';

CREATE FUNCTION shards.is_one_edit(a text, b text) RETURNS boolean
LANGUAGE sql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT bool_or(substr(a, i + 1) = substr(b, i + 1) OR substr(a, i + 1) = substr(b, i) OR substr(a, i) = substr(b, i + 1)
                   OR substr(a, i) = reverse(substr(b, i, 2)) || substr(b, i + 2))
    FROM generate_series(1, length(a) + 1) i WHERE left(a, i - 1) = left(b, i - 1)
$$;
COMMENT ON FUNCTION shards.is_one_edit IS 'does replacing, deleting, inserting or swapping one letter turn a into b?';

-- The word is sent between the texts before and after, which hold nothing that acl_query would correct. So
-- acl_query still sees whether the word is negated, unfinished or part of an address, and can change nothing else.
CREATE FUNCTION shards.nearest_word(caller text, tbl regclass, before text, word text, after text, options jsonb)
RETURNS text
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    candidates text[] := ARRAY(
        SELECT DISTINCT substr(corrected, length(before) + 1, length(corrected) - length(before || after))
        FROM shards.pages(caller, shards.settings(), tbl::text, ARRAY[before || word || after],
                          options || '{"typos": true, "total": false}'),
             jsonb_extract_path_text(page, 'corrected') corrected
        WHERE corrected IS NOT NULL);
BEGIN
    IF cardinality(candidates) <= 1 THEN
        RETURN candidates[1];
    END IF;

    -- As on one server, hidden fields do not make a candidate commoner, even with attribute_acl off.
    RETURN (SELECT query FROM shards.count_matches(caller, tbl, candidates, options - 'prefix' - 'attribute_acl')
            ORDER BY shards.is_one_edit(lower(word), query) DESC, total DESC, query COLLATE "C" LIMIT 1);
END $$;
COMMENT ON FUNCTION shards.nearest_word IS 'the nearest and then the commonest of the shards'' corrections, or NULL';

CREATE FUNCTION shards.correct_typos(caller text, tbl regclass, typed text, options jsonb) RETURNS text
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    -- acl_query corrects words of five letters or more. The ranges leave out punctuation in any locale.
    pattern text := '[A-Za-z0-9\u00c0-\u1fff\u200c\u200d\u2c00-\u2dff\u3040-\ufdff\U00010000-\U0010ffff]{5,}';
    words text[];
    gaps text[];  -- gaps[i] is the text before words[i], and the last gap ends the query
    lookups text[];
    i int;
BEGIN
    -- acl_query truncates a longer query, and nearest_word could not then find the correction in it.
    IF octet_length(typed) > 16000 OR (typed ~ pattern) IS NOT TRUE THEN
        RETURN NULL;
    END IF;
    words := ARRAY(SELECT (regexp_matches(typed, pattern, 'g'))[1]);
    gaps := regexp_split_to_array(typed, pattern);
    options := (SELECT jsonb_object_agg(name, options -> name) || '{"max_rows": 0}'
                FROM unnest('{attribute_acl,config,fields,prefix}'::text[]) name);

    -- A space after a word keeps the option "prefix" from applying to it.
    lookups := ARRAY(SELECT word || CASE gaps[n + 1] WHEN '' THEN '' ELSE ' ' END
                     FROM unnest(words[:32]) WITH ORDINALITY w (word, n));
    FOR i IN SELECT unnest(array_positions(lookups, query))
             FROM shards.count_matches(caller, tbl, lookups, options) WHERE total = 0
    LOOP
        -- Each of the other words becomes an "x", which is too short to be corrected.
        words[i] := coalesce(shards.nearest_word(caller, tbl, array_to_string(gaps[:i], 'x'), words[i],
                                                 array_to_string(gaps[i + 1:], 'x'), options), words[i]);
    END LOOP;
    RETURN nullif((SELECT string_agg(concat(gap, word), '' ORDER BY n)
                   FROM unnest(gaps, words) WITH ORDINALITY t (gap, word, n)), typed);
END $$;
COMMENT ON FUNCTION shards.correct_typos IS 'the query with its typos corrected, or NULL if no word was replaced';
