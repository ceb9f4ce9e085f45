/*
 * Where a call of acl_score stands. The planner does not say, so the call is sought by a column of
 * its argument. That may find it in too many places, which at worst leads to an error.
 */
#ifndef ACL_SEARCH_CALL_SITE_H
#define ACL_SEARCH_CALL_SITE_H

#include "nodes/pathnodes.h"

/*
 * Whether root may be the wrong query in which to look up the argument's columns. The planner comes
 * back to such a call later, with the right one.
 */
extern bool is_premature(PlannerInfo *root, Node *argument);

/* The entries whose columns have the same values at the call as in the query's conditions. */
extern Relids entries_in_reach(PlannerInfo *root, Node *argument);

#endif
