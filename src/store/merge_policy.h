/* Which segments to merge. All lists are of ListedSegment. Only compact.c uses this header. */
#ifndef ACL_SEARCH_MERGE_POLICY_H
#define ACL_SEARCH_MERGE_POLICY_H

#include "store/maintenance.h"

/* Sorts the candidates, and returns the inputs of the next merge at this effort, or NIL. */
extern List *choose_merge(const Maintenance *maintenance, List *candidates, MergeEffort effort);

/* Drops inputs from the end until the first step of a small insert's merge is short enough. */
extern List *fit_first_step(Relation index, List *chosen);

extern uint64 total_bytes(List *segments);

#endif
