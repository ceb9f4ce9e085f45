/*
 * Calls of acl_score that first appear in a partition's or inheritance child's conditions.
 *
 * apply_child_basequals() copies a parent's conditions to each child and simplifies them again,
 * which can inline an SQL function that the first pass left alone. The child's range table entry
 * has no policies, since expand_single_inheritance_child() leaves them on the parent's. So such a
 * call is bound in terms of the parent, and then translated back.
 */
#ifndef ACL_SEARCH_CHILD_TABLE_H
#define ACL_SEARCH_CHILD_TABLE_H

#include "nodes/pathnodes.h"

/* The link to the parent, if the expression reads the columns of one child table; else NULL. */
extern AppendRelInfo *child_table_link(PlannerInfo *root, Expr *expression);

/* The expression with the parent's columns instead of the child's. */
extern Expr *in_parent_columns(const AppendRelInfo *link, Expr *expression);

#endif
