/*
 * Keeps a scan that merges the rows of all the segments within work_mem.
 *
 * Each segment's sets live in a memory context of their own. While those contexts fit in a budget,
 * the segments stay open and nothing else happens. A segment that takes the total over the budget
 * is parked: its next rows are set aside, in order, and its context is deleted. If the scan uses up
 * those rows, it opens the segment again and skips what it has already returned.
 *
 * Each batch is several times larger than all that the segment has returned before, so the rows
 * that are skipped add up to a small multiple of those returned. A batch that outgrows its buffer
 * goes to a temporary file. A scan therefore holds the budget, a buffer for each parked segment,
 * and the working memory of one segment.
 */
#ifndef ACL_SEARCH_PARKING_H
#define ACL_SEARCH_PARKING_H

#include "storage/fd.h"

/* What the segments of one scan share. */
typedef struct Parking
{
	MemoryContext context; /* the scan's */
	size_t budget;
	size_t held; /* by the open segments, when each was last measured */
	size_t row_size;
	uint32 buffer_rows;
	File file; /* negative until it is needed */
	off_t file_size;
} Parking;

/* One segment's share of a Parking. It starts closed, with every member but parking zero. */
typedef struct SegmentSlot
{
	Parking *parking;
	MemoryContext memory; /* NULL while the segment is closed */
	size_t bytes;
	bool is_finished; /* the segment has no rows but those that are parked */

	/* The parked rows are those in the buffer from next on, followed by those in the file. */
	char *buffer;
	uint32 buffered;
	uint32 next;
	uint32 rows_in_file;
	off_t offset;
} SegmentSlot;

/* row_size is the size of the struct in which the scan keeps a parked row. */
extern void parking_init(Parking *parking, int segment_count, size_t row_size);

/* Closes the temporary file. After an error, the resource owner does that instead. */
extern void parking_end(Parking *parking);

/* Creates the segment's memory context, and returns it. */
extern MemoryContext slot_open(SegmentSlot *slot);
extern void slot_close(SegmentSlot *slot);

/* Measures an open segment's memory again, and returns whether the scan is over its budget. */
extern bool slot_exceeds_budget(SegmentSlot *slot);

/*
 * Sets aside the next rows of an open segment, and closes it. returned is the number of its rows
 * that the scan has had so far. take() fills in the next row, or returns false at the end.
 */
extern void slot_park(SegmentSlot *slot, uint32 returned, bool (*take)(void *argument, void *row),
					  void *argument);

/* Copies out the next parked row. Returns false if there is none. */
extern bool slot_next(SegmentSlot *slot, void *row);

#endif
