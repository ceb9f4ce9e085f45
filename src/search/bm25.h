/* BM25, with statistics that cover only the rows that an audience may read. */
#ifndef ACL_SEARCH_BM25_H
#define ACL_SEARCH_BM25_H

#include "search/audience.h"
#include "search/terms.h"
#include "store/snapshot.h"

/*
 * For a query with more terms than this, the terms' row sets are not kept for ranking, which then
 * scores every match.
 */
#define MAX_KEPT_TERMS 32

typedef struct Bm25Options
{
	double k1;
	double b;
} Bm25Options;

typedef struct Scorer
{
	const TextQuery *query;
	double *weights;   /* each term's idf; zero if it is not scored */
	double base;	   /* k1 * (1 - b) */
	double per_length; /* k1 * b / average length */
} Scorer;

/* A score adds these up in the order of the terms, so that every plan gives the same bits. */
static inline double
term_score(const Scorer *scorer, int term, uint32 frequency, uint32 length)
{
	return scorer->weights[term] * frequency /
		   (frequency + (scorer->base + scorer->per_length * length));
}

/* The score of these texts, concatenated. Any may be NULL. */
extern double score_texts(const Scorer *scorer, const TSVector *texts, int count);

/*
 * The sets found while a segment was measured, that is, added to the statistics. Ranking reuses
 * them.
 */
typedef struct MeasuredSegment
{
	SegmentTerms terms; /* known_rows, if set, has the readable rows of each scored term */
	const RowSet *readable;
} MeasuredSegment;

/* Sums over the rows that the audience may read. */
typedef struct Statistics
{
	const Audience *audience;
	const TextQuery *query;
	uint64 rows;
	uint64 length;
	uint64 *term_rows;
} Statistics;

extern Statistics statistics_begin(const Audience *audience, const TextQuery *query);

/* Unless out is NULL, it receives the segment's sets, which lie in the current memory context. */
extern void statistics_add_segment(Statistics *statistics, const Segment *segment,
								   MeasuredSegment *out);

/* Adds the pending rows, once every segment has been added. */
extern Scorer *statistics_finish(Statistics *statistics, const IndexSnapshot *index_snapshot,
								 Bm25Options options);

/* Finds the same sets as statistics_add_segment(), if those were not kept. */
extern void measure_again(const Audience *audience, const TextQuery *query, const Segment *segment,
						  MeasuredSegment *out);

/* Gathers all the statistics, with only one segment's sets in memory at a time. */
extern Scorer *scorer_create(const IndexSnapshot *index_snapshot, const Audience *audience,
							 const TextQuery *query, Bm25Options options);

/* Lists the source's columns of a row for score_texts. */
static inline void
source_texts(const TextSource *source, const IndexRow *row, TSVector *texts)
{
	for (int field = 0; field < source->count; field++)
		texts[field] = row->columns[source->columns[field]];
}

#endif
