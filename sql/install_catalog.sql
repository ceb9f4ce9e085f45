-- What every object of the extension must have.
\pset format unaligned
CREATE TEMP VIEW members AS
SELECT classid, objid FROM pg_depend JOIN pg_extension e ON e.oid = refobjid
WHERE refclassid = 'pg_extension'::regclass AND deptype = 'e' AND extname = 'acl_search';

-- The code has neither comments nor strings.
CREATE TEMP VIEW functions AS
SELECT p.*, lanname, regexp_replace(coalesce(pg_get_function_sqlbody(p.oid), prosrc),
    $$--[^\n]*|'[^']*'$$, '', 'g') AS code
FROM members JOIN pg_proc p ON classid = p.tableoid AND objid = p.oid JOIN pg_language l ON l.oid = prolang;

-- A comment, unless it is part of another object, as an array type is.
SELECT classid::regclass::text AS catalog,
    array_agg(pg_describe_object(classid, objid, 0)) FILTER (WHERE description IS NULL) AS without_comment
FROM members LEFT JOIN pg_description ON (classoid, objoid, objsubid) = (classid, objid, 0)
WHERE classid <> ALL ('{pg_cast,pg_opclass,pg_opfamily}'::regclass[])
  AND (classid, objid) NOT IN (SELECT classid, objid FROM pg_depend WHERE deptype = 'i')
GROUP BY 1 ORDER BY 1;

-- A fixed search_path, unless its body is C or was parsed when it was created. The two exceptions
-- run a table's triggers and its key's input function, with their caller's rights and path.
SELECT proname, prosecdef FROM functions
WHERE (prosecdef OR lanname <> 'c' AND prosqlbody IS NULL)
  AND (proconfig @> '{"search_path=pg_catalog, pg_temp"}') IS NOT TRUE
ORDER BY 1;

-- Whatever runs with the owner's rights needs a GRANT.
SELECT has_function_privilege('public', oid, 'EXECUTE') AS is_open FROM functions WHERE prosecdef GROUP BY 1;

-- Its caller cannot choose the type of an argument or of the result, since a domain's constraints
-- would run with those rights too. A record whose columns are OUT parameters is fixed.
SELECT count(DISTINCT f.oid) > 10 AS found_functions,
    array_agg(proname || ' uses ' || typname) FILTER (WHERE typtype = 'p' AND typname <> 'void'
        OR typnamespace <> 'pg_catalog'::regnamespace AND (t.tableoid, t.oid) NOT IN (TABLE members)) AS faults
FROM functions f JOIN pg_type t ON t.oid = ANY (coalesce(proallargtypes, proargtypes::oid[]))
    OR t.oid = prorettype AND (proargmodes && '{o,b,t}') IS NOT TRUE
WHERE prosecdef;

-- No function promises more than one that it calls, and one that catches errors cannot run in parallel.
SELECT count(*) > 100 AS found_calls,
    array_agg(f.proname || ' calls ' || g.proname) FILTER (WHERE f.provolatile < g.provolatile
        OR strpos('sru', f.proparallel) < strpos('sru', g.proparallel)) AS faults
FROM (SELECT *, (regexp_matches(code, '(\w+)\(', 'g'))[1] AS callee FROM functions) f
JOIN functions g ON g.proname = callee;
SELECT proname, proparallel FROM functions WHERE code ~ '\mEXCEPTION\s+WHEN' ORDER BY 1;

-- The marks. "i" is immutable, "s" stable and "v" volatile; "s" is safe, "r" restricted and "u" unsafe.
SELECT DISTINCT pronamespace::regnamespace::text AS schema, provolatile, proparallel, proname FROM functions
ORDER BY 1 DESC, 2, 3, 4;

DROP VIEW functions, members;
