/* The path and the plan of Custom Scan (AclOrder). */
#include "postgres.h"

#include "access/sysattr.h"
#include "catalog/pg_am.h"
#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "optimizer/planner.h"
#include "optimizer/restrictinfo.h"
#include "optimizer/tlist.h"
#include "parser/parsetree.h"

#include "planning/checks.h"
#include "scan/adaptive.h"
#include "scan/paths.h"
#include "scan/scan.h"

/*
 * The cost of one row from each kind of index, relative to one sorted row. A vector index visits
 * many entries for each row that it returns.
 */
#define BTREE_STEP_COST 1
#define TREE_STEP_COST 2
#define APPROXIMATE_STEP_COST 10

/* An exact index whose own conditions leave no more rows than this is quick for any caller. */
#define FEW_INDEX_ROWS 64

static planner_hook_type next_planner;
static bool is_planning_cursor;

/*
 * No property of an access method says whether it returns every row, so we trust only the built-in
 * ones.
 */
static bool
is_exact(const IndexOptInfo *index)
{
	return index->relam == BTREE_AM_OID || index->relam == GIST_AM_OID ||
		   index->relam == SPGIST_AM_OID;
}

static Expr *
row_count(double rows, bool is_null)
{
	return (Expr *) makeConst(INT8OID, -1, InvalidOid, sizeof(int64), Int64GetDatum((int64) rows),
							  is_null, FLOAT8PASSBYVAL);
}

static bool
may_evaluate_again(Node *expression)
{
	return !contain_subplans(expression) && !contain_volatile_functions(expression);
}

/*
 * Returns the expressions for LIMIT and OFFSET, or NIL if nothing limits the rows. Where the
 * query's own LIMIT is absent or unsafe to evaluate twice, we use the planner's estimate in
 * tuple_fraction, which in a subquery can come from the outer query's LIMIT.
 */
static List *
limit_expressions(const PlannerInfo *root)
{
	const Query *query = root->parse;

	if (query->limitCount != NULL && may_evaluate_again(query->limitCount) &&
		may_evaluate_again(query->limitOffset))
		return list_make2(query->limitCount, query->limitOffset != NULL
												 ? (Expr *) query->limitOffset
												 : row_count(0, true));
	if (root->tuple_fraction >= 1 && root->tuple_fraction < PG_INT32_MAX)
		return list_make2(row_count(root->tuple_fraction, false), row_count(0, true));
	return NIL;
}

static bool
is_worth_adapting(PlannerInfo *root, const Path *path)
{
	const IndexPath *scan = (const IndexPath *) path;
	const Query *query = root->parse;
	ListCell *cell;

	if (!IsA(path, IndexPath) || path->pathtype != T_IndexScan || path->param_info != NULL ||
		path->pathkeys == NIL || linitial(path->pathkeys) != linitial(root->query_pathkeys))
		return false;
	foreach (cell, path->pathkeys)
	{
		EquivalenceClass *class = lfirst_node(PathKey, cell)->pk_eclass;

		if (class->ec_has_volatile ||
			find_computable_ec_member(root, class, path->pathtarget->exprs, path->parent->relids,
									  false) == NULL)
			return false;
	}
	if (!is_exact(scan->indexinfo))
		return true;

	/*
	 * An exact index is only worth leaving under a LIMIT that applies to the table's rows. A cursor
	 * keeps its plain index scan, which can fetch backwards and serve WHERE CURRENT OF.
	 */
	return !is_planning_cursor && limit_expressions(root) != NIL && query->groupClause == NIL &&
		   !query->hasAggs && !query->hasWindowFuncs && query->distinctClause == NIL &&
		   (scan->indexclauses == NIL ||
			scan->indexselectivity * scan->indexinfo->tuples > FEW_INDEX_ROWS);
}

