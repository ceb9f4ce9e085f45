-- acl_inherit and acl_disinherit.

CREATE FUNCTION acl_search_internal.acl_fill_inherited()
	RETURNS trigger
	AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION acl_search_internal.acl_fill_inherited IS
	'checks that the caller may write under a row''s parent, and gives the row that parent''s ACL';

CREATE FUNCTION acl_search_internal.acl_check_inherited()
	RETURNS trigger
	AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION acl_search_internal.acl_check_inherited IS
	'corrects a row that was stored with another ACL than its parent''s';

CREATE FUNCTION acl_search_internal.acl_pass_to_heir()
	RETURNS trigger
	AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION acl_search_internal.acl_pass_to_heir IS
	'copies a row''s ACL to the rows that inherit it';

CREATE FUNCTION acl_search_internal.acl_before_drop()
	RETURNS event_trigger
	AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION acl_search_internal.acl_before_drop IS
	'drops the triggers that a parent has for a table which is about to be dropped';

CREATE EVENT TRIGGER acl_search_before_drop ON ddl_command_start WHEN TAG IN ('DROP TABLE')
	EXECUTE FUNCTION acl_search_internal.acl_before_drop();
COMMENT ON EVENT TRIGGER acl_search_before_drop IS
	'lets a table that inherits its ACLs be dropped without CASCADE';

CREATE FUNCTION @extschema@.acl_inherit(child regclass, parent regclass)
	RETURNS void
	AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION @extschema@.acl_inherit(regclass, regclass) IS
	'keeps each row''s ACL equal to that of the parent row which it references';

CREATE FUNCTION @extschema@.acl_disinherit(child regclass)
	RETURNS void
	AS 'MODULE_PATHNAME' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION @extschema@.acl_disinherit(regclass) IS
	'undoes acl_inherit; the rows keep the ACLs that they have';
