/*
 * A search finds the rows of one index that match some text queries and that some callers may all
 * read. This folder offers three ways to consume one: as TIDs (below), in order of score
 * (ranking.h), or as a count (count.h). query.h compiles the queries, and bm25.h scores single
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

/* What EXPLAIN ANALYZE shows. */
typedef struct SearchReport
{
	uint64 bitmap_rows; /* the sizes of the segments that each strategy has served */
	uint64 filter_rows;
	uint64 checks;
} SearchReport;

typedef struct Search
{
	IndexSnapshot *index_snapshot;
	Audience audience;
	List *texts; /* of TextQuery */
	SearchReport *report;
} Search;

/*
 * Starts a search, which lasts until the current memory context is reset. If a query is not exact,
 * the search may return rows that do not match, and they must be rechecked.
 */
extern Search *search_begin(Relation index, Snapshot snapshot, List *callers, List *texts,
							SearchReport *report);

/*
 * Returns the search's rows in one segment. The result and the working memory are freed only when
 * the current memory context is reset.
 */
extern const RowSet *search_segment(const Search *search, const Segment *segment);

/* The rows among within, or among all if that is NULL, that these texts hold. */
extern const RowSet *search_texts(const List *texts, const Segment *segment, const RowSet *within);

extern bool search_holds_pending(const Search *search, const IndexRow *row);

/* Gives out a search's rows by address, segment after segment and each in heap order. */
typedef struct TidStream TidStream;

extern TidStream *tids_open(const Search *search);

/* Returns the size of the next batch, or zero at the end. */
extern uint32 tids_next(TidStream *stream, ItemPointerData **tids);

#endif
