-- The documents. Run this on the coordinator and on every shard.
-- The coordinator's copy stays empty: it tells the merge how the columns sort and compare.

CREATE EXTENSION IF NOT EXISTS acl_search SCHEMA public;

CREATE TABLE public.docs (
    id bigint PRIMARY KEY,
    title text,
    body text,
    category text,
    tags text[],
    published timestamptz,
    acl acl
);
CREATE INDEX ON public.docs USING acl_search
    (to_tsvector('english', title), to_tsvector('english', body), acl);
SELECT acl_protect('public.docs');
