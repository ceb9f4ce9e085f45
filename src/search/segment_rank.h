/* Queues the matching rows of one segment, and the tasks that will score them. */
#ifndef ACL_SEARCH_SEGMENT_RANK_H
#define ACL_SEARCH_SEGMENT_RANK_H

#include "search/bm25.h"
#include "search/queue.h"
#include "search/search.h"

typedef struct ScoredSearch
{
	const Search *search;
	Audience audience; /* whose readable rows the statistics cover */
	const Scorer *scorer;
} ScoredSearch;

/* The current memory context must be the queue's, and measured must last as long. */
extern void queue_segment(const ScoredSearch *scored, MeasuredSegment *measured, RankQueue *queue);

#endif
