-- Run this as docs_owner, with psql or your migration tool.

CREATE TABLE docs (id uuid PRIMARY KEY, body text NOT NULL, acl acl NOT NULL);
CREATE INDEX docs_search ON docs USING acl_search (to_tsvector('english', body), acl);
SELECT acl_protect('docs');
