/* Flushes the pending list: sorts its rows into heap order and writes them as segments. */
#include "postgres.h"

#include "utils/memutils.h"

#include "store/inverter.h"
#include "store/maintenance.h"

/* Sorting and inverting takes up to this many bytes of memory for each byte of pending rows. */
#define MEMORY_PER_BYTE 3

static int
compare_tids(const ListCell *a, const ListCell *b)
{
	return ItemPointerCompare(&((IndexRow *) lfirst(a))->tid, &((IndexRow *) lfirst(b))->tid);
}

/* Copies the next rows, until they amount to limit bytes, in heap order. */
static List *
read_batch(PendingCursor *cursor, size_t limit)
{
	uint64 start = cursor->rest.start;
	List *rows = NIL;
	IndexRow row;

	while (cursor->rest.start - start + list_length(rows) * sizeof(IndexRow) < limit &&
		   pending_next(cursor, &row))
	{
		size_t size = cursor->record.len;
		IndexRow *copy = palloc(sizeof(IndexRow));

		pending_decode(cursor->index, &cursor->schema,
					   memcpy(palloc(size), cursor->record.data, size), size, copy);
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
		Inverter *inverter = inverter_begin(blob_begin(&maintenance->space, 0), &maintenance->shape,
											maintenance->memory);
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
		AllocSetContextCreate(CurrentMemoryContext, "acl_search flush", ALLOCSET_DEFAULT_SIZES);
	PendingCursor *cursor = pending_open(maintenance->index, meta.pending);
	MemoryContext outer = MemoryContextSwitchTo(context);

	while (pending_size(&cursor->rest) > 0)
	{
		write_segments(maintenance, read_batch(cursor, maintenance->memory / MEMORY_PER_BYTE));
		MemoryContextReset(context);
	}
	MemoryContextSwitchTo(outer);
	MemoryContextDelete(context);
	maintenance_publish(maintenance, cursor, PUBLISH_SAME_ROWS);
	pending_close(cursor);
}
