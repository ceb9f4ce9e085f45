/* Accounts for the memory of open segments, and stores the rows of parked ones. */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/memutils.h"

#include "base/temp_file.h"
#include "search/parking.h"

/*
 * work_mem is divided by these to get the budget of the open segments, and that of the buffers. The
 * rest is left for the segment that is being worked on, which may have to build a readable set.
 */
#define BUDGET_DIVISOR 3
#define BUFFERS_DIVISOR 16

/* The first batch holds a page of results, even if they all come from one segment. */
#define FIRST_BATCH_ROWS 32
#define GROWTH_FACTOR 7
#define MAX_BUFFER_ROWS 512

/* A context doubles the size of its blocks up to this. Larger ones would often be half empty. */
#define MAX_BLOCK_BYTES ((Size) 64 * 1024)

void
parking_init(Parking *parking, int segment_count, size_t row_size)
{
	size_t limit = (size_t) work_mem * 1024;
	size_t buffer_rows = limit / BUFFERS_DIVISOR / Max(segment_count, 1) / row_size;

	/* Parking the only segment would not lower the peak. */
	*parking = (Parking){.context = CurrentMemoryContext,
						 .budget = segment_count > 1 ? limit / BUDGET_DIVISOR : SIZE_MAX,
						 .row_size = row_size,
						 .buffer_rows = Min(Max(buffer_rows, FIRST_BATCH_ROWS), MAX_BUFFER_ROWS),
						 .file = -1};
}

void
parking_end(Parking *parking)
{
	if (parking->file >= 0)
		FileClose(parking->file);
	parking->file = -1;
}

MemoryContext
slot_open(SegmentSlot *slot)
{
	Assert(slot->memory == NULL && slot->next == slot->buffered && slot->rows_in_file == 0);
	slot->memory =
		AllocSetContextCreate(slot->parking->context, "acl_search segment",
							  ALLOCSET_DEFAULT_MINSIZE, ALLOCSET_DEFAULT_INITSIZE, MAX_BLOCK_BYTES);
	return slot->memory;
}

void
slot_close(SegmentSlot *slot)
{
	MemoryContextDelete(slot->memory);
	slot->parking->held -= slot->bytes;
	slot->memory = NULL;
	slot->bytes = 0;
}

bool
slot_exceeds_budget(SegmentSlot *slot)
{
	Parking *parking = slot->parking;

	parking->held -= slot->bytes;
	slot->bytes = MemoryContextMemAllocated(slot->memory, true);
	parking->held += slot->bytes;
	return parking->held > parking->budget;
}

/* Only one segment is parked at a time, so a batch's rows are contiguous in the file. */
static void
write_buffer(SegmentSlot *slot)
{
	Parking *parking = slot->parking;
	int size = (int) (slot->buffered * parking->row_size);

	if (parking->file < 0)
		parking->file = temp_file_open();
	temp_file_write(parking->file, parking->file_size, slot->buffer, size);
	parking->file_size += size;
	slot->rows_in_file += slot->buffered;
	slot->buffered = 0;
}

static void
read_buffer(SegmentSlot *slot)
{
	const Parking *parking = slot->parking;
	uint32 count = Min(slot->rows_in_file, parking->buffer_rows);
	int size = (int) (count * parking->row_size);

	temp_file_read(parking->file, slot->offset, slot->buffer, size);
	slot->offset += size;
	slot->rows_in_file -= count;
	slot->buffered = count;
	slot->next = 0;
}

void
slot_park(SegmentSlot *slot, uint32 returned, bool (*take)(void *argument, void *row),
		  void *argument)
{
	const Parking *parking = slot->parking;
	uint32 wanted = Max(FIRST_BATCH_ROWS, GROWTH_FACTOR * returned);

	/* The buffer is zeroed so that no undefined padding is written to the file. */
	if (slot->buffer == NULL)
		slot->buffer =
			MemoryContextAllocZero(parking->context, parking->buffer_rows * parking->row_size);
	slot->buffered = slot->next = 0;
	slot->offset = parking->file_size;
	for (; wanted > 0; wanted--)
	{
		CHECK_FOR_INTERRUPTS();
		if (slot->buffered == parking->buffer_rows)
			write_buffer(slot);
		if (!take(argument, slot->buffer + slot->buffered * parking->row_size))
			break;
		slot->buffered++;
	}
	if (slot->rows_in_file > 0 && slot->buffered > 0)
		write_buffer(slot);
	slot->is_finished = wanted > 0;
	slot_close(slot);
}

bool
slot_next(SegmentSlot *slot, void *row)
{
	size_t row_size = slot->parking->row_size;

	if (slot->next == slot->buffered && slot->rows_in_file > 0)
		read_buffer(slot);
	if (slot->next == slot->buffered)
		return false;
	memcpy(row, slot->buffer + slot->next++ * row_size, row_size);
	return true;
}
