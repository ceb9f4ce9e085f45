/* Functions in FROM that stand for a constant. */
#ifndef ACL_SEARCH_FROM_FUNCTIONS_H
#define ACL_SEARCH_FROM_FUNCTIONS_H

#include "nodes/pathnodes.h"

/*
 * Replaces references to functions in FROM that give one fixed value, such as the q of
 * "docs, websearch_to_tsquery($1) q", with the calls themselves.
 */
extern Node *inline_from_functions(PlannerInfo *root, Node *expression);

#endif
