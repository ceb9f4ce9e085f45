/* Makes the CustomPath of a scan, and the CustomScan for a path that the planner has chosen. */
#ifndef ACL_SEARCH_PLAN_H
#define ACL_SEARCH_PLAN_H

#include "nodes/pathnodes.h"

#include "scan/spec.h"

/* What a path keeps in its custom_private. */
typedef struct PathSpec
{
	ScanMode mode;
	IndexOptInfo *index;
	Expr *score;   /* for SCAN_RANKED */
	List *implied; /* RestrictInfos that follow from join clauses, which are checked again there */
	const Ordering *ordering; /* for SCAN_ORDERED */
	int group_column;		  /* for SCAN_GROUPS */
} PathSpec;

/* Makes a path. Its row estimate and costs are left for the call site to set. */
extern CustomPath *make_scan_path(RelOptInfo *parent, PathSpec spec);

extern bool is_scan_path(const Path *path);

/* The aggregates that the expressions use, and any columns outside those. */
extern List *aggregates_in(List *expressions);

extern const CustomScanMethods scan_plan_methods;

#endif
