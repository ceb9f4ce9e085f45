-- Taking permissions from roles reads the list of roles once, and not once for each rule.
CREATE OR REPLACE FUNCTION acl_search_internal.withdraw(list @extschema@.acl, principals text[], permissions text)
	RETURNS @extschema@.acl
	LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
	rule text;
	letters text;
	kept text[] := '{}';
	others jsonb;
BEGIN
	IF strpos(permissions, 'r') > 0 THEN
		RETURN @extschema@.acl_revoke(list, principals);
	END IF;
	-- In canonical text, a space outside quotes ends a rule.
	SELECT coalesce(jsonb_object_agg(m[1], true), '{}') INTO others
	FROM regexp_matches(@extschema@.acl_revoke(list, principals)::text, '(?:[^ "]|"[^"]*")+', 'g') m;
	FOR rule IN SELECT m[1] FROM regexp_matches(list::text, '(?:[^ "]|"[^"]*")+', 'g') m LOOP
		IF rule LIKE '+r/%' AND NOT others ? rule THEN
			letters := translate(substring(rule FROM '/([a-z]+)'), permissions, '');
			CONTINUE WHEN letters = '';
			rule := '+r/' || letters || substr(rule, strpos(rule, ':'));
		END IF;
		kept := array_append(kept, rule);
	END LOOP;
	RETURN array_to_string(kept, ' ')::@extschema@.acl;
END $$;
