/*
 * Keeps the words and values of hidden rows out of row estimates.
 *
 * ANALYZE samples hidden rows too, so an estimate for a word would tell how many of them hold it.
 * PostgreSQL withholds statistics from most operators that are not leakproof, but tsmatchsel() uses
 * them regardless. We therefore withhold the statistics of tsvectors, if row security or a barrier
 * view guards the table and the table has an ACL check or an acl_search index. The estimates for
 * every other table stay as they are.
 *
 * Comparisons are leakproof, so PostgreSQL would use a value column's statistics under row security
 * too, and an estimate would tell how many hidden rows have a value. We withhold those as well. The
 * scan does not need them, since it chooses how to apply a filter while it runs.
 *
 * The hooks must treat their VariableStatData as output only. examine_variable() fills it in
 * beforehand, but btcostestimate() passes zeroes and brincostestimate() uninitialized memory.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "nodes/nodeFuncs.h"
#include "parser/parsetree.h"
#include "utils/lsyscache.h"
#include "utils/selfuncs.h"

#include "guard/family.h"
#include "guard/guard.h"
#include "planning/checks.h"
#include "planning/filters.h"
#include "planning/relations.h"

static get_relation_stats_hook_type next_column_hook;
static get_index_stats_hook_type next_expression_hook;

static bool
must_withhold(PlannerInfo *root, const RelOptInfo *rel)
{
	ListCell *cell;

	if (rel == NULL || !is_secured(root, rel->relid))
		return false;
	foreach (cell, rel->indexlist)
		if (is_search_index_info(lfirst(cell)))
			return true;

	const RangeTblEntry *entry = planner_rt_fetch(rel->relid, root);

	return holds_check(root, (Node *) rel->baserestrictinfo) ||
		   (entry->rtekind == RTE_RELATION && entry->inh && family_of(root, rel)->has_search_index);
}

bool
is_guarded_value(PlannerInfo *root, const RelOptInfo *rel, Expr *expression)
{
	ListCell *cell;

	if (!is_secured(root, rel->relid))
		return false;
	foreach (cell, rel->indexlist)
		if (is_search_index_info(lfirst(cell)))
		{
			IndexKeys keys = planned_index_keys(lfirst(cell));

			if (find_value_column(&keys, expression) >= 0)
				return true;
		}
	return false;
}

/* A partition or child without the index has the same hidden values as its siblings with one. */
bool
is_guarded_column(PlannerInfo *root, const RelOptInfo *rel, AttrNumber column)
{
	const RangeTblEntry *entry = planner_rt_fetch(rel->relid, root);
	ListCell *cell;

	if (entry->rtekind != RTE_RELATION || column <= 0 || !is_secured(root, rel->relid))
		return false;
	foreach (cell, rel->indexlist)
	{
		const IndexOptInfo *index = lfirst(cell);

		for (int key = 0; is_search_index_info(index) && key < index->nkeycolumns; key++)
			if (index->indexkeys[key] == column)
				return true;
	}
	return (entry->inh || IS_OTHER_REL(rel)) &&
		   list_member(family_of(root, rel)->key_columns,
					   makeString(get_attname(entry->relid, column, false)));
}

static const RelOptInfo *
relation_of(PlannerInfo *root, const RangeTblEntry *entry)
{
	for (int relid = 1; relid < root->simple_rel_array_size; relid++)
		if (root->simple_rte_array[relid] == entry)
			return root->simple_rel_array[relid];
	return NULL;
}

static bool
is_text_type(Oid type)
{
	return OidIsValid(type) && getBaseType(type) == TSVECTOROID;
}

/* For a subquery, examine_simple_variable() would go on to the table that the column comes from. */
static bool
is_text_column(const RangeTblEntry *entry, AttrNumber column)
{
	if (entry->rtekind == RTE_RELATION)
		return is_text_type(get_atttype(entry->relid, column));
	if (entry->rtekind != RTE_SUBQUERY || entry->subquery == NULL)
		return false;

	const TargetEntry *output = get_tle_by_resno(entry->subquery->targetList, column);

	return output != NULL && is_text_type(exprType((Node *) output->expr));
}

/*
 * The hook is not told which use of the table it is asked about, so one guarded use is enough. The
 * index's own attribute has the stored type, such as text in GIN, so we look at the expression.
 */
static bool
must_withhold_expression(PlannerInfo *root, Oid index_oid, AttrNumber column)
{
	ListCell *cell;

	for (int relid = 1; relid < root->simple_rel_array_size; relid++)
	{
		const RelOptInfo *rel = root->simple_rel_array[relid];

		foreach (cell, rel != NULL ? rel->indexlist : NIL)
		{
			const IndexOptInfo *index = lfirst(cell);
			const TargetEntry *key =
				index->indexoid == index_oid ? get_tle_by_resno(index->indextlist, column) : NULL;

			if (key != NULL && (is_text_type(exprType((Node *) key->expr))
									? must_withhold(root, rel)
									: is_guarded_value(root, rel, key->expr)))
				return true;
		}
	}
	return false;
}

/* A hook that returns true has supplied the statistics, and the caller then reads statsTuple. */
static bool
supply_nothing(VariableStatData *variable)
{
	variable->statsTuple = NULL;
	return true;
}

static bool
column_statistics(PlannerInfo *root, RangeTblEntry *entry, AttrNumber column,
				  VariableStatData *variable)
{
	const RelOptInfo *rel = relation_of(root, entry);

	if (is_text_column(entry, column) ? must_withhold(root, rel)
									  : rel != NULL && is_guarded_column(root, rel, column))
		return supply_nothing(variable);
	return next_column_hook != NULL && next_column_hook(root, entry, column, variable);
}

static bool
expression_statistics(PlannerInfo *root, Oid index, AttrNumber column, VariableStatData *variable)
{
	if (must_withhold_expression(root, index, column))
		return supply_nothing(variable);
	return next_expression_hook != NULL && next_expression_hook(root, index, column, variable);
}

void
statistics_init(void)
{
	next_column_hook = get_relation_stats_hook;
	get_relation_stats_hook = column_statistics;
	next_expression_hook = get_index_stats_hook;
	get_index_stats_hook = expression_statistics;
}
