-- Hashes and encodings that are stored, or compared with stored bytes. Each value here is what
-- a release gives on a little-endian machine. If one changes, old data gives wrong answers:
-- an index in which a deny is no longer found, for example, counts the rows that it hid.
-- install_promises has the bytes of acl values, and test/tap/stored_index.pl reads a whole index.
\pset format unaligned
\pset tuples_only on
CREATE CAST (acl_principals AS bytea) WITHOUT FUNCTION;
CREATE CAST (bytea AS acl_principals) WITHOUT FUNCTION;

-- acl_principals values hold principal_hash of each member, the buckets, and the set's digest.
-- A stored one must open and find its members, and a new one must have the same bytes.
SELECT names, stored::acl_principals::text, names::acl_principals::bytea = stored AS is_written,
    '+u:al'::acl @> stored::acl_principals AS allows, '-g:hr +*'::acl @> stored::acl_principals AS passes_deny
FROM (VALUES
    ('', '\x01014000010000007c9a6efbc320375d2800000000000600000000000100000001000000'::bytea),
    ('u:al', '\x0103480003000000c5bdd632fb0ea2445800000002000000c320375d5a0000000000060098b390825a000000'
        '00000300000000000000000000000000020000000200000003000000030000000300000003000000616c'),
    ('u:al g:hr r:é', '\x0104780007000000d93d06da7d1ed601a800000002000200512dc820aa00000000000400fb0ea244aa000000'
        '02000000c320375dac0000000000060098b39082ac000000000003005534a28aac000000020001000aa7ffbe'
        'ae00000000000500000000000100000001000000020000000200000003000000040000000400000004000000'
        '0600000006000000060000000700000007000000070000000700000007000000c3a9616c6872')) frozen (names, stored);

-- A larger set has more buckets, and names of every length up to two rounds of the hash.
SELECT md5(string_agg(kind || repeat('é', size / 2) || repeat('x', size % 2), ' ')::acl_principals::bytea)
FROM unnest('{g:,r:}'::text[]) kind, generate_series(1, 25) size;

-- Binary COPY.
SELECT acl_search_internal.acl_principals_send('u:al g:hr r:é');

-- Hash indexes and hash partitions place a list by these.
SELECT list, acl_search_internal.acl_hash(list), acl_search_internal.acl_hash_extended(list, 0),
    acl_search_internal.acl_hash_extended(list, 8816678312871386365)
FROM unnest('{"",+u:al,"-g:hr +r/rw:é @f +*"}'::acl[]) list;

-- Bloom tokens are kept and read by other programs.
SELECT names, rate, acl_bloom(names::acl_principals, rate)
FROM (VALUES ('', 0.001), ('u:alice g:hr', 0.01), ('u:al g:hr g:é r:audit', 0.000001)) tokens (names, rate);

-- An index's file, with a segment and a pending row.
CREATE TABLE pinned (title tsvector, body tsvector, acl acl);
INSERT INTO pinned VALUES ('plan', 'merger', '-u:al +g:hr +r:é -u:* +g:* +r:* @top +*'), ('plan', NULL, '+u:al');
CREATE INDEX pinned_index ON pinned USING acl_search (title, body, acl);
INSERT INTO pinned VALUES ('late:1A', NULL, '-u:al +*');
CHECKPOINT;
CREATE TEMP VIEW pages AS
SELECT substr(page, 25, get_byte(page, 12) + 256 * get_byte(page, 13) - 24) AS payload,
    substr(page, 8161, 4) AS magic, get_byte(page, 8166) AS kind, substr(page, 8185, 4) AS checksum
FROM pg_read_binary_file(pg_relation_filepath('pinned_index'::text::regclass)) file,
    generate_series(1, length(file), 8192) start, substr(file, start, 8192) page
WHERE substr(page, 13, 2) <> '\x0000';

