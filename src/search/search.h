/*
 * A search finds the rows of one index that match some text queries and a filter on value columns,
 * and that some callers may all read. This folder offers five ways to consume one: as TIDs (below),
 * in order of score (ranking.h), in order of value columns (order.h), as a count (count.h), or as
 * counts by value (groups.h). query.h and filter.h compile the conditions, and bm25.h scores single
 * rows.
 *
 * The index knows nothing of MVCC, so whoever takes TIDs must check their visibility in the heap.
 *
 * In each segment, ACLs are applied by one of two strategies. The bitmap strategy builds the set of
 * all rows that the callers may read, and caches it. The post filter evaluates the ACLs of the
 * matching rows only, which is cheaper when they are few.
 */
#ifndef ACL_SEARCH_SEARCH_H
#define ACL_SEARCH_SEARCH_H

#include "search/audience.h"
#include "search/query.h"
#include "store/snapshot.h"

typedef enum Strategy
{
	STRATEGY_AUTO,
	STRATEGY_BITMAP,
	STRATEGY_POST_FILTER
} Strategy;

/* acl_search.strategy */
extern int strategy_setting;

typedef struct SearchReport
{
	/*
	 * The index could not settle a phrase or a weight, so the rows may not match. It is set before
	 * the search returns the first such row.
	 */
	bool needs_recheck;

	/* The rest is what EXPLAIN ANALYZE shows. */
	uint64 bitmap_rows; /* the sizes of the segments that each strategy has served */
	uint64 filter_rows;
	uint64 checks;
} SearchReport;

typedef struct Search
{
	IndexSnapshot *index_snapshot;
	Audience audience;
	List *texts;		  /* of TextQuery */
	const Filter *filter; /* NULL if there is none */
	SearchReport *report;
} Search;

/* Starts a search, which lasts until the current memory context is reset. */
extern Search *search_begin(Relation index, Snapshot snapshot, List *callers, List *texts,
							const Filter *filter, SearchReport *report);

/*
 * Returns the search's rows in one segment. The result and the working memory are freed only when
 * the current memory context is reset.
 */
extern const RowSet *search_segment(const Search *search, const Segment *segment);

/* The same, for code that already has the rows which the search's audience may read. */
extern const RowSet *search_within(const Search *search, const Segment *segment,
								   const RowSet *readable);

extern bool search_holds_pending(const Search *search, const IndexRow *row);

/* Gives out a search's rows by address, segment after segment and each in heap order. */
typedef struct TidStream TidStream;

extern TidStream *tids_open(const Search *search);

/* Returns the size of the next batch, or zero at the end. */
extern uint32 tids_next(TidStream *stream, ItemPointerData **tids);

#endif
