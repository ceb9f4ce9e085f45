/*
 * The hooks that refuse ACL checks under Citus. They are installed only in a server that has loaded
 * Citus, and need none of the extension's SQL objects that are newer than version 1.0.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/relation.h"
#include "access/table.h"
#include "catalog/objectaccess.h"
#include "catalog/pg_namespace.h"
#include "catalog/pg_trigger.h"
#include "catalog/pg_type.h"
#include "executor/executor.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "optimizer/planner.h"
#include "parser/parsetree.h"
#include "utils/fmgroids.h"
#include "utils/guc.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/rls.h"
#include "utils/snapmgr.h"

#include "policy/citus.h"

static create_upper_paths_hook_type next_upper_paths_hook;
static ExecutorCheckPerms_hook_type next_permissions_hook;
static object_access_hook_type next_object_hook;

/* Refuses every Citus table that a range table entry reads, at any depth. */
static bool
refuse_sources(Node *node, void *context)
{
	if (node == NULL)
		return false;
	if (IsA(node, Query))
		return query_tree_walker((Query *) node, refuse_sources, context, QTW_EXAMINE_RTES_BEFORE);
	if (!IsA(node, RangeTblEntry))
		return expression_tree_walker(node, refuse_sources, context);
	if (((RangeTblEntry *) node)->rtekind == RTE_RELATION)
		refuse_citus_table(((RangeTblEntry *) node)->relid);
	return false;
}

/* A CTE's query is kept with the query level that defines it, not in the range table entry. */
static void
refuse_entry(const PlannerInfo *root, RangeTblEntry *entry)
{
	ListCell *cell;

	if (entry->rtekind == RTE_RELATION)
		refuse_citus_table(entry->relid);
	else if (entry->rtekind == RTE_SUBQUERY)
		refuse_sources((Node *) entry->subquery, NULL);
	else if (entry->rtekind == RTE_CTE)
		for (; root != NULL; root = root->parent_root)
			foreach (cell, root->parse->cteList)
				if (strcmp(lfirst_node(CommonTableExpr, cell)->ctename, entry->ctename) == 0)
					refuse_sources(lfirst_node(CommonTableExpr, cell)->ctequery, NULL);
}

/*
 * Citus itself refuses to distribute a table that has triggers, before any of our other checks run,
 * but its hint is to drop them. Where the planner can see the table, we give our own error first.
 */
static void
refuse_distribution(const FuncExpr *call)
{
	const Const *argument = call->args != NIL ? linitial(call->args) : NULL;

	if (argument == NULL || !IsA(argument, Const) || argument->consttype != REGCLASSOID ||
		argument->constisnull || get_func_namespace(call->funcid) != PG_CATALOG_NAMESPACE)
		return;

	const char *name = get_func_name(call->funcid);

	if (strcmp(name, "create_distributed_table") != 0 &&
		strcmp(name, "create_reference_table") != 0)
		return;

	Relation table = try_relation_open(DatumGetObjectId(argument->constvalue), AccessShareLock);

	if (table == NULL)
		return;
	refuse_citus_handover(table);
	relation_close(table, AccessShareLock);
}

/*
 * Refuses an ACL check whose arguments come from a Citus table. Other tables in the query do not
 * matter, so a protected local table can still be joined to a Citus table.
 */
static bool
refuse_checks(Node *node, void *context)
{
	const PlannerInfo *root = context;
	ListCell *cell;

	if (node == NULL || IsA(node, Query))
		return false;
	if (IsA(node, FuncExpr))
		refuse_distribution((FuncExpr *) node);
	if (calls_check_function(node))
		foreach (cell, pull_vars_of_level(node, 0))
			if (IsA(lfirst(cell), Var))
				refuse_entry(root, rt_fetch(lfirst_node(Var, cell)->varno, root->parse->rtable));
	return expression_tree_walker(node, refuse_checks, context);
}

/*
 * This hook runs for each query level, after the planner has called the support functions of the
 * checks, which loads this library. A planner_hook would miss a session's first statement.
 */