-- The keys of the dictionary, each after its length. A principal's is 0xff, its hash, its kind
-- and its name.
SELECT meaning, EXISTS (SELECT FROM pages WHERE kind = 4 AND position(key IN payload) > 0)
FROM (VALUES
    ('a word of column 0', '\x05 00 706c616e'::bytea),
    ('a word of column 1', '\x07 01 6d6572676572'),
    ('NULL in column 1', '\x02 fd 01'),
    ('@top', '\x04 fe 746f70'),
    ('u:al', '\x08 ff 44a20efb 00 616c'),
    ('g:hr', '\x08 ff 8aa23455 01 6872'),
    ('r:é', '\x08 ff 01d61e7d 02 c3a9'),
    ('u:*', '\x06 ff 8290b398 03'),
    ('g:*', '\x06 ff 20c82d51 04'),
    ('r:*', '\x06 ff beffa70a 05'),
    ('*', '\x06 ff 5d3720c3 06')) keys (meaning, key);

-- Checksums are CRC-32C, low byte first. Its standard check value is e3069283.
CREATE FUNCTION pg_temp.crc(bytes bytea) RETURNS bytea LANGUAGE plpgsql AS $$
DECLARE
    crc bigint := 4294967295;
BEGIN
    FOR i IN 0 .. length(bytes) - 1 LOOP
        crc := crc # get_byte(bytes, i);
        FOR step IN 1 .. 8 LOOP
            crc := (crc >> 1) # (crc & 1) * x'0082F63B78'::bigint;
        END LOOP;
    END LOOP;
    RETURN (SELECT string_agg(substr(int8send(crc # 4294967295), i, 1), '' ORDER BY i DESC) FROM generate_series(5, 8) i);
END $$;
SELECT pg_temp.crc('123456789');

-- The metapage (1), the manifest (2) and the segment (4) have a checksum for each page. The pending
-- list (3) has one in each record, after its size.
SELECT DISTINCT kind, magic, checksum = pg_temp.crc(payload) FROM pages WHERE kind <> 3 ORDER BY 1;
SELECT magic, substr(payload, 5, 4) = pg_temp.crc(substr(payload, 9)) FROM pages WHERE kind = 3 AND payload <> '';

-- Format 2: a segment and a pending row with value columns.
DROP INDEX pinned_index;
TRUNCATE pinned;
ALTER TABLE pinned ADD ratio float8, ADD numbers int2[], ADD words text[], ADD ids uuid[];
INSERT INTO pinned (ratio, numbers, words, ids) VALUES
    (-1, '{258,-2}', ARRAY['é', repeat('x', 255), repeat('x', 256)], '{00010203-0405-0607-0809-0a0b0c0d0e0f}'),
    ('NaN', NULL, '{}', '{}'), (1, '{}', '{}', '{}');
CREATE INDEX pinned_index ON pinned USING acl_search (acl, ratio, numbers, words, ids);
INSERT INTO pinned (ratio, numbers, words) VALUES (-2, '{7}', '{}');
CHECKPOINT;

-- An element's key is 0xfc, the value column's number, and "p" with the element or "h" with its
-- digest. A float's word is its bits, with all but the sign flipped if it is negative. A column
-- stores each word less the least, so -1, 1 and NaN are 0, 0x7fe0000000000001 and 0xbff0000000000000.
SELECT meaning, EXISTS (SELECT FROM pages WHERE kind = part AND position(bytes IN payload) > 0)
FROM (VALUES
    ('258', 4, '\x0b fc 01 70 0000000000000102'::bytea),
    ('-2', 4, '\x0b fc 01 70 fffffffffffffffe'),
    ('a NULL array', 4, '\x02 fc 01'),
    ('é', 4, '\x05 fc 02 70 c3a9'),
    ('255 bytes', 4, '\x8202 fc 02 70'::bytea || repeat('x', 255)::bytea),
    ('256 bytes', 4, '\x23 fc 02 68'::bytea || sha256(repeat('x', 256)::bytea)),
    ('a uuid', 4, '\x13 fc 03 70 000102030405060708090a0b0c0d0e0f'),
    ('three floats', 4, '\x0000000000000000 010000000000e07f 000000000000f0bf'),
    ('their least word, step, count and width', 4, '\xffffffffffff0fc0 0100000000000000 03000000 0800'),
    ('the version, value columns, positions and marker', 4, '\x0200 04 01 ffffffff'),
    ('pending -2, {7}, {} and NULL', 3, '\x09 ffffffffffffffbf 0b 09 70 0000000000000007 01 00')) parts (meaning, part, bytes);

DROP VIEW pages;
DROP TABLE pinned;
DROP CAST (acl_principals AS bytea);
DROP CAST (bytea AS acl_principals);
