/* Finds expressions that need evaluating only once. */
#ifndef ACL_SEARCH_INVARIANT_H
#define ACL_SEARCH_INVARIANT_H

#include "nodes/pathnodes.h"

/*
 * Whether these expressions, met while the planner simplifies a query, keep their values for as
 * long as the executor keeps their state. root may be NULL.
 */
extern bool fixed_for_execution(PlannerInfo *root, List *expressions);

#endif
