/*
 * A dump holds commands that an administrator cannot run as they are. This event trigger, which
 * fires before each GRANT and REVOKE, deals with three kinds.
 *
 * - The grants of a delegation, which a superuser's restore needs. When the administrator runs its
 *   own, check_circularity() refuses to grant a grant option back to its holder. The grantee has
 *   those privileges already, so we make the command do nothing.
 * - What only a superuser can grant or revoke on the extension's objects, such as PUBLIC's right to
 *   call a function. restrict_and_check_grant() gives at most a warning, so the restore would
 *   succeed with other privileges than the dump has. We raise an error, unless a superuser has
 *   already made the same change.
 * - COMMENT ON EXTENSION, which only the extension's owner may run. pg_dump writes it only if there
 *   is a comment, so we remove the comment when a superuser delegates. Doing that here and not in
 *   acl_delegate also covers a delegation that a superuser restores from a dump.
 */
#include "postgres.h"

#include "catalog/dependency.h"
#include "catalog/namespace.h"
#include "catalog/pg_class.h"
#include "catalog/pg_extension.h"
#include "catalog/pg_namespace.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_type.h"
#include "commands/comment.h"
#include "commands/event_trigger.h"
#include "commands/extension.h"
#include "executor/spi.h"
#include "fmgr.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "parser/parse_func.h"
#include "parser/parse_type.h"
#include "storage/lmgr.h"
#include "utils/acl.h"
#include "utils/array.h"
#include "utils/builtins.h"

#include "base/catalog.h"
#include "directory/change_tables.h"

PG_FUNCTION_INFO_V1(acl_before_grant);
PG_FUNCTION_INFO_V1(acl_revoke_as);

/* The OID is invalid if the object does not exist, or is of a kind that the extension lacks. */
static ObjectAddress
named_object(const GrantStmt *grant)
{
	void *name = linitial(grant->objects);

	switch (grant->objtype)
	{
		case OBJECT_TABLE:
			return (ObjectAddress){RelationRelationId, RangeVarGetRelid(name, NoLock, true), 0};
		case OBJECT_FUNCTION:
		case OBJECT_PROCEDURE:
		case OBJECT_ROUTINE:
			return (ObjectAddress){ProcedureRelationId,
								   LookupFuncWithArgs(grant->objtype, name, true), 0};
		case OBJECT_TYPE:
		case OBJECT_DOMAIN:
			return (ObjectAddress){
				TypeRelationId, LookupTypeNameOid(NULL, makeTypeNameFromNameList(name), true), 0};
		case OBJECT_SCHEMA:
			return (ObjectAddress){NamespaceRelationId, get_namespace_oid(strVal(name), true), 0};
		default:
			return InvalidObjectAddress;
	}
}

static ArrayBuildState *
append_text(ArrayBuildState *array, const char *value)
{
	return accumArrayResult(array, value != NULL ? CStringGetTextDatum(value) : (Datum) 0,
							value == NULL, TEXTOID, CurrentMemoryContext);
}

/* Raises an error if the command cannot take effect. */
static bool
skips_command(const GrantStmt *grant, ObjectAddress object)
{
	const RoleSpec *grantee = linitial(grant->grantees);
	Oid role =
		grantee->roletype == ROLESPEC_PUBLIC ? ACL_ID_PUBLIC : get_rolespec_oid(grantee, false);
	List *named = grant->privileges != NIL ? grant->privileges : list_make1(makeNode(AccessPriv));
	ArrayBuildState *privileges = NULL;
	ArrayBuildState *columns = NULL;
	ListCell *cell;

	foreach (cell, named)
	{
		const AccessPriv *privilege = lfirst(cell);

		for (int i = 0; i < Max(list_length(privilege->cols), 1); i++)
		{
			privileges = append_text(privileges, privilege->priv_name);
			columns = append_text(
				columns, privilege->cols != NIL ? strVal(list_nth(privilege->cols, i)) : NULL);
		}
	}

	Oid types[] = {OIDOID, OIDOID, OIDOID, BOOLOID, BOOLOID, TEXTARRAYOID, TEXTARRAYOID};

	return DatumGetBool(OidFunctionCall7(
		catalog_internal_function("skips_privilege_command", lengthof(types), types),
		ObjectIdGetDatum(object.classId), ObjectIdGetDatum(object.objectId), ObjectIdGetDatum(role),
		BoolGetDatum(grant->is_grant), BoolGetDatum(grant->grant_option),
		makeArrayResult(privileges, CurrentMemoryContext),
		makeArrayResult(columns, CurrentMemoryContext)));
}

