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
 * The rule is stated in columns: we withhold the statistics of each column that a value column
 * reads, and of each expression that reads such a column. Comparing the expressions themselves
 * would miss lower(x) beside upper(x), and would depend on the search_path under which the planner
 * has inlined their SQL functions. An index on any table of the family counts; see family.h.
 *
 * The hooks must treat their VariableStatData as output only. examine_variable() fills it in
 * beforehand, but btcostestimate() passes zeroes and brincostestimate() uninitialized memory.
 */
#include "postgres.h"

#include "access/sysattr.h"
#include "catalog/pg_type.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "parser/parsetree.h"
#include "utils/lsyscache.h"
#include "utils/selfuncs.h"

#include "guard/family.h"
#include "guard/guard.h"
#include "planning/checks.h"
#include "planning/relations.h"

static get_relation_stats_hook_type next_column_hook;
static get_index_stats_hook_type next_expression_hook;

static bool
is_text_type(Oid type)
{
	return OidIsValid(type) && getBaseType(type) == TSVECTOROID;
}

static bool
is_table(PlannerInfo *root, const RelOptInfo *rel)
{
	return planner_rt_fetch(rel->relid, root)->rtekind == RTE_RELATION;
}

/* While get_relation_info() runs, the relation has no conditions yet, so only an index counts. */
static bool
has_guarded_texts(PlannerInfo *root, const RelOptInfo *rel)
{
	return rel != NULL && is_secured(root, rel->relid) &&
		   ((is_table(root, rel) && family_of(root, rel)->has_search_index) ||
			holds_check(root, (Node *) rel->baserestrictinfo));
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

bool
is_guarded_column(PlannerInfo *root, const RelOptInfo *rel, AttrNumber column)
{
	const RangeTblEntry *entry = planner_rt_fetch(rel->relid, root);

	if (is_text_column(entry, column))
		return has_guarded_texts(root, rel);
	if (!is_table(root, rel) || column < 0 || !is_secured(root, rel->relid))
		return false;

	const List *keys = family_of(root, rel)->key_columns;

	/* The number zero stands for the whole row. */
	return keys != NIL && (column == InvalidAttrNumber ||
						   list_member(keys, makeString(get_attname(entry->relid, column, false))));
}

bool
is_guarded_expression(PlannerInfo *root, const RelOptInfo *rel, Expr *expression)
{
	Bitmapset *columns = NULL;

	if (is_text_type(exprType((Node *) expression)) && has_guarded_texts(root, rel))
		return true;
	pull_varattnos((Node *) expression, rel->relid, &columns);
	for (int member = -1; (member = bms_next_member(columns, member)) >= 0;)
		if (is_guarded_column(root, rel,
							  (AttrNumber) (member + FirstLowInvalidHeapAttributeNumber)))
			return true;
	return false;
}

static const RelOptInfo *
relation_of(PlannerInfo *root, const RangeTblEntry *entry)
{
	for (int relid = 1; relid < root->simple_rel_array_size; relid++)
		if (root->simple_rte_array[relid] == entry)
			return root->simple_rel_array[relid];
	return NULL;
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

			if (key != NULL && is_guarded_expression(root, rel, key->expr))
				return true;
		}
	}
	return false;
}

/* A hook that returns true has supplied the statistics, and the planner then reads statsTuple. */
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

	if (rel != NULL && is_guarded_column(root, rel, column))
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
