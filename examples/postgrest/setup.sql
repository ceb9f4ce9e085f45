-- Serves the README's table through PostgREST, each request as the user that its token names.
-- Run it as a superuser. doc/applications.md says what must hold for this to be safe.

BEGIN;

SELECT acl_protect('docs');

-- PostgREST logs in as authenticator, and switches to web_anon or web_user for each request.
CREATE ROLE authenticator LOGIN NOINHERIT;
CREATE ROLE web_anon NOLOGIN ROLE authenticator;
CREATE ROLE web_user NOLOGIN ROLE authenticator;

CREATE SCHEMA private;

-- The request's role calls this. It is SECURITY DEFINER so that the role need not be trusted with
-- acl_set_user itself.
CREATE FUNCTION private.set_caller() RETURNS void
	LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
	-- Any connection can fill request.jwt.claims. Only PostgREST has verified what it puts there.
	IF session_user <> 'authenticator' THEN
		RAISE insufficient_privilege USING MESSAGE = 'only PostgREST may pass claims';
	END IF;

	-- With no caller set, web_anon would count as a named user.
	IF current_setting('role') = 'web_anon' THEN
		PERFORM public.acl_set_user(NULL);
	ELSE
		PERFORM public.acl_set_user_from_claims(
			nullif(current_setting('request.jwt.claims', true), '')::jsonb);
	END IF;
END $$;
REVOKE ALL ON FUNCTION private.set_caller FROM PUBLIC;

CREATE SCHEMA api;

-- GET /docs. Without security_invoker it would read as its owner, and show every row.
CREATE VIEW api.docs WITH (security_invoker) AS SELECT id, body FROM docs;

-- GET /rpc/search?words=salary&skip=10
CREATE FUNCTION api.search(words text, skip int DEFAULT 0)
	RETURNS TABLE (score float8, document jsonb, highlights jsonb)
	LANGUAGE sql STABLE
BEGIN ATOMIC
	SELECT * FROM acl_search('docs', words, skip => skip, highlight => true);
END;

GRANT USAGE ON SCHEMA api, private TO web_anon, web_user;
GRANT EXECUTE ON FUNCTION private.set_caller, api.search TO web_anon, web_user;
GRANT SELECT ON docs, api.docs TO web_anon, web_user;

COMMIT;
