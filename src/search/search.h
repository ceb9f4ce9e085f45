/* A search: the rows of one index that match some texts and that some callers may all read. */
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
	IndexSnapshot *view;
	Audience audience;
	List *texts; /* of TextQuery */
	SearchReport *report;
} Search;

/* Lasts as long as the current memory context. Where a text is not exact, more rows may come. */
extern Search *search_begin(Relation index, Snapshot snapshot, List *callers, List *texts,
							SearchReport *report);

/* Leaves garbage in the current memory context, and lasts until that is reset. */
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
