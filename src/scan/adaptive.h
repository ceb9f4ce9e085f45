/*
 * Custom Scan (AclOrder) returns a table's readable rows in the order of some other index. It has
 * two children, and chooses between them while it runs: a scan of that index, which suits a caller
 * who reads much, and a sort of the readable rows, which suits one who reads little. One plan
 * therefore serves all callers, and holds none.
 */
#ifndef ACL_SEARCH_ADAPTIVE_H
#define ACL_SEARCH_ADAPTIVE_H

#include "nodes/extensible.h"
#include "nodes/pathnodes.h"

#define ADAPTIVE_NAME "AclOrder"

/*
 * The fields of the plan's custom_private, each an Integer. Its custom_exprs are the LIMIT and the
 * OFFSET, either of which may be NULL. They only say how many rows are likely to be wanted.
 */
typedef enum AdaptiveField
{
	ADAPTIVE_IS_EXACT,	 /* the index returns every row, in the true order */
	ADAPTIVE_STEP_COST,	 /* of one row from the index, against one row that is sorted */
	ADAPTIVE_CAN_COUNT,	 /* the sort's input is an AclSearch scan */
	ADAPTIVE_HAS_CLAUSES /* the index has conditions of its own */
} AdaptiveField;

/* Replaces the relation's paths that follow an index for the query's order. */
extern void adapt_ordered_paths(PlannerInfo *root, RelOptInfo *rel);

extern void adaptive_init(void);
extern Node *adaptive_create_state(CustomScan *plan);

/*
 * Asks an approximate index for about that many candidates, as far as it has settings for it. The
 * caller must have opened a GUC nest level.
 */
extern void widen_search(Relation index, double candidates);

#endif
