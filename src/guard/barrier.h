/* Keeps a reader's code out of the security_barrier views where ordering one scan is not enough. */
#ifndef ACL_SEARCH_BARRIER_H
#define ACL_SEARCH_BARRIER_H

#include "nodes/pathnodes.h"

/* Call it once PostgreSQL has made the relation's paths. It may replace all of them. */
extern void keep_code_out_of_view(PlannerInfo *root, RelOptInfo *rel);

#endif