/*
 * Both children may test the same row, so the conditions must not be volatile. For a pseudoconstant
 * condition, create_gating_plan() would put a Result node on top of each child. The node cannot
 * recheck a row for EvalPlanQual, so it cannot serve a query that locks or changes rows.
 *
 * The children would also share the plan state of any SubPlan. When an outer query's parameter
 * changes, the first child to rebuild its hash table clears that state's chgParam, and the other
 * child would keep a stale table.
 */
static bool
may_adapt(PlannerInfo *root, const RelOptInfo *rel)
{
	ListCell *cell;

	if (root->rowMarks != NIL || root->parse->commandType != CMD_SELECT)
		return false;
	if (root->parent_root != NULL &&
		contain_subplans((Node *) list_make2(extract_actual_clauses(rel->baserestrictinfo, false),
											 rel->reltarget->exprs)))
		return false;
	foreach (cell, rel->baserestrictinfo)
		if (lfirst_node(RestrictInfo, cell)->pseudoconstant ||
			contain_volatile_functions((Node *) lfirst_node(RestrictInfo, cell)->clause))
			return false;
	return true;
}

static bool
answers_check(PlannerInfo *root, const IndexOptInfo *index)
{
	ListCell *cell;

	foreach (cell, find_conditions(root, index, index->indrestrictinfo))
		if (((Condition *) lfirst(cell))->kind == CONDITION_CHECK)
			return true;
	return false;
}

/* Makes a path for the cheapest AclSearch scan that answers an ACL check, or returns NULL. */
static Path *
readable_rows_path(PlannerInfo *root, const RelOptInfo *rel)
{
	Path *best = NULL;
	ListCell *cell;

	foreach (cell, usable_indexes(root, rel))
	{
		Path *path =
			answers_check(root, lfirst(cell)) ? make_rows_path(root, lfirst(cell), NULL) : NULL;

		if (path != NULL && (best == NULL || path->total_cost < best->total_cost))
			best = path;
	}
	return best;
}

static const CustomScanMethods adaptive_plan_methods = {
	.CustomName = ADAPTIVE_NAME, .CreateCustomScanState = adaptive_create_state};

/* The first columns of each child are those of custom_scan_tlist. */
static Plan *
plan_adaptive_path(PlannerInfo *root, RelOptInfo *rel, CustomPath *path, List *targets,
				   List *clauses, List *children)
{
	CustomScan *plan = makeNode(CustomScan);
	const Path *followed = linitial(path->custom_paths);
	List *limits = limit_expressions(root);

	Assert(IsA(linitial(children), IndexScan) && IsA(lsecond(children), Sort));
	plan->scan.plan.targetlist = targets;
	plan->flags = path->flags;
	plan->methods = &adaptive_plan_methods;
	plan->custom_plans = children;
	plan->custom_private = path->custom_private;
	plan->custom_exprs =
		limits != NIL ? copyObject(limits) : list_make2(row_count(0, true), row_count(0, true));
	plan->custom_scan_tlist = copyObject(make_tlist_from_pathtarget(followed->pathtarget));
	return &plan->scan.plan;
}

static const CustomPathMethods path_methods = {.CustomName = ADAPTIVE_NAME,
											   .PlanCustomPath = plan_adaptive_path};

/*
 * The columns that the children return, from which the node computes the relation's target. In a
 * branch of UNION ALL that target may hold any expression. Those must stay out of
 * custom_scan_tlist, because set_customscan_references() would turn an equal expression in the
 * LIMIT into a reference to the current row, and the node evaluates the LIMIT before it has a row.
 */
static PathTarget *
child_target(PlannerInfo *root, const RelOptInfo *rel)
{
	PathTarget *target = create_empty_pathtarget();

	target->exprs = pull_var_clause((Node *) rel->reltarget->exprs, PVC_INCLUDE_PLACEHOLDERS);
	return set_pathtarget_cost_width(root, target);
}

/*
 * The sort's rows end with their TID, by which the node passes over those that it has returned
 * already. The path costs no more than either child, since it takes the better one for each caller.
 */
