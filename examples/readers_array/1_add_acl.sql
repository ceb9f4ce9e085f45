-- Adds an ACL that is generated from the array, and its index. The old query goes on working, and
-- this one gives the same rows:
--
--     SELECT id FROM articles WHERE tsv @@ $1 AND acl_allowed(acl, NULL, $2)
--
-- The table is rewritten, and locked until the commit.

BEGIN;

CREATE EXTENSION IF NOT EXISTS acl_search;

-- No rule can hold these names, and to leave one out would take away somebody's access.
DO $$
DECLARE
	ids text := (
		SELECT string_agg(id::text, ', ' ORDER BY id) FROM articles
		WHERE EXISTS (
			SELECT FROM unnest(readers) name WHERE octet_length(name) NOT BETWEEN 1 AND 1024));
BEGIN
	IF ids IS NOT NULL THEN
		RAISE invalid_parameter_value USING
			MESSAGE = 'a reader''s name is empty or longer than 1,024 bytes',
			DETAIL = format('It is in the articles %s.', ids),
			HINT = 'Rename or remove those readers, and run this again.';
	END IF;
END $$;

-- The array does not tell users from groups, so each name becomes a group. acl_grant takes names
-- literally: pasted into an ACL's text, "*" or "x +*" would admit others. As with &&, a NULL
-- element matches nothing, and a NULL or empty array admits nobody.
CREATE FUNCTION readers_to_acl(readers text[]) RETURNS acl
	LANGUAGE sql IMMUTABLE PARALLEL SAFE
	RETURN acl_grant(NULL,
		ARRAY(SELECT 'g:' || name FROM unnest(readers) name WHERE name IS NOT NULL));

ALTER TABLE articles ADD COLUMN acl acl GENERATED ALWAYS AS (readers_to_acl(readers)) STORED;
CREATE INDEX articles_search ON articles USING acl_search (tsv, acl);

GRANT EXECUTE ON FUNCTION acl_set_user TO articles_app;

COMMIT;

ANALYZE articles;
