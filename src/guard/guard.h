/*
 * The guards keep PostgreSQL's planner from disclosing rows that an ACL check hides. They apply to
 * every plan, whether or not it uses the AclSearch scan or an acl_search index.
 *
 * - order.c makes each scan run its ACL checks before any code that the reader has supplied.
 * - barrier.c keeps such code out of security_barrier views that consist of more than one scan.
 * - statistics.c and extended_statistics.c keep hidden rows' words and values out of row estimates.
 *
 * Other folders need only guard_init(). The other functions are for the files in this one.
 */
#ifndef ACL_SEARCH_GUARD_H
#define ACL_SEARCH_GUARD_H

#include "nodes/pathnodes.h"

/* Installs the guards' planner hooks. Call it after scan_init(); guard.c explains why. */
extern void guard_init(void);

/* Call this once PostgreSQL has made the relation's paths. It may replace all of them. */
extern void keep_code_out_of_view(PlannerInfo *root, RelOptInfo *rel);

/* Call this once all the relation's paths have been made and costed. */
extern void put_checks_first(PlannerInfo *root, RelOptInfo *rel);

extern void statistics_init(void);
extern void extended_statistics_init(void);

/* Whether its statistics must be withheld from the planner. statistics.c gives the rule. */
extern bool is_guarded_column(PlannerInfo *root, const RelOptInfo *rel, AttrNumber column);
extern bool is_guarded_expression(PlannerInfo *root, const RelOptInfo *rel, Expr *expression);

#endif