/*
 * GRANT takes no lock on its object, and a column's privileges are stored apart from its table's.
 * So an uncommitted grant on a column would not conflict with acl_undelegate, and would outlive the
 * delegation. This lock conflicts with the one that acl_undelegate takes, and with none that the
 * extension's other functions take. A superuser's grants depend on no delegation.
 */
static void
hold_off_undelegate(void)
{
	Oid table = catalog_internal_relation(topic_tables[TOPIC_SECURITY]);

	if (!superuser() && OidIsValid(table))
		LockRelationOid(table, RowShareLock);
}

Datum
acl_before_grant(PG_FUNCTION_ARGS)
{
	if (!CALLED_AS_EVENT_TRIGGER(fcinfo))
		ereport(ERROR, errcode(ERRCODE_E_R_I_E_EVENT_TRIGGER_PROTOCOL_VIOLATED),
				errmsg("acl_before_grant must be called as an event trigger"));

	GrantStmt *grant = (GrantStmt *) ((EventTriggerData *) fcinfo->context)->parsetree;

	hold_off_undelegate();

	/* Both pg_dump and acl_delegate name one object and one role in each command. */
	if (!IsA(grant, GrantStmt) || grant->targtype != ACL_TARGET_OBJECT ||
		list_length(grant->objects) != 1 || list_length(grant->grantees) != 1)
		PG_RETURN_VOID();

	Oid extension = get_extension_oid("acl_search", false);
	ObjectAddress object = named_object(grant);

	if (!OidIsValid(object.objectId) ||
		getExtensionOfObject(object.classId, object.objectId) != extension)
		PG_RETURN_VOID();

	/* The grant option on this function marks an administrator, or a role that acts for one. */
	Oid type = REGCLASSOID;
	Oid marker = catalog_internal_function("rows_if_cleared", 1, &type);

	if (superuser())
	{
		if (grant->is_grant && grant->grant_option && object.classId == ProcedureRelationId &&
			object.objectId == marker)
			DeleteComments(extension, ExtensionRelationId, 0);
	}
	else if (DatumGetBool(DirectFunctionCall2(has_function_privilege_id, ObjectIdGetDatum(marker),
											  CStringGetTextDatum("EXECUTE WITH GRANT OPTION"))) &&
			 skips_command(grant, object))
	{
		/*
		 * standard_ProcessUtility() has copied the parse tree if it belongs to a cached plan.
		 * ExecuteGrantStmt() still checks the command's form, and then has no object to change.
		 */
		grant->objects = NIL;
	}
	PG_RETURN_VOID();
}

/*
 * Only a grant's own grantor can revoke it. SET ROLE would not do, because it is refused within a
 * SECURITY DEFINER function, through which a provider may offer acl_undelegate. After an error,
 * aborting the transaction or subtransaction restores the user.
 */
Datum
acl_revoke_as(PG_FUNCTION_ARGS)
{
	Oid user;
	int context;

	if (!superuser())
		ereport(ERROR, errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
				errmsg("must be superuser to revoke another role's grants"));

	GetUserIdAndSecContext(&user, &context);
	SetUserIdAndSecContext(PG_GETARG_OID(0), context | SECURITY_LOCAL_USERID_CHANGE);
	SPI_connect();
	if (SPI_execute(text_to_cstring(PG_GETARG_TEXT_PP(1)), false, 0) != SPI_OK_UTILITY)
		elog(ERROR, "expected a REVOKE command");
	SPI_finish();
	SetUserIdAndSecContext(user, context);
	PG_RETURN_VOID();
}
