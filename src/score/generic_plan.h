/* Keeps a prepared statement to custom plans when its binding depends on a parameter. */
#ifndef ACL_SEARCH_GENERIC_PLAN_H
#define ACL_SEARCH_GENERIC_PLAN_H

#include "nodes/pathnodes.h"

/* Whether the expression or query uses one of the statement's parameters, such as $1. */
extern bool has_parameter(Node *node);

/* Whether this is a generic plan of a statement with parameters, which a custom plan can replace.
 */
extern bool is_generic_plan(const PlannerInfo *root);

/* Makes the plan cache discard the generic plan that is being made, now and from now on. */
extern void prefer_custom_plans(void);

extern void generic_plan_init(void);

#endif
