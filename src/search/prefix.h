/* The rows and frequencies of a prefix, found in one pass over its posting lists. */
#ifndef ACL_SEARCH_PREFIX_H
#define ACL_SEARCH_PREFIX_H

#include "search/terms.h"

/* Returns the prefix's rows that are in within, or all of them if that is NULL. */
extern RowSet *prefix_rows(SegmentTerms *terms, int term, const RowSet *within);

/*
 * Does the same, and also fills in *repeats. That takes a note for each posting that raises a row's
 * frequency above 1, and the notes are deducted from *budget. If the budget is too small, *repeats
 * is left alone.
 */
extern RowSet *prefix_rows_and_repeats(SegmentTerms *terms, int term, const RowSet *within,
									   uint32 *budget, TermRepeats *repeats);

#endif