static void
check_query(PlannerInfo *root, UpperRelationKind stage, RelOptInfo *input, RelOptInfo *output,
			void *extra)
{
	if (next_upper_paths_hook != NULL)
		next_upper_paths_hook(root, stage, input, output, extra);
	if (stage == UPPERREL_FINAL)
		query_tree_walker(root->parse, refuse_checks, root, 0);
}

static void
check_table(Oid relation)
{
	Relation table = relation_open(relation, AccessShareLock);

	refuse_citus_rules(table);
	relation_close(table, NoLock);
}

/* Roles that row security exempts are let through, so that they can dump or convert the table. */
static void
check_use(Oid relation, AclMode needed, Oid role)
{
	if (needed != 0 && check_enable_rls(relation, role, true) == RLS_ENABLED)
		check_table(relation);
}

#if PG_VERSION_NUM >= 160000
static bool
check_permissions(List *entries, List *uses, bool raise)
{
	ListCell *cell;

	foreach (cell, uses)
	{
		const RTEPermissionInfo *use = lfirst(cell);

		check_use(use->relid, use->requiredPerms, use->checkAsUser);
	}
	return next_permissions_hook == NULL || next_permissions_hook(entries, uses, raise);
}
#else
static bool
check_permissions(List *entries, bool raise)
{
	ListCell *cell;

	foreach (cell, entries)
	{
		const RangeTblEntry *use = lfirst(cell);

		if (use->rtekind == RTE_RELATION)
			check_use(use->relid, use->requiredPerms, use->checkAsUser);
	}
	return next_permissions_hook == NULL || next_permissions_hook(entries, raise);
}
#endif

/*
 * Citus adds an internal TRUNCATE trigger to a table just after listing it in pg_dist_partition.
 * That fires no event trigger. The new row of pg_trigger is visible only to SnapshotSelf so far.
 */
static void
check_new_trigger(Oid trigger)
{
	ScanKeyData key;

	ScanKeyInit(&key, Anum_pg_trigger_oid, BTEqualStrategyNumber, F_OIDEQ,
				ObjectIdGetDatum(trigger));

	Relation triggers = table_open(TriggerRelationId, AccessShareLock);
	SysScanDesc scan = systable_beginscan(triggers, TriggerOidIndexId, true, SnapshotSelf, 1, &key);
	HeapTuple row = systable_getnext(scan);
	const FormData_pg_trigger *form = row != NULL ? (Form_pg_trigger) GETSTRUCT(row) : NULL;
	bool is_from_citus = form != NULL && form->tgisinternal && TRIGGER_FOR_TRUNCATE(form->tgtype);
	Oid table = is_from_citus ? form->tgrelid : InvalidOid;

	systable_endscan(scan);
	table_close(triggers, AccessShareLock);
	if (OidIsValid(table))
		check_table(table);
}

/*
 * The object access hook. It checks new triggers, and refuses ACL checks that run on a Citus
 * worker. That also catches calls inside a user's function, which the planner hook cannot see.
 */
static void
check_object(ObjectAccessType access, Oid catalog, Oid object, int column, void *argument)
{
	if (next_object_hook != NULL)
		next_object_hook(access, catalog, object, column, argument);
	if (access == OAT_POST_CREATE && catalog == TriggerRelationId)
		check_new_trigger(object);
	else if (access == OAT_FUNCTION_EXECUTE && is_citus_worker() && is_check_function(object))
		refuse_citus_call(object);
}

void
citus_init(void)
{
	/* Citus insists on being the first preloaded library, so its settings exist by now. */
	if (GetConfigOption("citus.version", true, false) == NULL)
		return;
	next_upper_paths_hook = create_upper_paths_hook;
	create_upper_paths_hook = check_query;
	next_permissions_hook = ExecutorCheckPerms_hook;
	ExecutorCheckPerms_hook = check_permissions;
	next_object_hook = object_access_hook;
	object_access_hook = check_object;
}
