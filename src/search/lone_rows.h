/* Ranks the rows that have just one of the query's terms, scoring as few of them as it can. */
#ifndef ACL_SEARCH_LONE_ROWS_H
#define ACL_SEARCH_LONE_ROWS_H

#include "search/queue.h"
#include "search/scoring.h"

/* Bounds are not worth reading for fewer rows than this. */
#define MIN_PRUNED_ROWS 128

/*
 * Queues the term's known rows that are in matches and not in shared. matches may be NULL, which
 * stands for all rows. shared must hold every match that has this term and another scored one, and
 * the term's repeats must be known. All arguments must last as long as the queue.
 */
extern void queue_lone_rows(RankQueue *queue, const SegmentScorer *segment, int term,
							const RowSet *matches, const RowSet *shared);

#endif
