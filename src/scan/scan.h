/*
 * This folder offers two plan nodes. Custom Scan (AclSearch) answers ACL checks, text conditions
 * and filters on value columns from an acl_search index. It returns rows in heap order, by
 * descending score or by value columns. It can also count them, in total or for each value of a
 * column. Custom Scan (AclOrder) is described in adaptive.h.
 *
 * scan.c installs the hooks, which call the files named *_path.c. Those use paths.c for estimates
 * and plan.c to make a path, which plan.c later turns into a plan. The executor's side is
 * execute.c, which uses counts.c, arguments.c, fetch.c, recheck.c and explain.c. The planner's and
 * the executor's sides share only the ScanSpec in spec.h.
 */
#ifndef ACL_SEARCH_SCAN_H
#define ACL_SEARCH_SCAN_H

/* The setting acl_search.enable_scan. */
extern bool scan_enabled;

/* Registers the nodes, and installs the hooks that offer them to the planner. */
extern void scan_init(void);

#endif
