/*
 * What the acl_search indexes in a table's family have as keys. The family consists of the table's
 * topmost ancestors, by partitioning or inheritance, and all their descendants.
 */
#ifndef ACL_SEARCH_FAMILY_H
#define ACL_SEARCH_FAMILY_H

#include "nodes/pathnodes.h"

typedef struct Family
{
	bool has_search_index;

	/*
	 * The columns that are keys, or that the expression of a value column reads. These are names,
	 * as String nodes, because numbers differ between the tables.
	 */
	List *key_columns;
} Family;

/*
 * Describes the family of the topmost table through which the query reaches this relation, which
 * must be a table. The result lasts as long as the planner's memory.
 */
extern const Family *family_of(PlannerInfo *root, const RelOptInfo *rel);

#endif
