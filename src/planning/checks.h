/* Finds ACL checks of any form in a query that is being planned. */
#ifndef ACL_SEARCH_CHECKS_H
#define ACL_SEARCH_CHECKS_H

#include "nodes/pathnodes.h"

/*
 * Whether the expression, or a subquery that it uses, passes an acl value that depends on a row to
 * a function or an operator. The node may also be a list of expressions or of RestrictInfos.
 */
extern bool holds_check(PlannerInfo *root, Node *node);

/* The same for a whole query that has been planned, with its subqueries and its policies. */
extern bool query_holds_check(PlannerInfo *root);

/*
 * Whether any of these expressions or RestrictInfos contains a column, call or cast of type acl.
 * Unlike holds_check(), it does not look into subqueries, nor at what is done with the value.
 */
extern bool conditions_mention_acl(const List *conditions);

/* The InitPlan of this query level that computes the parameter, or NULL. */
extern SubPlan *init_plan_of(const PlannerInfo *root, const Param *parameter);

#endif
