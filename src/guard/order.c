/*
 * Makes every scan test a row's ACL before it runs any code that the reader has supplied. Code that
 * ran first could record a hidden row, or betray it by raising an error.
 *
 * The reader is the role that wrote the query. A check is any condition that passes a row's ACL to
 * a function or an operator; see holds_check(). A policy here is one of the ANDed conditions in a
 * range table entry's securityQuals. We act only on a relation that has policies or may lie inside
 * a security_barrier view (is_secured()). Elsewhere the reader could simply leave the check out.
 *
 * The problem. When PostgreSQL makes a scan's plan, order_qual_clauses() sorts its conditions by
 * security level, and within a level by cost; ties keep their order. The executor stops at the
 * first condition that fails. process_security_barrier_quals() numbers the levels of a table's
 * policies from 0, and the query's own conditions get the level above, root->qual_security_level.
 * That is not enough, for three reasons:
 *
 * - order_qual_clauses() treats a leakproof condition as level 0 if it costs less than ten times
 *   cpu_operator_cost. For contain_leaked_vars(), a condition is leakproof if it passes no column
 *   to a function that may leak. CASE WHEN pin = 4711 THEN f() END qualifies, since f receives no
 *   column. Yet f is called only if a row has that pin, and so learns that there is one.
 * - subquery_push_qual() adds a reader's condition to the WHERE of a security_barrier view, where
 *   it gets the same level as the view's own conditions.
 * - An equality that the planner derives from a policy and from the query gets the lower of their
 *   levels (ec_min_security), but may hold the query's code.
 *
 * The remedy. We give the conditions that must run first level 0 and negative costs, which rise in
 * the order that we want. CREATE FUNCTION and ALTER FUNCTION accept only a positive COST, and
 * cpu_operator_cost cannot be negative. So every other condition sorts after ours, including the
 * join conditions that create_scan_plan() adds to a parameterized scan. The order is:
 *
 * 1. The relation's policies, in PostgreSQL's order. For UPDATE and DELETE through a barrier view,
 *    rewriteTargetView() makes the view's WHERE one more policy, and fireRIRrules() then puts the
 *    table's policies in front of it.
 * 2. In a subquery, which is how a barrier view is read, the query's own conditions that hold a
 *    check. They keep their written order. subquery_push_qual() appends the reader's conditions to
 *    the view's, so one that also holds a check still comes after the view's checks.
 *
 * We call these the leading conditions. They end with the last check, so if there are none of the
 * second kind, the policies after the last check keep their levels and costs. Each leading
 * condition is thus preceded by every policy that PostgreSQL would run before it. That is why we
 * need not know who wrote a check: a reader who hides code in one cannot get it ahead of a policy.
 *
 * An index tests its conditions before any of these. Under a policy, though,
 * restriction_is_securely_promotable() gives an index a reader's condition only if it is leakproof,
 * and qual_is_pushdown_safe() asks the same of one that enters a barrier view. The value that the
 * index compares with uses no column of the scanned table, so code in it learns nothing of a row.
 *
 * A pseudoconstant condition needs no ordering. It reads no column, and create_gating_plan() tests
 * it above the scan before any row is fetched.
 *
 * This file orders the conditions of one scan. barrier.c deals with views that have several.
 */
#include "postgres.h"

#include <math.h>

#include "catalog/pg_class.h"
#include "nodes/makefuncs.h"
#include "optimizer/appendinfo.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/planmain.h"
#include "optimizer/restrictinfo.h"
#include "parser/parsetree.h"

#include "guard/guard.h"
#include "planning/checks.h"
#include "planning/relations.h"

/* The difference in cost between adjacent leading conditions. It is too small to change a plan. */
#define COST_STEP 1e-15

/*
 * A reader can make a cost NaN, as an infinite COST times a cpu_operator_cost of zero. Comparisons
 * with NaN are false, so order_qual_clauses() would move that condition to the front. We test all
 * that can become a condition of this scan: its own, join conditions, and sides of equalities.
 */
