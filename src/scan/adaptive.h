/*
 * Custom Scan (AclOrder) returns a table's readable rows in the order of some other index. It has
 * two children, and chooses between them while it runs. A scan of that index suits a caller who may
 * read many of the rows, and a sort of the readable rows suits one who may read few. One cached
 * plan therefore serves all callers.
 *
 * adaptive_path.c plans the node, adaptive_execute.c runs it, and adaptive_widen.c adjusts the
 * settings of an approximate index.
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
	ADAPTIVE_STEP_COST,	 /* the cost of one row from the index, if a sorted row costs 1 */
	ADAPTIVE_CAN_COUNT,	 /* the sort's input is an AclSearch scan */
	ADAPTIVE_HAS_CLAUSES /* the index has conditions of its own */
} AdaptiveField;

/* Replaces the relation's index paths that give the query's order with AclOrder paths. */
extern void adapt_ordered_paths(PlannerInfo *root, RelOptInfo *rel);

extern void adaptive_init(void);
extern Node *adaptive_create_state(CustomScan *plan);

/*
 * Multiplies the effort of an approximate index by the factor, as far as it has settings for that.
 * The effort starts from the user's settings, or from the usual number of candidates for the
 * query's LIMIT if that is more. The caller must have opened a GUC nest level.
 */
extern void widen_search(Relation index, double usual, double factor);

#endif
