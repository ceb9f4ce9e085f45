-- Completion of the word that is being typed.

CREATE FUNCTION @extschema@.acl_suggest(
	tbl regclass,
	typed text,
	max_values int DEFAULT 5,
	fields text[] DEFAULT NULL,
	filters jsonb DEFAULT NULL,
	config regconfig DEFAULT NULL)
	RETURNS TABLE (suggestion text, count bigint)
	AS 'MODULE_PATHNAME' LANGUAGE c STABLE PARALLEL UNSAFE ROWS 5;
COMMENT ON FUNCTION @extschema@.acl_suggest IS
	'the commonest completions of the last word, from the rows that the current caller may read';
