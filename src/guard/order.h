/* The order in which any scan of a secured relation tests a row. */
#ifndef ACL_SEARCH_ORDER_H
#define ACL_SEARCH_ORDER_H

#include "nodes/pathnodes.h"

/* Call it once the relation's paths are costed. */
extern void put_checks_first(PlannerInfo *root, RelOptInfo *rel);

#endif
