/*
 * Enforces collection permissions as a statement starts. A policy could not do so: it runs for each
 * row, so its error would tell that a hidden row had matched.
 *
 * ExecCheckRTPerms() calls our hook after PostgreSQL's own privilege checks. InitPlan() calls that
 * function for every execution, so a cached plan is checked each time, and DoCopy() calls it for
 * COPY.
 */
#include "postgres.h"

#include "access/parallel.h"
#include "access/relation.h"
#include "catalog/pg_type.h"
#include "commands/trigger.h"
#include "executor/executor.h"
#include "nodes/nodeFuncs.h"
#include "rewrite/rewriteHandler.h"
#include "utils/rel.h"
#include "utils/rls.h"

#include "authorization/clearance.h"
#include "base/catalog.h"
#include "policy/fields.h"
#include "policy/protect.h"

PG_FUNCTION_INFO_V1(acl_check_write);

static ExecutorCheckPerms_hook_type next_hook;

/*
 * Whether collection permissions apply when this role uses the table. A role that is exempt from
 * row security is exempt from them too.
 */
static bool
is_subject(Relation table, Oid role)
{
	return table->rd_rel->relrowsecurity && protected_column(table) != InvalidAttrNumber &&
		   clearance_applies(OPERATION_READ) &&
		   check_enable_rls(RelationGetRelid(table), role, true) == RLS_ENABLED;
}

static char *
collection_name(Relation table)
{
	char *name = protected_collection(table);

	return name != NULL ? name : pstrdup(RelationGetRelationName(table));
}

void
check_may_search(Relation table)
{
	if (protected_column(table) != InvalidAttrNumber || field_settings(table).is_guarded)
		is_cleared(OPERATION_READ, table, collection_name, REFUSAL_RAISES);
}

/* The table that a view's first condition passes to acl_check_view, or InvalidOid. */
static Oid
checked_table(Relation view)
{
	static const Oid argument_type = REGCLASSOID;
	Node *first = RelationIsSecurityView(view) ? get_view_query(view)->jointree->quals : NULL;

	if (is_andclause(first))
		first = linitial(((BoolExpr *) first)->args);
	if (!is_funcclause(first) || list_length(((FuncExpr *) first)->args) != 1 ||
		!IsA(linitial(((FuncExpr *) first)->args), Const))
		return InvalidOid;

	/* Copy these first, because a catalog lookup may rebuild the view's relcache entry. */
	Oid function = ((FuncExpr *) first)->funcid;
	Datum table = linitial_node(Const, ((FuncExpr *) first)->args)->constvalue;

	return function == catalog_internal_function("acl_check_view", 1, &argument_type)
			   ? DatumGetObjectId(table)
			   : InvalidOid;
}

/*
 * The view of a table with field rules calls acl_check_view itself, but only once it is asked for a
 * row. We make the same check of the collection when the statement starts.
 */
static void
check_view(Relation view)
{
	Oid relation = checked_table(view);
	Relation table = OidIsValid(relation) ? try_relation_open(relation, AccessShareLock) : NULL;

	if (table == NULL)
		return;
	check_may_search(table);
	relation_close(table, NoLock);
}

static bool
may_use(Oid relation, AclMode needed, Oid role, bool raise)
{
	if (!(needed & (ACL_SELECT | ACL_INSERT | ACL_UPDATE | ACL_DELETE)))
		return true;

	/* A parallel worker has yet to lock the relations of the plan that it was sent. */
	Relation table = relation_open(relation, IsParallelWorker() ? AccessShareLock : NoLock);
	OnRefusal on_refusal = raise ? REFUSAL_RAISES : REFUSAL_RETURNS_FALSE;
	bool allowed = !is_subject(table, role) ||
				   ((!(needed & ~ACL_SELECT) ||
					 is_cleared(OPERATION_UPDATE, table, protected_collection, on_refusal)) &&
					(!(needed & ACL_SELECT) ||
					 is_cleared(OPERATION_READ, table, protected_collection, on_refusal)));

	if (raise && table->rd_rel->relkind == RELKIND_VIEW)
		check_view(table);
	relation_close(table, NoLock);
	return allowed;
}

#if PG_VERSION_NUM >= 160000
static bool
check_permissions(List *entries, List *uses, bool raise)
{
	bool allowed = next_hook == NULL || next_hook(entries, uses, raise);

	for (int i = 0; allowed && i < list_length(uses); i++)
	{
		const RTEPermissionInfo *use = list_nth(uses, i);

		allowed = may_use(use->relid, use->requiredPerms, use->checkAsUser, raise);
	}
	return allowed;
}
#else
static bool
check_permissions(List *entries, bool raise)
{
	bool allowed = next_hook == NULL || next_hook(entries, raise);

	for (int i = 0; allowed && i < list_length(entries); i++)
	{
		const RangeTblEntry *use = list_nth(entries, i);

		allowed = use->rtekind != RTE_RELATION ||
				  may_use(use->relid, use->requiredPerms, use->checkAsUser, raise);
	}
	return allowed;
}
#endif

/*
 * A statement trigger for the writes that our hook can miss. TRUNCATE does not use the executor,
 * and an INSERT can be planned and started without loading this library.
 */
Datum
acl_check_write(PG_FUNCTION_ARGS)
{
	if (!CALLED_AS_TRIGGER(fcinfo))
		ereport(ERROR, errcode(ERRCODE_E_R_I_E_TRIGGER_PROTOCOL_VIOLATED),
				errmsg("acl_check_write must be called as a trigger"));

	Relation table = ((TriggerData *) fcinfo->context)->tg_relation;

	if (is_subject(table, InvalidOid))
		is_cleared(OPERATION_UPDATE, table, protected_collection, REFUSAL_RAISES);
	return PointerGetDatum(NULL);
}

void
enforce_init(void)
{
	next_hook = ExecutorCheckPerms_hook;
	ExecutorCheckPerms_hook = check_permissions;
}
