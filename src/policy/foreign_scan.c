/*
 * Keeps a query's expressions away from the hidden rows of a foreign partition or child.
 *
 * The ACL check always runs locally. A foreign data wrapper ignores security levels, and sends the
 * remote server whatever conditions and sort keys it can, so they would run ahead of the check.
 * We therefore wrap its planner callbacks. The wrapper is shown only the conditions that can tell
 * nothing of a row, and is offered no join, aggregate, sort or direct modification. The other
 * conditions are added to the finished plan node, in the order that the planner gave them.
 */
#include "postgres.h"

#include "foreign/fdwapi.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/plancat.h"
#include "optimizer/restrictinfo.h"
#include "utils/lsyscache.h"

#include "planning/checks.h"
#include "planning/relations.h"
#include "policy/protect.h"

/* What hide_query() has changed. */
typedef struct Hidden
{
	List *conditions;
	List *join_conditions;
	bool has_eclass_joins;
	List *columns;
	List *pathkeys;
} Hidden;

/* Stands in for RelOptInfo.fdwroutine. */
typedef struct GuardedRoutine
{
	FdwRoutine routine;
	FdwRoutine original;
	Oid server;
} GuardedRoutine;

static get_relation_info_hook_type next_relation_info_hook;

/* Stricter than contain_leaked_vars(), which lets a CASE choose by a column what else to run. */
static bool
may_leak(Node *node, void *unused)
{
	if (node == NULL)
		return false;
	switch (nodeTag(node))
	{
		case T_Var:
		case T_Const:
		case T_Param:
			return false;
		case T_OpExpr:
			if (!get_func_leakproof(get_opcode(((OpExpr *) node)->opno)))
				return true;
			break;
		case T_ScalarArrayOpExpr:
			if (!get_func_leakproof(get_opcode(((ScalarArrayOpExpr *) node)->opno)))
				return true;
			break;
		case T_BoolExpr:
		case T_NullTest:
		case T_RelabelType:
			break;
		default:
			return true;
	}
	return expression_tree_walker(node, may_leak, NULL);
}

/* Returns the RestrictInfos that may leak or, if leaky is false, those that cannot. */
static List *
select_conditions(const List *conditions, bool leaky)
{
	List *selected = NIL;
	ListCell *cell;

	foreach (cell, conditions)
		if (may_leak((Node *) lfirst_node(RestrictInfo, cell)->clause, NULL) == leaky)
			selected = lappend(selected, lfirst(cell));
	return selected;
}

/* The wrapper must still fetch the columns of the withheld conditions, so they join its target. */
static Hidden
hide_query(PlannerInfo *root, RelOptInfo *rel)
{
	Hidden hidden = {rel->baserestrictinfo, rel->joininfo, rel->has_eclass_joins,
					 rel->reltarget->exprs, root->query_pathkeys};
	List *withheld = extract_actual_clauses(select_conditions(hidden.conditions, true), false);

	rel->reltarget->exprs = list_concat_unique(
		list_copy(hidden.columns), pull_var_clause((Node *) withheld, PVC_RECURSE_PLACEHOLDERS));
	rel->baserestrictinfo = select_conditions(hidden.conditions, false);
	rel->joininfo = NIL;
	rel->has_eclass_joins = false;
	root->query_pathkeys = NIL;
	return hidden;
}

static void
restore_query(PlannerInfo *root, RelOptInfo *rel, const Hidden *hidden)
{
	rel->baserestrictinfo = hidden->conditions;
	rel->joininfo = hidden->join_conditions;
	rel->has_eclass_joins = hidden->has_eclass_joins;
	rel->reltarget->exprs = hidden->columns;
	root->query_pathkeys = hidden->pathkeys;
}

static GuardedRoutine *
guard_of(const RelOptInfo *rel)
{
	return (GuardedRoutine *) rel->fdwroutine;
}

