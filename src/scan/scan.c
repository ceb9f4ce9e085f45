/* Installs the hooks that offer AclSearch and AclOrder to the planner. */
#include "postgres.h"

#include "optimizer/paths.h"

#include "scan/adaptive.h"
#include "scan/paths.h"
#include "scan/scan.h"

static set_rel_pathlist_hook_type next_pathlist_hook;

static void
add_paths(PlannerInfo *root, RelOptInfo *rel, Index relid, RangeTblEntry *entry)
{
	ListCell *cell;

	if (next_pathlist_hook != NULL)
		next_pathlist_hook(root, rel, relid, entry);
	foreach (cell, usable_indexes(root, rel))
	{
		add_rows_paths(root, lfirst(cell));
		add_ranked_path(root, lfirst(cell));
		add_ordered_path(root, lfirst(cell));
	}
	adapt_ordered_paths(root, rel);
}

void
scan_init(void)
{
	RegisterCustomScanMethods(&scan_plan_methods);
	next_pathlist_hook = set_rel_pathlist_hook;
	set_rel_pathlist_hook = add_paths;
	ranked_paths_init();
	count_paths_init();
	adaptive_init();
}
