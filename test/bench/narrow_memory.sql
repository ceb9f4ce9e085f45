-- The peak growth of a new backend's address space over top tens of narrow_load.sql's table, as in
-- part_memory.py. Eight callers, each in 1,024 groups, run every search twice. Run it in psql as a
-- superuser, with -v cache=32MB or -v cache=0, and with -v ranked=on or -v ranked=off.
SET work_mem = '4MB';
SET jit = off;
SELECT ''::acl AS loads_the_library \gset
SET acl_search.cache_size = :'cache';
PREPARE status AS
SELECT substring(pg_read_file('/proc/self/status', 0, 10000) FROM $1 || ':\s*(\d+)')::int / 1024.0 AS megabytes;
EXECUTE status('VmSize') \gset before_

PREPARE top_ten(tsquery, text[]) AS
SELECT id FROM docs WHERE tsv @@ $1 AND acl_allowed(acl, 'user', $2)
\if :ranked
ORDER BY acl_score(tsv, $1) DESC LIMIT 10;
\else
ORDER BY price LIMIT 10;
\endif

\o /dev/null
SELECT format('EXECUTE top_ten(%L, %L)', query, ARRAY(SELECT 'g' || caller * 600 + n FROM generate_series(1, 1024) n))
FROM generate_series(0, 7) caller,
     unnest('{rare, medium, common, rare & medium & common, rare | medium | common}'::text[]) query,
     generate_series(1, 2) again
ORDER BY caller, query \gexec
\o

EXECUTE status('VmPeak') \gset peak_
SELECT round(:peak_megabytes - :before_megabytes, 1) AS megabytes;
