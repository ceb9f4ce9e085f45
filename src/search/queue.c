/* The queue's entries for scored rows are batches, each listed under its best row. */
#include "postgres.h"

#include "miscadmin.h"

#include "search/queue.h"

#define BATCH_ROWS 256
#define TAKEN (-1.0)

typedef struct Batch
{
	RankTask entry;
	const Segment *segment; /* NULL for a single row, whose number is in best */
	const uint32 *rows;
	double *scores;
	uint32 count;
	uint32 best;
	ItemPointerData tid; /* the best row's, once it has been read */
} Batch;

static ItemPointer
best_tid(Batch *batch)
{
	if (!ItemPointerIsValid(&batch->tid))
		segment_read_tids(batch->segment, &batch->rows[batch->best], 1, &batch->tid);
	return &batch->tid;
}

/*
 * A pairingheap yields its greatest element first. Among equal bounds a task comes before any row,
 * since it may yield an earlier row with that score. Equal rows come in heap order.
 */
static int
compare_entries(const pairingheap_node *a, const pairingheap_node *b, void *unused)
{
	Batch *left = (Batch *) a;
	Batch *right = (Batch *) b;

	if (left->entry.bound != right->entry.bound)
		return left->entry.bound > right->entry.bound ? 1 : -1;
	if (left->entry.run != NULL || right->entry.run != NULL)
		return (left->entry.run != NULL) - (right->entry.run != NULL);
	if (left->segment != NULL && left->segment == right->segment)
		return left->rows[left->best] < right->rows[right->best] ? 1 : -1;
	return ItemPointerCompare(best_tid(right), best_tid(left));
}

void
queue_init(RankQueue *queue, MemoryContext context)
{
	*queue = (RankQueue){{.ph_compare = compare_entries}, context};
}

int
queue_compare(const RankQueue *a, const RankQueue *b)
{
	return compare_entries(a->heap.ph_root, b->heap.ph_root, NULL);
}

void
queue_add_task(RankQueue *queue, RankTask *task)
{
	pairingheap_add(&queue->heap, &task->node);
}

static void
list_under_best(RankQueue *queue, Batch *batch)
{
	double best = TAKEN;

	for (uint32 i = 0; i < batch->count; i++)
		if (batch->scores[i] > best)
		{
			best = batch->scores[i];
			batch->best = i;
		}
	batch->entry.bound = best;
	ItemPointerSetInvalid(&batch->tid);
	if (best != TAKEN)
		queue_add_task(queue, &batch->entry);
}

void
queue_add_rows(RankQueue *queue, const Segment *segment, const uint32 *rows, double *scores,
			   uint32 count)
{
	for (uint32 from = 0; from < count; from += BATCH_ROWS)
	{
		Batch *batch = palloc(sizeof(Batch));

		*batch = (Batch){.segment = segment,
						 .rows = rows + from,
						 .scores = scores + from,
						 .count = Min(BATCH_ROWS, count - from)};
		list_under_best(queue, batch);
	}
}

void
queue_add_row(RankQueue *queue, const RankedRow *row)
{
	Batch *batch = MemoryContextAlloc(queue->context, sizeof(Batch));

	*batch = (Batch){.entry.bound = row->score, .best = row->row, .tid = row->tid};
	queue_add_task(queue, &batch->entry);
}

static void
run_task(RankQueue *queue, RankTask *task)
{
	MemoryContext outer = MemoryContextSwitchTo(queue->context);

	CHECK_FOR_INTERRUPTS();
	task->run(task, queue);
	MemoryContextSwitchTo(outer);
}

bool
queue_step(RankQueue *queue, RankedRow *row)
{
	RankTask *entry = (RankTask *) pairingheap_remove_first(&queue->heap);

	if (entry->run != NULL)
	{
		run_task(queue, entry);
		return false;
	}

	Batch *batch = (Batch *) entry;

	row->score = entry->bound;
	row->tid = *best_tid(batch);
	if (batch->segment == NULL)
	{
		row->row = batch->best;
		pfree(batch);
		return true;
	}
	row->row = batch->rows[batch->best];
	batch->scores[batch->best] = TAKEN;
	list_under_best(queue, batch);
	return true;
}

static inline bool
comes_after(const Batch *batch, uint32 index, const RankedRow *last)
{
	return batch->scores[index] < last->score ||
		   (batch->scores[index] == last->score && batch->rows[index] > last->row);
}

void
queue_skip(RankQueue *queue, const RankedRow *last)
{
	while (!queue_is_empty(queue))
	{
		RankTask *entry = (RankTask *) pairingheap_first(&queue->heap);
		Batch *batch = entry->run == NULL ? (Batch *) entry : NULL;

		if (entry->bound < last->score || (batch != NULL && comes_after(batch, batch->best, last)))
			return;
		pairingheap_remove_first(&queue->heap);
		if (batch == NULL)
		{
			run_task(queue, entry);
			continue;
		}
		for (uint32 i = 0; i < batch->count; i++)
			if (!comes_after(batch, i, last))
				batch->scores[i] = TAKEN;
		list_under_best(queue, batch);
	}
}