static Path *
make_adaptive_path(PlannerInfo *root, IndexPath *followed, Path *input)
{
	RelOptInfo *rel = followed->path.parent;
	const IndexOptInfo *index = followed->indexinfo;
	CustomPath *path = makeNode(CustomPath);
	int step_cost = !is_exact(index)			   ? APPROXIMATE_STEP_COST
					: index->relam == BTREE_AM_OID ? BTREE_STEP_COST
												   : TREE_STEP_COST;

	followed->path.pathtarget = child_target(root, rel);
	input->pathtarget = copy_pathtarget(followed->path.pathtarget);
	add_column_to_pathtarget(input->pathtarget,
							 (Expr *) makeVar((int) rel->relid, SelfItemPointerAttributeNumber,
											  TIDOID, -1, InvalidOid, 0),
							 0);

	Path *sort =
		&create_sort_path(root, rel, input, followed->path.pathkeys, root->limit_tuples)->path;

	path->path = followed->path;
	NodeSetTag(path, T_CustomPath);
	path->path.pathtype = T_CustomScan;
	path->path.pathtarget = rel->reltarget;
	path->path.parallel_safe = false;
	path->path.startup_cost = Min(followed->path.startup_cost, input->startup_cost);
	path->path.total_cost = Min(followed->path.total_cost, sort->total_cost);
	path->flags = CUSTOMPATH_SUPPORT_PROJECTION;
	path->custom_paths = list_make2(followed, sort);
	path->custom_private =
		list_make4(makeInteger(is_exact(index)), makeInteger(step_cost),
				   makeInteger(is_scan_path(input)), makeInteger(followed->indexclauses != NIL));
	path->methods = &path_methods;
	return &path->path;
}

/*
 * Without an acl_search index, the sort reads a sequential scan, which is worthwhile only as the
 * fallback for an approximate index. Where the node cannot be used, an approximate index would
 * silently return too few rows. Its path is then replaced by an unordered one, which the planner
 * sorts.
 */
void
adapt_ordered_paths(PlannerInfo *root, RelOptInfo *rel)
{
	List *adapted = NIL;
	ListCell *cell;

	if (!scan_enabled || !enable_indexscan || root->query_pathkeys == NIL ||
		rel->lateral_relids != NULL || rel->indexlist == NIL ||
		planner_rt_fetch(rel->relid, root)->inh)
		return;

	bool can_adapt = may_adapt(root, rel);

	foreach (cell, rel->pathlist)
	{
		IndexPath *followed = lfirst(cell);

		if (!is_worth_adapting(root, &followed->path) ||
			(!can_adapt && is_exact(followed->indexinfo)))
			continue;

		Path *input = readable_rows_path(root, rel);

		if (input == NULL && !is_exact(followed->indexinfo) &&
			holds_check(root, (Node *) rel->baserestrictinfo))
			input = create_seqscan_path(root, rel, NULL, 0);
		if (input == NULL)
			continue;
		adapted = lappend(adapted, can_adapt ? make_adaptive_path(root, followed, input) : input);
		rel->pathlist = foreach_delete_current(rel->pathlist, cell);
	}
	foreach (cell, adapted)
		add_path(rel, lfirst(cell));
}

/*
 * A planner hook that records whether a cursor is being planned, since set_rel_pathlist_hook is not
 * given the cursor options.
 */
static PlannedStmt *
note_cursor(Query *query, const char *text, int options, ParamListInfo values)
{
	bool outer = is_planning_cursor;
	PlannedStmt *volatile plan = NULL;

	is_planning_cursor = (options & CURSOR_OPT_FAST_PLAN) != 0;
	PG_TRY();
	{
		plan =
			(next_planner != NULL ? next_planner : standard_planner)(query, text, options, values);
	}
	PG_FINALLY();
	{
		is_planning_cursor = outer;
	}
	PG_END_TRY();
	return plan;
}

void
adaptive_init(void)
{
	RegisterCustomScanMethods(&adaptive_plan_methods);
	next_planner = planner_hook;
	planner_hook = note_cursor;
}
