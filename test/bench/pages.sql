-- The table of the part "pages". Generated columns let one COPY do all the work, so that each row is
-- written once. Only the GIN indexes use the readers column. The rules column lets pages_load.py
-- restore the acl column after it has installed the extension again.
CREATE EXTENSION IF NOT EXISTS acl_search;

CREATE TABLE pages (
    id int NOT NULL,
    seconds int NOT NULL,
    created timestamptz NOT NULL GENERATED ALWAYS AS (to_timestamp(seconds)) STORED,
    category text NOT NULL GENERATED ALWAYS AS ('category' || (hashint4(id) & 31)::text) STORED,
    acl acl GENERATED ALWAYS AS (rules::acl) STORED,
    title_tsv tsvector GENERATED ALWAYS AS (to_tsvector('simple', title)) STORED,
    tsv tsvector GENERATED ALWAYS AS (to_tsvector('simple', body)) STORED,
    readers text[] COLLATE "C" GENERATED ALWAYS AS (
        string_to_array(rtrim(translate(regexp_replace(rules, '-\S+ ?', '', 'g'), '+', '')), ' ')) STORED,
    rules text,
    title text,
    body text
);
COPY pages (id, rules, body, title, seconds) FROM STDIN (FREEZE);
ALTER TABLE pages ALTER acl DROP EXPRESSION, ADD PRIMARY KEY (id);
