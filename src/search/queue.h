/*
 * Gives out rows best first, and does only the work that the next one takes.
 *
 * The queue holds scored rows, and tasks that will score more, each under a bound on what it can
 * yield. A row comes out when no task can beat it. So there is no threshold, and nothing needs to
 * know how many rows will be asked for, or how many of them will prove dead or filtered out.
 */
#ifndef ACL_SEARCH_QUEUE_H
#define ACL_SEARCH_QUEUE_H

#include "lib/pairingheap.h"

#include "store/segment.h"

typedef struct RankQueue
{
	pairingheap heap;
	MemoryContext context;
} RankQueue;

typedef struct RankTask RankTask;

/* Each kind of task has a struct of its own, with this as its first member. */
struct RankTask
{
	pairingheap_node node;
	double bound;

	/* Adds rows or tasks, perhaps this one again. NULL for the queue's own entries. */
	void (*run)(RankTask *task, RankQueue *queue);
};

typedef struct RankedRow
{
	double score;
	uint32 row; /* its number in its segment; zero for a pending row */
	ItemPointerData tid;
} RankedRow;

/* Tasks run in this memory context. */
extern void queue_init(RankQueue *queue, MemoryContext context);
extern void queue_add_task(RankQueue *queue, RankTask *task);

/* The rows must ascend. Both arrays must last as long as the queue, which changes the scores. */
extern void queue_add_rows(RankQueue *queue, const Segment *segment, const uint32 *rows,
						   double *scores, uint32 count);
extern void queue_add_row(RankQueue *queue, const RankedRow *row);

static inline bool
queue_is_empty(const RankQueue *queue)
{
	return pairingheap_is_empty(&queue->heap);
}

/* Compares the first entries of two queues that are not empty. Positive if a's comes first. */
extern int queue_compare(const RankQueue *a, const RankQueue *b);

/*
 * Removes the first entry, which must exist. If that is a row, fills in *row and returns true.
 * Otherwise runs the task. Rows with equal scores come in heap order.
 */
extern bool queue_step(RankQueue *queue, RankedRow *row);

/* Discards the rows up to and including this one. The queue must hold only its segment's rows. */
extern void queue_skip(RankQueue *queue, const RankedRow *last);

#endif
