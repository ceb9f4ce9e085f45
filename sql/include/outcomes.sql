-- run() nests a statement in another. outcomes() attempts a command twice, with 3 and then 5 in place of each #.
-- Include attempt.sql and library.sql first.
CREATE FUNCTION run(command text) RETURNS int LANGUAGE plpgsql AS $$ BEGIN EXECUTE command; RETURN 1; END $$;
CREATE FUNCTION pg_temp.outcomes(command text) RETURNS text LANGUAGE sql AS $$
SELECT string_agg(id || ':' || left(pg_temp.attempt(replace(command, '#', id::text)), 5), ' ')
FROM unnest('{3,5}'::int[]) id $$;
