/* Finds the rows of a segment that a caller may read, by bitmap algebra or by evaluating ACLs. */
#ifndef ACL_SEARCH_READABLE_H
#define ACL_SEARCH_READABLE_H

#include "nodes/pg_list.h"

#include "store/segment.h"

/* A dense set. Dead rows are not taken out. */
extern RowSet *readable_by_layers(const Segment *segment, Caller *caller);

/*
 * Returns the candidates that all callers may read. Adds the number of ACLs evaluated to *checks.
 */
extern RowSet *readable_by_lists(const Segment *segment, const List *callers,
								 const RowSet *candidates, uint64 *checks);

extern bool all_may_read(RuleList rules, const List *callers);

#endif
