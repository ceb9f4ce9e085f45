/* Installs the guards in the planner. */
#include "postgres.h"

#include "optimizer/paths.h"

#include "guard/guard.h"

static set_rel_pathlist_hook_type next_pathlist_hook;

/*
 * set_rel_pathlist() calls this hook for each base relation and each child, after it has made
 * PostgreSQL's own paths and before set_cheapest() chooses among them.
 *
 * The hooks that were installed before ours, including the scan's, run between the two guards.
 * keep_code_out_of_view() comes first because it may discard every path. put_checks_first() comes
 * last because it overwrites the costs of conditions, and paths should be priced with the true
 * ones.
 */
static void
guard_relation(PlannerInfo *root, RelOptInfo *rel, Index relid, RangeTblEntry *entry)
{
	keep_code_out_of_view(root, rel);
	if (next_pathlist_hook != NULL)
		next_pathlist_hook(root, rel, relid, entry);
	put_checks_first(root, rel);
}

void
guard_init(void)
{
	next_pathlist_hook = set_rel_pathlist_hook;
	set_rel_pathlist_hook = guard_relation;
	statistics_init();
	extended_statistics_init();
}