static void
guarded_paths(PlannerInfo *root, RelOptInfo *rel, Oid table)
{
	/* Lateral references need parameters. Find their join conditions before those are hidden. */
	const ParamPathInfo *lateral = get_baserel_parampathinfo(root, rel, rel->lateral_relids);
	List *parameters = list_copy(rel->ppilist);
	Hidden hidden = hide_query(root, rel);
	ListCell *cell;

	guard_of(rel)->original.GetForeignPaths(root, rel, table);
	restore_query(root, rel, &hidden);

	/* Any other parameterized path would lack join conditions that it is expected to apply. */
	rel->ppilist = parameters;
	foreach (cell, rel->pathlist)
		if (((Path *) lfirst(cell))->param_info != lateral)
			rel->pathlist = foreach_delete_current(rel->pathlist, cell);

	/*
	 * set_foreign_rel_properties() offers a join of two tables on one server to the callbacks of
	 * the outer one, which need not be guarded. So this one has no server until its plan is made.
	 */
	rel->serverid = InvalidOid;
}

static ForeignScan *
guarded_plan(PlannerInfo *root, RelOptInfo *rel, Oid table, ForeignPath *path, List *target,
			 List *conditions, Plan *outer)
{
	rel->serverid = guard_of(rel)->server;

	Hidden hidden = hide_query(root, rel);
	ForeignScan *scan = guard_of(rel)->original.GetForeignPlan(
		root, rel, table, path, target, select_conditions(conditions, false), outer);

	restore_query(root, rel, &hidden);
	scan->scan.plan.qual = list_concat_copy(
		scan->scan.plan.qual, extract_actual_clauses(select_conditions(conditions, true), false));
	return scan;
}

/* Whether this level of the query has row security, or may be part of a security barrier view. */
static bool
may_be_secured(const PlannerInfo *root)
{
	return root->qual_security_level > 0 || may_be_behind_barrier(root);
}

/*
 * set_foreign_size() calls this before any other planner callback. Only now does the relation have
 * its conditions, so here we decide whether to guard the other callbacks or to step aside.
 */
static void
guarded_size(PlannerInfo *root, RelOptInfo *rel, Oid table)
{
	GuardedRoutine *guard = guard_of(rel);

	if (!may_be_secured(root) || !conditions_mention_acl(rel->baserestrictinfo))
	{
		rel->fdwroutine = &guard->original;
		guard->original.GetForeignRelSize(root, rel, table);
		return;
	}
	guard->routine.GetForeignPaths = guarded_paths;
	guard->routine.GetForeignPlan = guarded_plan;
	guard->routine.GetForeignJoinPaths = NULL;
	guard->routine.GetForeignUpperPaths = NULL;
	guard->routine.PlanDirectModify = NULL;

	Hidden hidden = hide_query(root, rel);

	guard->original.GetForeignRelSize(root, rel, table);
	restore_query(root, rel, &hidden);
	rel->rows *= clauselist_selectivity(root, select_conditions(rel->baserestrictinfo, true), 0,
										JOIN_INNER, NULL);
}

/*
 * get_relation_info() calls this hook after it has set rel->fdwroutine. The planner calls the
 * wrapper through that pointer, so replacing it affects this relation in this query alone.
 */
static void
guard_foreign_table(PlannerInfo *root, Oid table, bool is_parent, RelOptInfo *rel)
{
	if (next_relation_info_hook != NULL)
		next_relation_info_hook(root, table, is_parent, rel);
	if (rel->fdwroutine == NULL || is_parent)
		return;

	GuardedRoutine *guard = palloc(sizeof(GuardedRoutine));

	*guard = (GuardedRoutine){*rel->fdwroutine, *rel->fdwroutine, rel->serverid};
	guard->routine.GetForeignRelSize = guarded_size;
	rel->fdwroutine = &guard->routine;
}

void
foreign_scan_init(void)
{
	next_relation_info_hook = get_relation_info_hook;
	get_relation_info_hook = guard_foreign_table;
}