static void
require_numeric_costs(PlannerInfo *root, const RelOptInfo *rel)
{
	List *parts = list_concat_copy(rel->baserestrictinfo, rel->joininfo);
	QualCost sum;
	ListCell *class;
	ListCell *cell;

	foreach (class, root->eq_classes)
		foreach (cell, class_members(lfirst(class), rel))
		{
			const EquivalenceMember *member = lfirst(cell);

			if (!member->em_is_child || bms_overlap(member->em_relids, rel->relids))
				parts = lappend(parts, member->em_expr);
		}
	cost_qual_eval(&sum, parts, root);
	if (isnan(sum.per_tuple))
		ereport(ERROR, errcode(ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE),
				errmsg("the estimated cost of a condition is not a number"),
				errdetail("It cannot be kept from running ahead of an ACL check."),
				errhint("Give functions and the planner's settings ordinary costs."));
}

/* The expressions of one range table entry's policies, from the lowest level to the highest. */
static List *
add_policies(List *policies, const RangeTblEntry *entry)
{
	ListCell *cell;

	foreach (cell, entry->securityQuals)
		policies = list_concat(policies, lfirst(cell));
	return policies;
}

/*
 * The policies that bind a relation. A child has its parent's, which we translate and simplify as
 * apply_child_basequals() does, so that they are equal() to the child's conditions.
 */
static List *
policies_of(PlannerInfo *root, Index relid)
{
	AppendRelInfo *link = link_to_parent(root, relid);
	const RangeTblEntry *entry = planner_rt_fetch(relid, root);
	List *policies = NIL;
	ListCell *cell;

	if (link != NULL)
		foreach (cell, policies_of(root, link->parent_relid))
		{
			Node *policy = adjust_appendrel_attrs(root, lfirst(cell), 1, &link);

			policies = list_concat(
				policies, make_ands_implicit((Expr *) eval_const_expressions(root, policy)));
		}
	policies = add_policies(policies, entry);

#if PG_VERSION_NUM >= 180000
	/* When the planner removes a self-join, the policies of the removed side refer to this one. */
	if (link == NULL && entry->relkind == RELKIND_RELATION)
		for (int other = 1; other < root->simple_rel_array_size; other++)
			if (root->simple_rel_array[other] == NULL)
				foreach (cell, add_policies(NIL, rt_fetch(other, root->parse->rtable)))
					if (bms_is_member((int) relid, pull_varnos(root, lfirst(cell))))
						policies = lappend(policies, lfirst(cell));
#endif
	return policies;
}

/*
 * Turns the index-only scans of this index into plain index scans. The planner chose them for the
 * columns that the earlier conditions read, and the index may lack a column of the new one.
 */
static void
visit_heap(List *paths, const IndexOptInfo *index)
{
	ListCell *cell;

	foreach (cell, paths)
		if (IsA(lfirst(cell), IndexPath) && ((IndexPath *) lfirst(cell))->indexinfo == index)
			((Path *) lfirst(cell))->pathtype = T_IndexScan;
}

/*
 * Adds a condition to every scan of the relation. create_scan_plan() takes an index scan's
 * conditions from the index's indrestrictinfo, and any other scan's from baserestrictinfo, so it
 * must go into both.
 */
static void
add_condition(RelOptInfo *rel, RestrictInfo *condition)
{
	Bitmapset *columns = NULL;
	ListCell *cell;

	pull_varattnos((Node *) condition->clause, rel->relid, &columns);
	foreach (cell, rel->indexlist)
	{
		IndexOptInfo *index = lfirst(cell);
		Bitmapset *known = NULL;

		pull_varattnos((Node *) extract_actual_clauses(index->indrestrictinfo, false), rel->relid,
					   &known);
		if (!bms_is_subset(columns, known))
		{
			visit_heap(rel->pathlist, index);
			visit_heap(rel->partial_pathlist, index);
		}

		/* The list may be shared with the relation and with other indexes. */
		index->indrestrictinfo = lappend(list_copy(index->indrestrictinfo), condition);
	}
	rel->baserestrictinfo = lappend(rel->baserestrictinfo, condition);
}

