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

/* How a readable set has changed. */
typedef struct RowChanges
{
	const RowSet *gained;
	const RowSet *lost;
} RowChanges;

/*
 * Takes the caller's live readable rows at some earlier time, and the names (as text) of all the
 * folders whose verdicts may have changed since. Finds how those rows differ now. Returns false if
 * the folders hold too many rows for this to pay.
 */
extern bool readable_by_changes(const Segment *segment, Caller *caller, const RowSet *before,
								const List *folders, RowChanges *changes);

extern bool all_may_read(RuleList rules, const List *callers);

#endif
