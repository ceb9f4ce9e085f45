-- What programs, data files and dumps rely on. A release may add lines to this test's output, and
-- may change none.
\pset format unaligned
\pset tuples_only on
BEGIN;

-- Version 1 of acl values: the text, the bytes on disk, and the bytes in binary COPY.
CREATE CAST (acl AS bytea) WITHOUT FUNCTION;
CREATE CAST (bytea AS acl) WITHOUT FUNCTION;
SELECT left(rules, 40), stored::acl::text = rules AS opens, rules::acl::bytea = stored AS is_written,
    acl_search_internal.acl_send(rules) = sent AS is_sent
FROM (VALUES
    ('', '\x01'::bytea, '\x0100000000'::bytea),
    ('+u:al', '\x01 8102616c', '\x0100000001 810002616c'),
    ('-g:hr +r/rw:a', '\x01 1f026872 a30161', '\x0100000002 1f00026872 a3000161'),
    ('-u/d:a +g/rs:b', '\x01 040161 990162', '\x0100000002 04000161 99000162'),
    ('+u:* +g:* +r:* -*', '\x01 b100 c100 d100 6f00', '\x0100000004 b10000 c10000 d10000 6f0000'),
    ('+u:"*" @"a b"', '\x01 81012a ff03612062', '\x0100000002 8100012a ff0003612062'),
    ('+u:' || repeat('a', 300), ('\x01 81812c' || repeat('61', 300))::bytea,
        ('\x0100000001 81012c' || repeat('61', 300))::bytea)) frozen (rules, stored, sent);

-- Version 2, for an ACL with a guard or +@.
SELECT stored::acl, stored::acl::text::acl::bytea = stored AS is_written
FROM (VALUES ('\x02 1fc00161 ffc00166 e100'::bytea)) frozen (stored);

-- B-tree indexes, hash indexes and hash partitions hold them by their bytes.
SELECT bool_and((a < b) = (a::bytea < b::bytea)),
    bool_and(acl_search_internal.acl_hash(a) = hash_array(ARRAY[a::bytea]) - 31)
FROM unnest('{"",+u:b,-u:a,+u:aa,@a}'::acl[]) a, unnest('{+u:b,+*}'::acl[]) b;

-- The tables that a dump fills.
SELECT attrelid::regclass::text, string_agg(attname || ' ' || atttypid::regtype, ', ' ORDER BY attnum)
FROM pg_extension JOIN pg_attribute ON attrelid = ANY (extconfig) AND attnum > 0
    AND attname NOT IN ('until', 'synced')
WHERE extname = 'acl_search' GROUP BY 1 ORDER BY 1;

-- The columns that version 1.1 added. They come last and may be NULL, so an older dump still loads.
SELECT attnum, attname, atttypid::regtype, attnotnull FROM pg_attribute
WHERE attrelid = 'acl_search_internal.members'::regclass AND attnum > 3 ORDER BY 1;

-- The helpers that a dump names, in the policies, triggers and view of a protected table.
CREATE TABLE promised (id int PRIMARY KEY, secret text, acl acl);
SELECT acl_protect('promised'), acl_protect_fields('promised', '{secret}');
SELECT DISTINCT refobjid::regprocedure::text FROM pg_depend
WHERE refclassid = 'pg_proc'::regclass
  AND pg_describe_object(classid, objid, 0) ~ ' on (table|view) promised'
ORDER BY 1;

-- The triggers that hold the settings of acl_inherit, and the helpers that they name.
CREATE TABLE heir (id int PRIMARY KEY REFERENCES promised, acl acl);
SELECT acl_inherit('heir', 'promised');
SELECT tgname, tgfoid::regproc, tgattr FROM pg_trigger
WHERE tgrelid IN ('heir'::regclass, 'promised'::regclass) AND tgname ~* '^acl_search_(inherit|heir)' ORDER BY 1;

-- The public views and functions, and whether a function needs a GRANT.
SELECT attrelid::regclass::text, string_agg(attname || ' ' || atttypid::regtype, ', ' ORDER BY attnum)
FROM pg_attribute WHERE attrelid IN ('acl_members'::regclass, 'acl_folders'::regclass) GROUP BY 1 ORDER BY 1;
SELECT format('%s(%s) %s', proname, pg_get_function_arguments(p.oid), pg_get_function_result(p.oid)),
    CASE WHEN has_function_privilege('public', p.oid, 'EXECUTE') THEN 'open' ELSE 'closed' END
FROM pg_extension e JOIN pg_depend ON refobjid = e.oid AND deptype = 'e'
JOIN pg_proc p ON (p.tableoid, p.oid, pronamespace) = (classid, objid, extnamespace)
WHERE extname = 'acl_search' ORDER BY 1;
ROLLBACK;
