/*
 * Custom Scan (AclSearch), the plan node that answers ACL checks, text conditions and filters on
 * value columns from an acl_search index. It returns rows in heap order, by descending score or by
 * value columns, or else their count, whole or by value.
 *
 * Calls go one way. scan.c installs the hooks, which call the files named *_path.c. Those use
 * paths.c for estimates and plan.c to make a path, which plan.c later turns into a plan. The
 * executor's side is execute.c, which uses counts.c, arguments.c, fetch.c, recheck.c and explain.c.
 * The two sides share only the ScanSpec in spec.h.
 */
#ifndef ACL_SEARCH_SCAN_H
#define ACL_SEARCH_SCAN_H

/* The setting acl_search.enable_scan. */
extern bool scan_enabled;

/* Registers the node, and installs the hooks that offer it to the planner. */
extern void scan_init(void);

#endif
