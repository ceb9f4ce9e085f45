/* What the guards and the scan both need to know about a relation that is being planned. */
#ifndef ACL_SEARCH_RELATIONS_H
#define ACL_SEARCH_RELATIONS_H

#include "nodes/pathnodes.h"

/* Whether a barrier or row security, its own or a parent's, guards the relation. */
extern bool is_secured(PlannerInfo *root, Index relid);

/* At least the members that are not a child's, and those of this relation. */
extern List *class_members(EquivalenceClass *class, const RelOptInfo *rel);

#endif
