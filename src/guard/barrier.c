/*
 * Keeps a reader's code out of a security_barrier view that holds an ACL check.
 *
 * set_subquery_pathlist() pushes a reader's condition into such a view if it passes no column to a
 * function that may leak. CASE WHEN pin = 4711 THEN f() END qualifies, although the call of f tells
 * the reader that a row matched. If the view scans one table, the condition ends up in the same
 * scan as the check, and order.c puts the check first. In any other view it can end up in a plan
 * node below the check: on the other side of a join, or inside a nested view.
 *
 * So we plan those views again. The conditions that call the reader's code stay in the scan of the
 * view's output, which sees only rows that the view shows. The others are pushed down as before.
 *
 * It would be simpler to prevent the pushdown. But the first query of a session loads this library
 * only while the view is being planned, after the pushdown and too late for planner_hook.
 */
#include "postgres.h"

#include "access/sysattr.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/cost.h"
#include "optimizer/inherit.h"
#include "optimizer/optimizer.h"
#include "optimizer/orclauses.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "optimizer/placeholder.h"
#include "optimizer/planmain.h"
#include "optimizer/planner.h"
#include "optimizer/prep.h"
#include "optimizer/restrictinfo.h"
#include "optimizer/tlist.h"
#include "parser/parsetree.h"
#include "rewrite/rewriteManip.h"
#include "utils/lsyscache.h"

#include "base/compat.h"
#include "guard/guard.h"
#include "planning/checks.h"
#include "planning/relations.h"

/*
 * Whether the relation is a barrier view, or a branch of one. pull_up_simple_union_all() turns the
 * branches of a UNION ALL view into children of its entry, and only that entry is marked.
 */
static bool
is_barrier_or_branch(PlannerInfo *root, Index relid)
{
	while (!planner_rt_fetch(relid, root)->security_barrier)
	{
		if (link_to_parent(root, relid) == NULL)
			return false;
		relid = link_to_parent(root, relid)->parent_relid;
	}
	return true;
}

/*
 * Whether order.c can keep the view's checks first. They must be conditions of the same scan as the
 * reader's, and stand before those in its list. A check that is one side of an equality does not:
 * the planner dissolves it into an equivalence class, where it may be paired with the reader's
 * code.
 */
static bool
is_one_scan(PlannerInfo *view)
{
	int relid;
	ListCell *class;
	ListCell *member;

	if (view->parse->setOperations != NULL || view->parse->havingQual != NULL ||
		view->parse->groupClause != NIL ||
		!bms_get_singleton_member(entries_below((Node *) view->parse->jointree), &relid) ||
		planner_rt_fetch(relid, view)->rtekind != RTE_RELATION)
		return false;
	foreach (class, view->eq_classes)
		foreach (member, lfirst_node(EquivalenceClass, class)->ec_members)
			if (holds_check(view, (Node *) lfirst_node(EquivalenceMember, member)->em_expr))
				return false;
	return true;
}

static bool
may_leak(Oid function, void *unused)
{
	return !get_func_leakproof(function);
}

static bool
any_function(Oid function, void *unused)
{
	return true;
}

static bool
is_collatable(Node *node, void *unused)
{
	if (node == NULL || IsA(node, List))
		return expression_tree_walker(node, is_collatable, NULL);
	return type_is_collatable(exprType(node));
}

/*
 * Whether the collations of a call's arguments conflict. The parser accepts such a call, and the
 * function raises the error when it runs.
 */
static bool
lacks_collation(Node *node)
{
	ListCell *collation;
	ListCell *member;

	if (IsA(node, RowCompareExpr))
	{
		const RowCompareExpr *comparison = (RowCompareExpr *) node;

		forboth (collation, comparison->inputcollids, member, comparison->largs)
			if (!OidIsValid(lfirst_oid(collation)) && is_collatable(lfirst(member), NULL))
				return true;
		return false;
	}
	return (IsA(node, MinMaxExpr) || check_functions_in_node(node, any_function, NULL)) &&
		   !OidIsValid(exprInputCollation(node)) &&
		   expression_tree_walker(node, is_collatable, NULL);
}

/*
 * Whether a reader can make the node raise an error with leakproof functions alone. The error tells
 * that a row reached the node, just as a call would. An array of arrays fails if their sizes
 * differ, and a row or an array of variable-length values fails if it exceeds MaxAllocSize.
 */
static bool
can_be_made_to_fail(Node *node)
{
	if (IsA(node, ArrayExpr))
		return ((ArrayExpr *) node)->multidims ||
			   get_typlen(((ArrayExpr *) node)->element_typeid) < 0;
	return IsA(node, RowExpr) || lacks_collation(node);
}

/*
 * Finds the code that contain_leaked_vars() lets through: a call that takes no column, or the
 * result of a subquery, which the executor runs when a row first needs it.
 */
