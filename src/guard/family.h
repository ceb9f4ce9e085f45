/* What the acl_search indexes of a table, its partitions and its children have as keys. */
#ifndef ACL_SEARCH_FAMILY_H
#define ACL_SEARCH_FAMILY_H

#include "nodes/pathnodes.h"

typedef struct Family
{
	bool has_search_index;
	List *key_columns; /* names, as String nodes, because numbers differ between the tables */
} Family;

/*
 * Describes the family of the topmost table through which the query reaches this relation, which
 * must be a table. The result lasts as long as the planner's memory.
 */
extern const Family *family_of(PlannerInfo *root, const RelOptInfo *rel);

#endif
