-- A shard: it follows the coordinator's directory, and answers for its own rows. Run this as a superuser.
--   psql -v name=shard0 -v coordinator='host=c dbname=app user=shard_subscriber' -f shard.sql
\set ON_ERROR_STOP on
BEGIN;

-- The coordinator logs in as this role, and is trusted to name the caller. The role may exist already,
-- because shards on one server share it.
SELECT 'CREATE ROLE shard_reader LOGIN' WHERE to_regrole('shard_reader') IS NULL \gexec
GRANT EXECUTE ON FUNCTION public.acl_set_user TO shard_reader;
GRANT SELECT ON public.docs TO shard_reader;

CREATE SCHEMA shards;
GRANT USAGE ON SCHEMA shards TO shard_reader;

CREATE FUNCTION shards.act_for(caller text) RETURNS void
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT public.acl_set_user(min(name) FILTER (WHERE kind = 'u'),
                               array_agg(name) FILTER (WHERE kind = 'g'),
                               array_agg(name) FILTER (WHERE kind = 'r'), is_local => true)
    FROM (SELECT part[1], coalesce(part[2], replace(part[3], '""', '"'))
          FROM regexp_matches(caller, '([ugr]):(?:([^ "]+)|"((?:[^"]|"")*)")', 'g') part) names (kind, name)
$$;
COMMENT ON FUNCTION shards.act_for IS 'sets the caller for the transaction, from the text of acl_current()';

CREATE FUNCTION shards.follows_directory() RETURNS boolean
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT EXISTS (
        SELECT FROM pg_subscription s JOIN pg_database d ON d.oid = subdbid
        WHERE datname = current_database() AND 'acl_directory' = ANY (subpublications) AND subenabled
          AND EXISTS (SELECT FROM pg_stat_subscription WHERE subid = s.oid AND pid IS NOT NULL)
          AND (SELECT bool_and(srsubstate IN ('s', 'r')) FROM pg_subscription_rel WHERE srsubid = s.oid))
$$;
COMMENT ON FUNCTION shards.follows_directory IS 'is the first copy complete, and the subscription running?';

-- Each call is a transaction of its own, so the connection keeps neither the caller nor the settings.
CREATE FUNCTION shards.begin_request(caller text, settings jsonb) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF NOT shards.follows_directory() THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = 'this shard is not following the coordinator''s directory',
            HINT = 'See pg_stat_subscription and the log on the shard.';
    END IF;
    PERFORM shards.act_for(caller);
    PERFORM set_config(key, value, true) FROM jsonb_each_text(settings);
END $$;
COMMENT ON FUNCTION shards.begin_request IS 'takes on the coordinator''s caller and settings for the transaction';

-- The caller from the coordinator already includes all its groups and roles. If this shard's directory adds
-- another, that membership may have been revoked on the coordinator, and the answer must not be used.
CREATE FUNCTION shards.check_caller(caller text, caller_here text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF caller_here IS DISTINCT FROM caller THEN
        RAISE serialization_failure USING
            MESSAGE = 'this shard and the coordinator differ on the caller''s memberships',
            HINT = 'A change is being replicated. Try again.';
    END IF;
END $$;
COMMENT ON FUNCTION shards.check_caller IS 'raises an error unless the shard searched as the coordinator''s caller';

\ir answers.sql
COMMIT;

CREATE SUBSCRIPTION :"name" CONNECTION :'coordinator' PUBLICATION acl_directory
    WITH (synchronous_commit = local);
