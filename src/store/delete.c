/* Marks rows dead for VACUUM. Segments never change, so each has a separate bitmap of dead rows. */
#include "postgres.h"

#include "store/maintenance.h"

#define BATCH_ROWS 4096

/* Adds the segment's newly dead rows to the set. */
static void
find_dead_rows(Maintenance *maintenance, const Segment *segment, RowSet *dead,
			   IndexBulkDeleteCallback is_dead, void *argument)
{
	uint32 *rows = palloc(BATCH_ROWS * sizeof(uint32));
	ItemPointerData *tids = palloc(BATCH_ROWS * sizeof(ItemPointerData));

	for (uint32 row = 0; row < dead->universe;)
	{
		uint32 count = 0;

		for (; row < dead->universe && count < BATCH_ROWS; row++)
			if (!words_test(dead->words, row))
				rows[count++] = row;
		segment_read_tids(segment, rows, count, tids);
		for (uint32 i = 0; i < count; i++)
			if (is_dead(&tids[i], argument))
			{
				words_set(dead->words, rows[i]);
				dead->count++;
			}
		maintenance_pause(maintenance);
	}
	pfree(tids);
	pfree(rows);
}

static uint32
delete_from_segment(Maintenance *maintenance, ListedSegment *listed,
					IndexBulkDeleteCallback is_dead, void *argument)
{
	Segment segment;

	listed_segment_open(&segment, maintenance->index, listed);

	RowSet *dead = segment_dead_rows(&segment);

	if (dead == NULL)
		dead = rowset_dense(listed->row_count);

	uint32 before = dead->count;

	find_dead_rows(maintenance, &segment, dead, is_dead, argument);

	uint32 deleted = dead->count - before;

	if (deleted > 0)
	{
		if (dead->count == listed->row_count)
			maintenance_remove(maintenance, listed);
		else
			maintenance_set_dead(maintenance, listed, dead);
		maintenance_publish(maintenance, NULL, PUBLISH_DELETIONS);
	}
	rowset_free(dead);
	return deleted;
}

uint64
delete_rows(Maintenance *maintenance, IndexBulkDeleteCallback is_dead, void *argument)
{
	uint64 deleted = 0;
	ListCell *cell;

	/*
	 * lazy_scan_heap() collected the dead TIDs before we were called, so their rows are in the
	 * index already. After this flush they are all in segments, and segments that are flushed later
	 * cannot hold any of them. Listing the segments as busy keeps the merges of maintenance_pause()
	 * away from them.
	 */
	flush_pending(maintenance);
	maintenance->busy = list_copy(maintenance->manifest.segments);
	foreach (cell, maintenance->busy)
		deleted += delete_from_segment(maintenance, lfirst(cell), is_dead, argument);
	maintenance->busy = NIL;
	return deleted;
}
