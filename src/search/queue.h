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

/* Starts a struct of the task's own. */
struct RankTask
{
	pairingheap_node node;
	double bound;

	/* Adds rows or tasks, perhaps this one again. NULL for the queue's own entries. */
	void (*run)(RankTask *task, RankQueue *queue);
};

extern void queue_init(RankQueue *queue);
extern void queue_add_task(RankQueue *queue, RankTask *task);

/* The rows ascend. Both arrays must last, and the queue may change them. */
extern void queue_add_rows(RankQueue *queue, const Segment *segment, const uint32 *rows,
						   double *scores, uint32 count);
extern void queue_add_tid(RankQueue *queue, ItemPointerData tid, double score);

/* Equal scores come in heap order, which no hidden row can change. False at the end. */
extern bool queue_next(RankQueue *queue, ItemPointerData *tid, double *score);

#endif
