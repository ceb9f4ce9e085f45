/*
 * Settles phrases and weights, for rows that a query's set algebra has let through.
 *
 * The answer is PostgreSQL's own. Where the index lacks what it takes to give that, the row is kept
 * and *needs_recheck is set, and the scan then tests its rows in the heap.
 */
#ifndef ACL_SEARCH_PHRASES_H
#define ACL_SEARCH_PHRASES_H

#include "search/query.h"
#include "store/segment.h"

/* Returns the candidates that match. Its working memory stays in the current memory context. */
extern const RowSet *phrases_in_segment(const TextQuery *query, const Segment *segment,
										const RowSet *candidates, bool *needs_recheck);

extern bool phrases_in_row(const TextQuery *query, const IndexRow *row, bool *needs_recheck);

#endif
