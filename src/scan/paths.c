/* What all kinds of path need: the indexes that they may use, and the cost of a search. */
#include "postgres.h"

#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "parser/parsetree.h"

#include "index/index.h"
#include "scan/paths.h"
#include "scan/scan.h"

bool scan_enabled;

Cost
estimate_search(PlannerInfo *root, const IndexOptInfo *index, const List *conditions, double *rows)
{
	List *arguments = NIL;
	QualCost once;
	ListCell *cell;

	foreach (cell, conditions)
		arguments = lappend(arguments, ((Condition *) lfirst(cell))->argument);
	cost_qual_eval(&once, arguments, root);
	*rows = clamp_row_est(index->tuples *
						  clauselist_selectivity(root, condition_clauses(conditions),
												 (int) index->rel->relid, JOIN_INNER, NULL));
	return index_search_cost(index) + once.startup + once.per_tuple;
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
