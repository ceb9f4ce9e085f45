/*
 * Custom Scan (AclSearch), the plan node that answers ACL checks and text conditions from an
 * acl_search index. It returns rows in heap order, rows by descending score, or just their count.
 *
 * Calls go one way. scan.c installs the hooks, which call rows_path.c, ranked_path.c and
 * count_path.c. Those use paths.c for estimates and plan.c to make a path, which plan.c later turns
 * into a plan. The executor's side is execute.c, which uses arguments.c, recheck.c and explain.c.
 * The two sides share only the ScanSpec in spec.h.
 */
#ifndef ACL_SEARCH_SCAN_H
#define ACL_SEARCH_SCAN_H

/* The setting acl_search.enable_scan. */
extern bool scan_enabled;

/* Registers the node, and installs the hooks that offer it to the planner. */
extern void scan_init(void);

#endif