static bool
hides_code(Node *node, void *root)
{
	if (node == NULL)
		return false;
	if (IsA(node, Param))
	{
		for (const PlannerInfo *level = root; level != NULL; level = level->parent_root)
			if (init_plan_of(level, (Param *) node) != NULL)
				return true;
		return false;
	}

	/* check_functions_in_node() does not know that subscripts and GREATEST call functions too. */
	bool is_call = IsA(node, SubscriptingRef) || IsA(node, MinMaxExpr) ||
				   check_functions_in_node(node, may_leak, NULL);

	/* A row comparison may pass just its constant members to such a function. */
	return (is_call && (IsA(node, RowCompareExpr) || !contain_var_clause(node))) ||
		   can_be_made_to_fail(node) || expression_tree_walker(node, hides_code, root);
}

/*
 * Whether any condition of the query holds such code. This quick test spares most queries the work
 * of distribute_again(). It includes the policies of other tables, because the planner can derive a
 * condition on the view from an equality in one of them.
 */
static bool
query_hides_code(PlannerInfo *root)
{
	ListCell *cell;

	foreach (cell, root->parse->rtable)
		if (hides_code((Node *) lfirst_node(RangeTblEntry, cell)->securityQuals, root))
			return true;
	return hides_code((Node *) root->parse->jointree, root);
}

/*
 * set_subquery_pathlist() removes the conditions that it pushes down from baserestrictinfo. To get
 * them back, we repeat the steps of query_planner() that hand conditions to relations, in the same
 * order. A scratch PlannerInfo keeps the real relations and equivalence classes unchanged.
 */
static List *
distribute_again(const PlannerInfo *root, Index relid)
{
	PlannerInfo *scratch = makeNode(PlannerInfo);

	scratch->parse = root->parse;
	scratch->glob = root->glob;
	scratch->query_level = root->query_level;
	scratch->parent_root = root->parent_root;
	scratch->planner_cxt = root->planner_cxt;
	scratch->append_rel_list = root->append_rel_list;
	scratch->cte_plan_ids = root->cte_plan_ids;
	scratch->qual_security_level = root->qual_security_level;

	/*
	 * After a self-join is removed, a condition can refer to a relation outside its own join.
	 * distribute_qual_to_rels() postpones it, but asserts that the query has lateral references.
	 */
	scratch->hasLateralRTEs = true;
#if PG_VERSION_NUM >= 160000
	scratch->join_domains = list_make1(makeNode(JoinDomain));
#endif

	setup_simple_rel_arrays(scratch);
	add_base_rels_to_query(scratch, (Node *) root->parse->jointree);
	find_placeholders_in_jointree(scratch);
	deconstruct_jointree(scratch);
	reconsider_outer_join_clauses(scratch);
	generate_base_implied_equalities(scratch);
	extract_restriction_or_clauses(scratch);
	return find_base_rel(scratch, (int) relid)->baserestrictinfo;
}

/*
 * Whether distribute_again() may miss code that was pushed down. From PostgreSQL 18 on, the planner
 * removes self-joins after it has derived equalities, and rewrites the query as it does so. From
 * a.x = v.y, a.x = f() and b.x = 1 it has derived v.y = f(), but once a and b are the same relation
 * we derive v.y = 1. Either gives the right rows, so it is enough to plan the view again with ours.
 */
static bool
may_miss_code(PlannerInfo *root, const RelOptInfo *rel)
{
#if PG_VERSION_NUM >= 180000
	Relids entries = entries_below((Node *) root->parse->jointree);
	int relid = -1;

	while ((relid = bms_next_member(entries, relid)) >= 0)
		if (root->simple_rel_array[relid] == NULL &&
			rt_fetch(relid, root->parse->rtable)->rtekind == RTE_RELATION)
			return link_to_parent(root, rel->relid) == NULL && query_hides_code(root);
#endif
	return false;
}

/* The relation's RestrictInfos as they were before the pushdown, or NIL if none can hold code. */
static List *
original_conditions(PlannerInfo *root, const RelOptInfo *rel)
{
	AppendRelInfo *link = link_to_parent(root, rel->relid);
	RelOptInfo child = *rel;

	if (link == NULL)
		return query_hides_code(root) ? distribute_again(root, rel->relid) : NIL;
	apply_child_basequals(root, find_base_rel(root, (int) link->parent_relid), &child,
						  planner_rt_fetch(rel->relid, root), link);
	return child.baserestrictinfo;
}

/* The expressions that were pushed down. Those that were not are still in the relation's list. */
static List *
pushed_conditions(PlannerInfo *root, const RelOptInfo *rel)
{
	List *remaining = extract_actual_clauses(rel->baserestrictinfo, false);
	bool is_barrier = planner_rt_fetch(rel->relid, root)->security_barrier;
	List *pushed = NIL;
	ListCell *cell;

	foreach (cell, extract_actual_clauses(original_conditions(root, rel), false))
		if (!list_member(remaining, lfirst(cell)) &&
			!(is_barrier && contain_leaked_vars(lfirst(cell))))
			pushed = lappend(pushed, lfirst(cell));
	return pushed;
}

