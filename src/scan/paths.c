/* What all kinds of path need: the indexes that they may use, and the cost of a search. */
#include "postgres.h"

#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "parser/parsetree.h"

#include "index/index.h"
#include "scan/paths.h"
#include "scan/scan.h"

/*
 * The share of random_page_cost that a sorted scan pays for a row that it returns, and for one that
 * it fetches only for another condition to reject.
 */
#define PAGE_SHARE_PER_RESULT 0.02
#define PAGE_SHARE_PER_REJECT 0.25

bool scan_enabled;

bool
is_descending(const PathKey *key)
{
#if PG_VERSION_NUM >= 180000
	return key->pk_cmptype == COMPARE_GT;
#else
	return key->pk_strategy == BTGreaterStrategyNumber;
#endif
}

Cost
estimate_search(PlannerInfo *root, const IndexOptInfo *index, const List *conditions, double *rows)
{
	List *arguments = NIL;
	QualCost once;
	ListCell *cell;

	foreach (cell, conditions)
	{
		const Condition *condition = lfirst(cell);

		arguments = condition->kind == CONDITION_FILTER
						? list_concat(arguments, condition->filter.arguments)
						: lappend(arguments, condition->argument);
	}
	cost_qual_eval(&once, arguments, root);
	*rows = clamp_row_est(index->tuples *
						  clauselist_selectivity(root, condition_clauses(conditions),
												 (int) index->rel->relid, JOIN_INNER, NULL));
	return index_search_cost(index) + once.startup + once.per_tuple;
}

/*
 * Row estimates are the same for every caller, and ignore any statistics that could reveal hidden
 * rows. So they can be wrong by a factor of thousands, either way. Our scan is the one plan whose
 * time does not depend on them, since it reads the index only for as long as rows are asked for. An
 * ordered B-tree scan may pass over most of the table for a caller who may read few rows, and a
 * sort may fetch half of it for one who may read many.
 *
 * These costs therefore let the scan win wherever the index answers all the conditions: its startup
 * cost is almost zero, and a row costs less than in any other scan. That also makes a generic plan
 * under a LIMIT as attractive as a custom one.
 */
void
cost_sorted_scan(PlannerInfo *root, const IndexOptInfo *index, const List *conditions,
				 List *remaining, Path *path)
{
	double found;
	Cost search = estimate_search(root, index, conditions, &found);
	double rejected = remaining != NIL ? Max(found - path->rows, 0) : 0;
	QualCost filter;

	cost_qual_eval(&filter, remaining, root);
	path->startup_cost =
		search - index_search_cost(index) + filter.startup + path->pathtarget->cost.startup;
	path->total_cost =
		path->startup_cost + index_search_cost(index) +
		random_page_cost * (PAGE_SHARE_PER_RESULT * found + PAGE_SHARE_PER_REJECT * rejected) +
		found * (cpu_tuple_cost + filter.per_tuple) + path->rows * path->pathtarget->cost.per_tuple;
}

/*
 * Only a TID scan can evaluate WHERE CURRENT OF, and only a sample scan TABLESAMPLE. PostgreSQL
 * keeps its own other paths from being chosen in those cases, but it still calls our hook.
 */
static bool
requires_other_scan(const RelOptInfo *rel, const RangeTblEntry *entry)
{
	ListCell *cell;

	foreach (cell, rel->baserestrictinfo)
		if (IsA(lfirst_node(RestrictInfo, cell)->clause, CurrentOfExpr))
			return true;
	return entry->tablesample != NULL;
}

List *
usable_indexes(PlannerInfo *root, const RelOptInfo *rel)
{
	const RangeTblEntry *entry = planner_rt_fetch(rel->relid, root);
	List *usable = NIL;
	ListCell *cell;

	if (!scan_enabled || entry->rtekind != RTE_RELATION || entry->inh ||
		requires_other_scan(rel, entry) || IS_DUMMY_REL(unconstify(RelOptInfo *, rel)))
		return NIL;
	foreach (cell, rel->indexlist)
	{
		IndexOptInfo *index = lfirst(cell);

		if (is_search_index_info(index) && (index->indpred == NIL || index->predOK))
			usable = lappend(usable, index);
	}
	return usable;
}
