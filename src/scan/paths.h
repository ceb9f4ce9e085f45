/* What the kinds of path share. */
#ifndef ACL_SEARCH_PATHS_H
#define ACL_SEARCH_PATHS_H

#include "planning/conditions.h"
#include "scan/scan.h"

/* What a path keeps in its custom_private. */
typedef struct PathSpec
{
	ScanMode mode;
	IndexOptInfo *index;
	Expr *score;   /* for SCAN_RANKED */
	List *implied; /* RestrictInfos that follow from join clauses, which are checked again there */
} PathSpec;

/* The indexes that the scan may use on a relation. */
extern List *usable_indexes(PlannerInfo *root, const RelOptInfo *rel);

/* A path without rows or costs. */
extern CustomPath *make_scan_path(RelOptInfo *parent, PathSpec spec);
extern PathSpec path_spec(const CustomPath *path);

/* What it costs to start searching, and the number of rows that the index will give. */
extern Cost estimate_search(PlannerInfo *root, const IndexOptInfo *index, const List *conditions,
							double *rows);

/* The aggregates that the expressions use, and any columns outside those. */
extern List *aggregates_in(List *expressions);

/* At least the members that are not a child's, and those of this relation. */
extern List *class_members(EquivalenceClass *class, const RelOptInfo *rel);

extern void add_ranked_path(PlannerInfo *root, IndexOptInfo *index);
extern void ranked_paths_init(void);
extern void count_paths_init(void);

#endif