/*
 * The condition of the scan that enforces a policy, or NULL if the policy is not tested row by row.
 *
 * The planner may have dissolved the policy into an equivalence class: from the policy tenant = g()
 * and the query's tenant = f(), it makes tenant = f() and g() = f(). The first now enforces the
 * policy, but it holds the reader's code and must stay behind the checks. So we add the policy
 * again as it was written, which is redundant and cannot change the result. The copy holds none of
 * the reader's code, so it can be a leading condition.
 */
static RestrictInfo *
condition_for(PlannerInfo *root, RelOptInfo *rel, Expr *policy)
{
	ListCell *cell;

	foreach (cell, rel->baserestrictinfo)
	{
		RestrictInfo *condition = lfirst(cell);

		if (equal(condition->clause, policy))
			return condition->pseudoconstant ? NULL : condition;
	}
	if (!contain_var_clause((Node *) policy))
		return NULL;

	RestrictInfo *restored = make_simple_restrictinfo(root, policy);

#if PG_VERSION_NUM >= 170000
	if (restriction_is_always_true(root, restored))
		return NULL;
#endif
	/* The policy is already part of the row estimate, and must not be counted twice. */
	restored->norm_selec = 1;
	add_condition(rel, restored);
	return restored;
}

/* The RestrictInfos that must run first, in the order that the top of this file describes. */
static List *
leading_conditions(PlannerInfo *root, RelOptInfo *rel)
{
	List *policies = policies_of(root, rel->relid);
	List *own_checks = NIL;
	List *leading = NIL;
	ListCell *cell;

	foreach (cell, rel->baserestrictinfo)
	{
		RestrictInfo *condition = lfirst(cell);

		if (root->parent_root != NULL && condition->security_level >= root->qual_security_level &&
			!condition->pseudoconstant && holds_check(root, (Node *) condition))
			own_checks = lappend(own_checks, condition);
	}

	/* Policies that come after the last check need not move. */
	while (own_checks == NIL && policies != NIL && !holds_check(root, llast(policies)))
		policies = list_delete_last(policies);
	foreach (cell, policies)
	{
		RestrictInfo *condition = condition_for(root, rel, lfirst(cell));

		if (condition != NULL)
			leading = list_append_unique_ptr(leading, condition);
	}
	return list_concat_unique_ptr(leading, own_checks);
}

/*
 * The paths already exist, but they do not fix the order of conditions. That is settled later, when
 * create_scan_plan() reads the same RestrictInfos that we change here.
 */
void
put_checks_first(PlannerInfo *root, RelOptInfo *rel)
{
	if (!is_secured(root, rel->relid) || !holds_check(root, (Node *) rel->baserestrictinfo))
		return;
	require_numeric_costs(root, rel);

#if PG_VERSION_NUM >= 170000
	/*
	 * For a nested loop over one pair of partitions, reparameterize_path_by_child() copies the
	 * scan's conditions and discards their costs, and with them our order.
	 */
	rel->consider_partitionwise_join = false;
#endif

	List *leading = leading_conditions(root, rel);
	ListCell *cell;

	foreach (cell, leading)
	{
		RestrictInfo *condition = lfirst(cell);
		int steps_from_end = list_length(leading) - foreach_current_index(cell);

		Assert(!condition->pseudoconstant);

		/* cost_qual_eval_node() trusts this cached cost as long as its startup is not negative. */
		condition->security_level = 0;
		condition->eval_cost = (QualCost){.startup = 0, .per_tuple = -steps_from_end * COST_STEP};
	}
}
