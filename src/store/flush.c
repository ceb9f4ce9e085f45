/* Sealing the pending list. */
#include "postgres.h"

#include "commands/vacuum.h"
#include "miscadmin.h"
#include "storage/latch.h"
#include "utils/memutils.h"
#include "utils/wait_event.h"

#include "base/compat.h"
#include "store/inverter.h"
#include "store/maintenance.h"

#define WAIT_MILLISECONDS 2

/* A byte of pending rows takes up to this many to sort and invert. */
#define MEMORY_PER_BYTE 3

static int
compare_tids(const ListCell *a, const ListCell *b)
{
	return ItemPointerCompare(&((IndexRow *) lfirst(a))->tid, &((IndexRow *) lfirst(b))->tid);
}

/* Copies the next rows, until they amount to limit bytes, in heap order. */
static List *
read_batch(PendingCursor *reader, size_t limit)
{
	uint64 start = reader->rest.start;
	int column_count = index_text_columns(reader->index);
	List *rows = NIL;
	IndexRow row;

	while (reader->rest.start - start + list_length(rows) * sizeof(IndexRow) < limit &&
		   pending_next(reader, &row))
	{
		size_t size = reader->record.len;
		IndexRow *copy = palloc(sizeof(IndexRow));

		pending_decode(reader->index, column_count, memcpy(palloc(size), reader->record.data, size),
					   size, copy);
		rows = lappend(rows, copy);
	}
	list_sort(rows, compare_tids);
	return rows;
}

static void
write_segments(Maintenance *maintenance, List *rows)
{
	for (int next = 0; next < list_length(rows);)
	{
		Inverter *inverter =
			inverter_begin(blob_begin(&maintenance->space, 0),
						   index_text_columns(maintenance->index), maintenance->memory);
		Segment segment;

		do
			inverter_add(inverter, list_nth(rows, next++));
		while (next < list_length(rows) && inverter_accepts(inverter, list_nth(rows, next)));
		inverter_finish(inverter, &segment);
		maintenance_add(maintenance, &segment);
	}
}

void
flush_pending(Maintenance *maintenance)
{
	Meta meta;

	meta_read(maintenance->index, &meta);
	if (pending_size(&meta.pending) == 0)
		return;

	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "acl_search seal", ALLOCSET_DEFAULT_SIZES);
	PendingCursor *reader = pending_open(maintenance->index, meta.pending);
	MemoryContext outer = MemoryContextSwitchTo(context);

	while (pending_size(&reader->rest) > 0)
	{
		write_segments(maintenance, read_batch(reader, maintenance->memory / MEMORY_PER_BYTE));
		MemoryContextReset(context);
	}
	MemoryContextSwitchTo(outer);
	MemoryContextDelete(context);
	maintenance_publish(maintenance, reader, false);
	pending_close(reader);
}

static uint64
current_pending_size(Relation index)
{
	Meta meta;

	meta_read(index, &meta);
	return pending_size(&meta.pending);
}

static void
flush_and_compact_if_due(Maintenance *maintenance, bool may_merge)
{
	if (current_pending_size(maintenance->index) < PENDING_FLUSH_BYTES)
		return;
	flush_pending(maintenance);
	if (may_merge)
		compact_segments(maintenance, MERGE_QUICK);
}

/*
 * The inserter polls, because the lock's holder seals in its pauses without giving the lock up.
 * That holder waits for no other heavyweight lock, so this cannot hide a deadlock.
 */
void
flush_if_due(Relation index, uint64 pending_bytes)
{
	while (pending_bytes >= PENDING_FLUSH_BYTES)
	{
		Maintenance *maintenance = maintenance_begin(index, false);

		if (maintenance != NULL)
		{
			flush_and_compact_if_due(maintenance, true);
			maintenance_end(maintenance);
			return;
		}
		if (pending_bytes < PENDING_WAIT_BYTES)
			return;
		(void) WaitLatch(MyLatch, WL_LATCH_SET | WL_TIMEOUT | WL_EXIT_ON_PM_DEATH,
						 WAIT_MILLISECONDS, PG_WAIT_EXTENSION);
		ResetLatch(MyLatch);
		CHECK_FOR_INTERRUPTS();
		pending_bytes = current_pending_size(index);
	}
}

void
maintenance_pause(void *argument)
{
	Maintenance *maintenance = argument;

	vacuum_pause();

	/* Merges nest one deep: those that a pause starts only seal in their own pauses. */
	maintenance->pause_depth++;
	flush_and_compact_if_due(maintenance, maintenance->pause_depth == 1);
	maintenance->pause_depth--;
}