/* The view's columns as Vars of entry 1, with NULL for each that the outer query does not use. */
static List *
needed_outputs(const RelOptInfo *rel, const Query *view)
{
	Bitmapset *used = NULL;
	List *outputs = NIL;
	ListCell *cell;

	pull_varattnos((Node *) rel->reltarget->exprs, rel->relid, &used);
	foreach (cell, rel->baserestrictinfo)
		pull_varattnos((Node *) lfirst_node(RestrictInfo, cell)->clause, rel->relid, &used);

	bool uses_whole_row = bms_is_member(-FirstLowInvalidHeapAttributeNumber, used);

	foreach (cell, view->targetList)
	{
		TargetEntry *column = lfirst(cell);
		Var *var = makeVarFromTargetEntry(1, column);
		Expr *value = &var->xpr;

		if (column->resjunk)
			continue;
		if (!uses_whole_row &&
			!bms_is_member(column->resno - FirstLowInvalidHeapAttributeNumber, used))
			value = (Expr *) makeNullConst(var->vartype, var->vartypmod, var->varcollid);
		outputs = lappend(outputs, makeTargetEntry(value, column->resno, column->resname, false));
	}
	return outputs;
}

/*
 * Builds SELECT columns FROM view WHERE conditions. The new entry is a barrier too, so
 * set_subquery_pathlist() pushes the conditions down by its usual tests. The view's query is still
 * free of the reader's conditions, because the first pushdown worked on a copy.
 */
static Query *
select_from_view(const RelOptInfo *rel, const RangeTblEntry *view, const List *conditions)
{
	Query *query = makeNode(Query);
	RangeTblEntry *entry = makeNode(RangeTblEntry);
	RangeTblRef *from = makeNode(RangeTblRef);
	Node *where =
		conditions != NIL ? (Node *) make_ands_explicit(copyObjectImpl(conditions)) : NULL;

	entry->rtekind = RTE_SUBQUERY;
	entry->subquery = copyObjectImpl(view->subquery);
	entry->eref = view->eref;
	entry->security_barrier = true;
	entry->inFromCl = true;
	from->rtindex = 1;
	ChangeVarNodes(where, (int) rel->relid, from->rtindex, 0);

	query->commandType = CMD_SELECT;
	query->rtable = list_make1(entry);
	query->jointree = makeFromExpr(list_make1(from), where);
	query->targetList = needed_outputs(rel, view->subquery);
	return query;
}

static Path *
scan_of_output(PlannerInfo *root, RelOptInfo *rel, Path *input)
{
	List *order = convert_subquery_pathkeys(root, rel, input->pathkeys,
											make_tlist_from_pathtarget(input->pathtarget));

#if PG_VERSION_NUM >= 160000
	return (Path *) create_subqueryscan_path(root, rel, input, false, order, rel->lateral_relids);
#else
	return (Path *) create_subqueryscan_path(root, rel, input, order, rel->lateral_relids);
#endif
}

/* Replaces the relation's paths with scans of this query, as set_subquery_pathlist() would. */
static void
plan_again(PlannerInfo *root, RelOptInfo *rel, Query *query)
{
	double fraction = rel->subroot->tuple_fraction;
	ListCell *cell;

#if PG_VERSION_NUM >= 170000
	rel->subroot = subquery_planner(root->glob, query, root, false, fraction, NULL);
#else
	rel->subroot = subquery_planner(root->glob, query, root, false, fraction);
#endif

	/* A view cannot refer to the query around it. */
	Assert(root->plan_params == NIL);

	const RelOptInfo *output = fetch_upper_rel(rel->subroot, UPPERREL_FINAL, NULL);

	rel->pathlist = rel->partial_pathlist = rel->ppilist = NIL;
	set_subquery_size_estimates(root, rel);
	foreach (cell, output->pathlist)
		add_path(rel, scan_of_output(root, rel, lfirst(cell)));
	if (rel->consider_parallel && bms_is_empty(rel->lateral_relids))
		foreach (cell, output->partial_pathlist)
			add_partial_path(rel, scan_of_output(root, rel, lfirst(cell)));
}

void
keep_code_out_of_view(PlannerInfo *root, RelOptInfo *rel)
{
	if (rel->subroot == NULL || IS_DUMMY_REL(rel) || !is_barrier_or_branch(root, rel->relid) ||
		is_one_scan(rel->subroot) || !query_holds_check(rel->subroot))
		return;

	List *harmless = NIL;
	List *kept_out = NIL;
	ListCell *cell;

	foreach (cell, pushed_conditions(root, rel))
	{
		Node *clause = lfirst(cell);

		if (hides_code(clause, root) || contain_leaked_vars(clause))
			kept_out = lappend(kept_out, make_simple_restrictinfo(root, (Expr *) clause));
		else
			harmless = lappend(harmless, clause);
	}
	if (kept_out == NIL && !may_miss_code(root, rel))
		return;

	/* The query's own level keeps these conditions behind any policy on the view's entry. */
	foreach (cell, kept_out)
		lfirst_node(RestrictInfo, cell)->security_level = root->qual_security_level;
	rel->baserestrictinfo = list_concat(rel->baserestrictinfo, kept_out);
	plan_again(root, rel, select_from_view(rel, planner_rt_fetch(rel->relid, root), harmless));
}
