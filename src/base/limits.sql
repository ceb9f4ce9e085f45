-- Limits on the size of an administration function's input.

CREATE FUNCTION acl_search_internal.check_limit(things text, given bigint, most bigint)
	RETURNS void
	LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
	IF given > most THEN
		RAISE program_limit_exceeded USING MESSAGE = format('too many %s', things),
			DETAIL = format('There are %s, and the limit is %s.', given, most);
	END IF;
END $$;
COMMENT ON FUNCTION acl_search_internal.check_limit IS
	'raises an error if more things are given than the limit allows';
