/*
 * The planner reads extended statistics without calling the hooks that statistics.c uses, and their
 * lists of common values include those of hidden rows. It finds them only through the relation's
 * statlist. So for a guarded table we remove from that list every object that covers a value
 * column or a text.
 */
#include "postgres.h"

#include "optimizer/plancat.h"

#include "guard/guard.h"

static get_relation_info_hook_type next_hook;

static bool
must_withhold(PlannerInfo *root, const RelOptInfo *rel, const StatisticExtInfo *statistics)
{
	ListCell *cell;

	for (int column = -1; (column = bms_next_member(statistics->keys, column)) >= 0;)
		if (is_guarded_column(root, rel, (AttrNumber) column))
			return true;
	foreach (cell, statistics->exprs)
		if (is_guarded_expression(root, rel, lfirst(cell)))
			return true;
	return false;
}

static void
withhold_statistics(PlannerInfo *root, Oid table, bool is_parent, RelOptInfo *rel)
{
	ListCell *cell;

	if (next_hook != NULL)
		next_hook(root, table, is_parent, rel);
	foreach (cell, rel->statlist)
		if (must_withhold(root, rel, lfirst(cell)))
			rel->statlist = foreach_delete_current(rel->statlist, cell);
}

void
extended_statistics_init(void)
{
	next_hook = get_relation_info_hook;
	get_relation_info_hook = withhold_statistics;
}
