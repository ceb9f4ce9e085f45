/* Scores rows from a segment's postings. */
#ifndef ACL_SEARCH_SCORING_H
#define ACL_SEARCH_SCORING_H

#include "search/bm25.h"
#include "search/lengths.h"

/* Returns the scores of a sparse set's rows, in their order. */
extern double *score_rows(const Scorer *scorer, SegmentTerms *terms, const LengthCursor *cursor,
						  const RowSet *rows);

#endif
