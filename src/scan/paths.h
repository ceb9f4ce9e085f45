/* Functions that the files named *_path.c share, and their entry points. */
#ifndef ACL_SEARCH_PATHS_H
#define ACL_SEARCH_PATHS_H

#include "planning/conditions.h"
#include "scan/plan.h"

/* The indexes that the scan may use on a relation. */
extern List *usable_indexes(PlannerInfo *root, const RelOptInfo *rel);

/* Returns the startup cost of a search, and sets *rows to the rows that the index will return. */
extern Cost estimate_search(PlannerInfo *root, const IndexOptInfo *index, const List *conditions,
							double *rows);

/*
 * Sets the costs of a ranked or ordered path, whose row estimate must be set already. "remaining"
 * lists the RestrictInfos that the index does not answer.
 */
extern void cost_sorted_scan(PlannerInfo *root, const IndexOptInfo *index, const List *conditions,
							 List *remaining, Path *path);

extern bool is_descending(const PathKey *key);

/*
 * A path for the rows in heap order, or NULL if the index answers no condition. outer names the
 * relations whose columns the arguments may use.
 */
extern Path *make_rows_path(PlannerInfo *root, IndexOptInfo *index, Relids outer);

/* Only scan.c calls these. */
extern void add_rows_paths(PlannerInfo *root, IndexOptInfo *index);
extern void add_ranked_path(PlannerInfo *root, IndexOptInfo *index);
extern void add_ordered_path(PlannerInfo *root, IndexOptInfo *index);
extern void ranked_paths_init(void);
extern void count_paths_init(void);

#endif
