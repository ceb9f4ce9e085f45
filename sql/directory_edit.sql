-- The functions that change the directory.
\pset format unaligned
\pset tuples_only on
\set VERBOSITY sqlstate
CREATE TEMP VIEW listing AS
	SELECT string_agg(member || '>' || container, ' ' ORDER BY member, container) FROM acl_members;

-- Every pairing that is allowed. Repeats change nothing.
SELECT count(acl_add_member(m, c)) FROM (VALUES
	('u:ann', 'g:hr'), ('u:ann', 'g:hr'), ('u:ann', 'r:pay'), ('g:hr', 'g:all'), ('g:hr', 'r:pay'), ('r:pay', 'r:view')) v (m, c);
TABLE listing;
SELECT acl_resolve('ann');
SELECT acl_remove_member('u:ann', 'r:pay'), acl_remove_member('u:Ann', 'g:hr');
TABLE listing;

-- Replacing roles leaves groups alone. Names are taken literally.
SELECT acl_set_roles('u:ann', '{a,b,a}'), acl_set_roles('u:ann', '{b,*,r:c}');
SELECT acl_resolve('ann');
SELECT acl_set_roles('u:ann', NULL), acl_set_members('g:hr', '{u:bob,g:temps,u:bob}');
TABLE listing;

-- Bad arguments change nothing.
SELECT acl_add_member('u:ann', 'u:bob');
SELECT acl_add_member('r:pay', 'g:hr');
SELECT acl_add_member('ann', 'g:hr');
SELECT acl_add_member(NULL, 'g:hr');
SELECT acl_remove_member('u:bob', 'hr');
SELECT acl_remove_member('u:bob', NULL);
SELECT acl_set_members('u:ann', '{}');
SELECT acl_set_members(NULL, NULL);
SELECT acl_set_members('g:hr', '{u:cy,NULL}');
SELECT acl_set_members('g:hr', '{u:cy,r:pay}');
SELECT acl_set_roles('g:', NULL);
SELECT acl_set_roles('g:hr', '{a,NULL}');
SELECT acl_set_roles('g:hr', '{""}');
SELECT acl_drop_principal('hr');
INSERT INTO acl_search_internal.members VALUES ('r:pay', 'g:hr');
SELECT acl_add_member('u:' || repeat('x', 1025), 'g:hr');
SELECT acl_set_roles('g:hr', ARRAY[repeat('x', 1025)]);
TABLE listing;

-- The longest names fit, even if they do not compress.
BEGIN;
SELECT string_agg(md5(n::text), '') AS long FROM generate_series(1, 32) n \gset
SELECT acl_add_member('u:' || :'long', 'g:' || reverse(:'long'));
SELECT acl_allowed('+g:' || reverse(:'long'), :'long');
ROLLBACK;

-- An argument's collation does not matter.
SELECT acl_set_members('g:x' COLLATE "POSIX", '{u:a}'), acl_set_roles('u:a' COLLATE "POSIX", '{}'),
	acl_remove_member('u:a' COLLATE "POSIX", 'g:x'), acl_drop_principal('g:x' COLLATE "POSIX");

-- A sync that finds nothing to do leaves caches warm.
SELECT array_agg(xmin)::text AS versions FROM acl_search_internal.changes \gset
SELECT acl_set_members('g:hr', '{g:temps,u:bob}'), acl_set_roles('g:hr', '{pay}');
SELECT array_agg(xmin)::text = :'versions' FROM acl_search_internal.changes;

-- Nothing is open to PUBLIC, and one GRANT is enough.
CREATE ROLE regress_sync;
SET ROLE regress_sync;
SELECT acl_add_member('u:eve', 'g:hr');
SELECT acl_remove_member('u:bob', 'g:hr');
SELECT acl_set_members('g:hr', NULL);
SELECT acl_set_roles('g:hr', NULL);
SELECT acl_drop_principal('g:hr');
TABLE acl_members;
TABLE acl_search_internal.members;
RESET ROLE;
GRANT EXECUTE ON FUNCTION acl_add_member(text, text), acl_remove_member, acl_set_members, acl_set_roles, acl_drop_principal TO regress_sync;
GRANT SELECT ON acl_members TO regress_sync;
SET ROLE regress_sync;
SET search_path = '';
SELECT public.acl_add_member('u:eve', 'g:it'), public.acl_remove_member('r:pay', 'r:view'),
	public.acl_set_members('g:ops', '{u:eve}'), public.acl_set_roles('u:eve', '{root}'), public.acl_drop_principal('g:hr');
RESET search_path;
TABLE acl_members ORDER BY 1, 2;
RESET ROLE;

DROP OWNED BY regress_sync;
DROP ROLE regress_sync;
TRUNCATE acl_search_internal.members;
SELECT acl_resolve('eve');
