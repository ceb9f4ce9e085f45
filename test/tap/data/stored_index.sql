-- The index has a segment with dead rows, and pending rows. An index names rows by their places in
-- the table, so only rows of the last page are deleted: later rows then have one place to go.
CREATE TABLE docs (id int, title tsvector, body tsvector, acl acl) WITH (autovacuum_enabled = off);
CREATE VIEW source AS
SELECT id, CASE WHEN id % 5 > 0 THEN 'memo:1A'::tsvector END AS title,
    concat('all:1,2 ten', id % 10, ':3 hundred', id % 100, ':4', CASE WHEN id % 9 = 0 THEN ' ninth:5B' END)::tsvector AS body,
    (ARRAY['-u:al +*', '-g:hr +u:*', '-r:é +g:*', '+u:al -r:* +*', '@top +*', '+r:é', NULL])[1 + id % 7]::acl
FROM generate_series(1, 1510) id;
INSERT INTO docs SELECT * FROM source WHERE id <= 1500;
CREATE INDEX docs_index ON docs USING acl_search (title, body, acl);
DELETE FROM docs WHERE id IN (1497, 1499);
VACUUM (INDEX_CLEANUP on) docs;
INSERT INTO docs SELECT * FROM source WHERE id > 1500;
SELECT acl_set_folder('top', '-u:bo +g:hr');
