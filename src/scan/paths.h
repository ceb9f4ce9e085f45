/* What the kinds of path share. */
#ifndef ACL_SEARCH_PATHS_H
#define ACL_SEARCH_PATHS_H

#include "planning/conditions.h"
#include "scan/plan.h"

/* The indexes that the scan may use on a relation. */
extern List *usable_indexes(PlannerInfo *root, const RelOptInfo *rel);

/* What it costs to start searching, and the number of rows that the index will give. */
extern Cost estimate_search(PlannerInfo *root, const IndexOptInfo *index, const List *conditions,
							double *rows);

/* Sets the costs of a ranked or ordered path from its rows. remaining has the other RestrictInfos.
 */
extern void cost_sorted_scan(PlannerInfo *root, const IndexOptInfo *index, const List *conditions,
							 List *remaining, Path *path);

extern bool is_descending(const PathKey *key);

/*
 * A path for the rows in heap order, or NULL if the index answers no condition. outer names the
 * relations whose columns the arguments may use.
 */
extern Path *make_rows_path(PlannerInfo *root, IndexOptInfo *index, Relids outer);

/* The kinds of path, which only scan.c calls. */
extern void add_rows_paths(PlannerInfo *root, IndexOptInfo *index);
extern void add_ranked_path(PlannerInfo *root, IndexOptInfo *index);
extern void add_ordered_path(PlannerInfo *root, IndexOptInfo *index);
extern void ranked_paths_init(void);
extern void count_paths_init(void);

#endif
