/*
 * The planner reads extended statistics without calling the hooks that statistics.c uses, and their
 * lists of common values include those of hidden rows. It finds them only through the relation's
 * statlist. So for a guarded table we remove from that list every object that covers a value
 * column.
 */
#include "postgres.h"

#include "optimizer/plancat.h"

#include "guard/extended_statistics.h"
#include "planning/filters.h"
#include "planning/relations.h"

static get_relation_info_hook_type next_hook;

static bool
covers_value_column(const StatisticExtInfo *statistics, const IndexOptInfo *index)
{
	IndexKeys keys = planned_index_keys(index);
	ListCell *cell;

	for (int key = 0; key < index->nkeycolumns; key++)
		if (index->indexkeys[key] > 0 && bms_is_member(index->indexkeys[key], statistics->keys))
			return true;
	foreach (cell, statistics->exprs)
		if (find_value_column(&keys, lfirst(cell)) >= 0)
			return true;
	return false;
}

static bool
must_withhold(const StatisticExtInfo *statistics, const RelOptInfo *rel)
{
	ListCell *cell;

	foreach (cell, rel->indexlist)
		if (is_search_index_info(lfirst(cell)) && covers_value_column(statistics, lfirst(cell)))
			return true;
	return false;
}

static void
withhold_statistics(PlannerInfo *root, Oid table, bool is_parent, RelOptInfo *rel)
{
	ListCell *cell;

	if (next_hook != NULL)
		next_hook(root, table, is_parent, rel);
	if (rel->statlist == NIL || !is_secured(root, rel->relid))
		return;
	foreach (cell, rel->statlist)
		if (must_withhold(lfirst(cell), rel))
			rel->statlist = foreach_delete_current(rel->statlist, cell);
}

void
extended_statistics_init(void)
{
	next_hook = get_relation_info_hook;
	get_relation_info_hook = withhold_statistics;
}
