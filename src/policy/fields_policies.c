/*
 * Checks that the policies of a table with field rules do nothing but check the ACL. The table's
 * view reads it with the owner's privileges, which bypass row security, and repeats only the ACL
 * check. Any other condition in a policy would be lost.
 */
#include "postgres.h"

#include "access/table.h"
#include "rewrite/rowsecurity.h"
#include "utils/acl.h"
#include "utils/rel.h"

#include "base/catalog.h"
#include "policy/citus.h"
#include "policy/fields.h"
#include "policy/fields_policies.h"

PG_FUNCTION_INFO_V1(acl_check_policies);
PG_FUNCTION_INFO_V1(acl_check_view);

bool
calls_function(const Node *node, Oid function)
{
	return IsA(node, FuncExpr) && ((const FuncExpr *) node)->funcid == function;
}

/* Returns the argument of a cast, or NULL if the node is not a cast. */
static const Node *
cast_argument(const Node *node)
{
	if (IsA(node, RelabelType))
		return (Node *) ((const RelabelType *) node)->arg;
	if (IsA(node, CoerceViaIO))
		return (Node *) ((const CoerceViaIO *) node)->arg;
	if (IsA(node, FuncExpr) && (((const FuncExpr *) node)->funcformat == COERCE_EXPLICIT_CAST ||
								((const FuncExpr *) node)->funcformat == COERCE_IMPLICIT_CAST))
		return linitial(((const FuncExpr *) node)->args);
	return NULL;
}

bool
checks_acl(const Node *condition, AttrNumber acl_column)
{
	if (!calls_function(condition, catalog_function("acl_allowed", 1, &(Oid){catalog_type("acl")})))
		return false;

	const Node *acl = linitial(((const FuncExpr *) condition)->args);

	while (cast_argument(acl) != NULL)
		acl = cast_argument(acl);
	return IsA(acl, Var) && ((const Var *) acl)->varattno == acl_column;
}

static bool
is_true(const Node *condition)
{
	return IsA(condition, Const) && !((const Const *) condition)->constisnull &&
		   DatumGetBool(((const Const *) condition)->constvalue);
}

static void
refuse_policies(Relation table, const char *detail)
{
	ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
			errmsg("field rules would bypass the row security of table \"%s\"",
				   RelationGetRelationName(table)),
			errdetail_internal("%s", detail),
			errhint("Let the ACL alone decide who reads a row, or call acl_unprotect_fields."));
}

static void
check_policies(Relation table, AttrNumber acl_column)
{
	List *conditions = NIL;
	List *names = NIL;
	bool admits_all_roles = false;
	ListCell *cell;

	if (table->rd_rsdesc == NULL)
		return;

	/*
	 * Copy the policies first, because a catalog lookup may process an invalidation and rebuild the
	 * relation's cache entry.
	 */
	foreach (cell, table->rd_rsdesc->policies)
	{
		const RowSecurityPolicy *policy = lfirst(cell);

		if ((policy->polcmd != ACL_SELECT_CHR && policy->polcmd != '*') || policy->qual == NULL)
			continue;
		conditions = lappend(conditions, copyObject(policy->qual));
		names = lappend(names, pstrdup(policy->policy_name));
		admits_all_roles |=
			policy->permissive && ((Oid *) ARR_DATA_PTR(policy->roles))[0] == ACL_ID_PUBLIC;
	}
	foreach (cell, conditions)
		if (!is_true(lfirst(cell)) && !checks_acl(lfirst(cell), acl_column))
			refuse_policies(table, psprintf("Policy \"%s\" also decides who reads a row.",
											(char *) list_nth(names, foreach_current_index(cell))));
	if (!admits_all_roles)
		refuse_policies(table, "No permissive policy lets every role read.");
}

void
check_view_suffices(Relation table)
{
	FieldSettings settings = field_settings(table);

	if (!settings.is_guarded)
		ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				errmsg("table \"%s\" has no field rules", RelationGetRelationName(table)),
				errhint("Call acl_protect_fields."));
	check_policies(table, settings.acl_column);
}

Datum
acl_check_policies(PG_FUNCTION_ARGS)
{
	Relation table = open_searched_table(PG_GETARG_OID(0));

	check_view_suffices(table);
	table_close(table, NoLock);
	PG_RETURN_VOID();
}

Datum
acl_check_view(PG_FUNCTION_ARGS)
{
	Relation table = open_searched_table(PG_GETARG_OID(0));

	refuse_citus_table(RelationGetRelid(table));
	check_may_search(table);
	check_view_suffices(table);
	table_close(table, NoLock);
	PG_RETURN_BOOL(true);
}
