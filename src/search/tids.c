/* A search's rows as batches of heap addresses. One segment at a time is held in memory. */
#include "postgres.h"

#include "utils/memutils.h"

#include "search/search.h"

#define BATCH_ROWS 256

struct TidStream
{
	const Search *search;
	MemoryContext context; /* the segment's */
	int segment;		   /* segment_count stands for the pending list */
	const RowSet *rows;
	uint32 next_row; /* the next row to look at in a dense set */
	uint32 given;
	ItemPointerData tids[BATCH_ROWS];
};

typedef struct PendingTids
{
	const Search *search;
	ItemPointerData *tids;
	uint32 count;
} PendingTids;

TidStream *
tids_open(const Search *search)
{
	TidStream *stream = palloc(sizeof(TidStream));

	stream->search = search;
	stream->context =
		AllocSetContextCreate(CurrentMemoryContext, "acl_search segment", ALLOCSET_DEFAULT_SIZES);
	stream->segment = -1;
	stream->rows = NULL;
	return stream;
}

static void
note_pending(const IndexRow *row, void *argument)
{
	PendingTids *pending = argument;

	if (search_holds_pending(pending->search, row))
		pending->tids[pending->count++] = row->tid;
}

static uint32
read_pending(const Search *search, ItemPointerData **tids)
{
	const PendingRange *range = &search->index_snapshot->pending;
	PendingTids pending = {
		search, palloc(Min(range->rows, pending_size(range)) * sizeof(ItemPointerData)), 0};

	snapshot_visit_pending(search->index_snapshot, note_pending, &pending);
	*tids = pending.tids;
	return pending.count;
}

static uint32
read_batch(TidStream *stream)
{
	const RowSet *set = stream->rows;
	uint32 listed[BATCH_ROWS + ROW_SLACK];
	const uint32 *rows = listed;
	uint32 count = 0;

	if (set->rows != NULL)
	{
		rows = set->rows + stream->given;
		count = Min(BATCH_ROWS, set->count - stream->given);
	}
	else
		for (; stream->next_row < set->universe && count + 64 <= BATCH_ROWS; stream->next_row += 64)
			if (set->words[stream->next_row / 64] != 0)
				count += kernels->list_rows(listed + count, &set->words[stream->next_row / 64], 1,
											stream->next_row);
	segment_read_tids(&stream->search->index_snapshot->segments[stream->segment], rows, count,
					  stream->tids);
	stream->given += count;
	return count;
}

uint32
tids_next(TidStream *stream, ItemPointerData **tids)
{
	const IndexSnapshot *index_snapshot = stream->search->index_snapshot;
	MemoryContext outer = MemoryContextSwitchTo(stream->context);
	uint32 count = 0;

	*tids = stream->tids;
	while (count == 0 && stream->segment < index_snapshot->segment_count)
	{
		if (stream->rows != NULL && stream->given < stream->rows->count)
		{
			count = read_batch(stream);
			continue;
		}
		MemoryContextReset(stream->context);
		stream->next_row = stream->given = 0;
		if (++stream->segment < index_snapshot->segment_count)
			stream->rows =
				search_segment(stream->search, &index_snapshot->segments[stream->segment]);
		else
			count = read_pending(stream->search, tids);
	}
	MemoryContextSwitchTo(outer);
	return count;
}
