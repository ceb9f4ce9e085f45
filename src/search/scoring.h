/* Scores rows from a segment's postings. */
#ifndef ACL_SEARCH_SCORING_H
#define ACL_SEARCH_SCORING_H

#include "search/bm25.h"
#include "search/lengths.h"

/* What it takes to score the rows of one segment. */
typedef struct SegmentScorer
{
	const Scorer *scorer;
	SegmentTerms *terms;
	LengthCursor lengths;
} SegmentScorer;

/* Returns the scores of a sparse set's rows, in their order. The rows must all be readable. */
extern double *score_rows(const SegmentScorer *segment, const RowSet *rows);

/* The same for rows that have this term and no other scored one. */
extern double *score_rows_for_term(const SegmentScorer *segment, int term, const RowSet *rows);

#endif
