/* Keeps a prepared statement to custom plans when its binding depends on a parameter. */
#ifndef ACL_SEARCH_GENERIC_PLAN_H
#define ACL_SEARCH_GENERIC_PLAN_H

#include "nodes/pathnodes.h"

/* Whether the expression or query uses one of the statement's parameters, such as $1. */
extern bool has_parameter(Node *node);

/* Whether a generic plan with parameters is being made, and a custom plan could replace it. */
extern bool is_generic_plan(const PlannerInfo *root);

/*
 * Makes the generic plan that is being made look too expensive to run. GetCachedPlan() keeps the
 * plan and its cost, and makes a custom plan for each execution instead.
 */
extern void prefer_custom_plans(void);

extern void generic_plan_init(void);

#endif
