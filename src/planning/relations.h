/* What the guards and the scan both need to know about a relation that is being planned. */
#ifndef ACL_SEARCH_RELATIONS_H
#define ACL_SEARCH_RELATIONS_H

#include "nodes/pathnodes.h"

/* Returns the link from a partition, child or UNION ALL branch to its parent, and otherwise NULL.
 */
static inline AppendRelInfo *
link_to_parent(const PlannerInfo *root, Index relid)
{
	return root->append_rel_array != NULL ? root->append_rel_array[relid] : NULL;
}

/* Whether this query level may be a security_barrier view, or lie inside one. */
extern bool may_be_behind_barrier(const PlannerInfo *root);

/* Whether a barrier or row security, its own or a parent's, guards the relation. */
extern bool is_secured(PlannerInfo *root, Index relid);

/*
 * Returns the members of an equivalence class, including those of this relation if it is a child.
 * Before PostgreSQL 18, the result includes the members of other children too.
 */
extern List *class_members(EquivalenceClass *class, const RelOptInfo *rel);

#endif
