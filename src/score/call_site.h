/*
 * Finds the call site of acl_score. A SupportRequestSimplify does not say where in the query the
 * call stands, so we search for a column of its argument. That may find too many call sites, which
 * at worst leads to an error.
 */
#ifndef ACL_SEARCH_CALL_SITE_H
#define ACL_SEARCH_CALL_SITE_H

#include "nodes/pathnodes.h"

/*
 * Whether root may be the wrong query in which to look up the argument's columns. The planner
 * usually simplifies such a call again, with the right root. If it does not, the call stays unbound
 * and raises an error when it runs.
 */
extern bool is_premature(PlannerInfo *root, Node *argument);

/*
 * Returns the range table entries whose columns have the same values at the call site as in the
 * query's conditions.
 */
extern Relids entries_in_reach(PlannerInfo *root, Node *argument);

#endif
