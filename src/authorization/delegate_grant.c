/*
 * The dump of a delegated database would hold two kinds of command that its administrator cannot
 * run. This event trigger, which fires before each GRANT, deals with both.
 *
 * - The grants of the delegation itself, which a superuser's restore needs. When the administrator
 *   runs them, check_circularity() refuses to grant a grant option back to its holder. The
 *   administrator has those privileges already, so we make the command do nothing.
 * - COMMENT ON EXTENSION, which only the extension's owner may run. pg_dump writes it only if there
 *   is a comment, so we remove the comment when a superuser delegates. Doing that here and not in
 *   acl_delegate also covers a delegation that a superuser restores from a dump.
 */
#include "postgres.h"

#include "catalog/dependency.h"
#include "catalog/namespace.h"
#include "catalog/pg_class.h"
#include "catalog/pg_extension.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_type.h"
#include "commands/comment.h"
#include "commands/event_trigger.h"
#include "commands/extension.h"
#include "fmgr.h"
#include "miscadmin.h"
#include "parser/parse_func.h"
#include "utils/acl.h"

#include "base/catalog.h"

PG_FUNCTION_INFO_V1(acl_before_grant);

/* The one function that the command is about, or InvalidOid. */
static Oid
granted_function(const GrantStmt *grant)
{
	return grant->objtype == OBJECT_FUNCTION || grant->objtype == OBJECT_ROUTINE
			   ? LookupFuncWithArgs(grant->objtype, linitial(grant->objects), true)
			   : InvalidOid;
}

static bool
is_about_extension(const GrantStmt *grant, Oid extension)
{
	if (grant->objtype == OBJECT_TABLE)
		return getExtensionOfObject(RelationRelationId,
									RangeVarGetRelid(linitial(grant->objects), NoLock, true)) ==
			   extension;
	return getExtensionOfObject(ProcedureRelationId, granted_function(grant)) == extension;
}

static bool
acts_as_administrator(Oid role)
{
	Oid type = OIDOID;

	return has_privs_of_role(GetUserId(), role) &&
		   DatumGetBool(OidFunctionCall1(catalog_internal_function("is_administrator", 1, &type),
										 ObjectIdGetDatum(role)));
}

Datum
acl_before_grant(PG_FUNCTION_ARGS)
{
	if (!CALLED_AS_EVENT_TRIGGER(fcinfo))
		ereport(ERROR, errcode(ERRCODE_E_R_I_E_EVENT_TRIGGER_PROTOCOL_VIOLATED),
				errmsg("acl_before_grant must be called as an event trigger"));

	GrantStmt *grant = (GrantStmt *) ((EventTriggerData *) fcinfo->context)->parsetree;

	/* Both pg_dump and acl_delegate name one object and one role in each command. */
	if (!IsA(grant, GrantStmt) || !grant->is_grant || !grant->grant_option ||
		grant->targtype != ACL_TARGET_OBJECT || list_length(grant->objects) != 1 ||
		list_length(grant->grantees) != 1)
		PG_RETURN_VOID();

	Oid extension = get_extension_oid("acl_search", false);
	const RoleSpec *grantee = linitial(grant->grantees);
	Oid type = ANYELEMENTOID;

	if (grantee->roletype == ROLESPEC_PUBLIC || !is_about_extension(grant, extension))
		PG_RETURN_VOID();
	if (superuser())
	{
		if (granted_function(grant) == catalog_internal_function("rows_if_cleared", 1, &type))
			DeleteComments(extension, ExtensionRelationId, 0);
	}
	else if (acts_as_administrator(get_rolespec_oid(grantee, false)))
	{
		/*
		 * standard_ProcessUtility() has copied the parse tree if it belongs to a cached plan.
		 * ExecuteGrantStmt() still checks the privileges, and then has nobody to grant them to.
		 */
		grant->grantees = NIL;
	}
	PG_RETURN_VOID();
}
