/*
 * A merge writes its result before it frees its inputs, so live pages tend to lie at the end of the
 * file. They are copied to lower blocks first. A moved blob keeps its identity, and with it the
 * sets that backends have cached for it. Its old pages are retired like any others.
 */
#include "postgres.h"

#include "catalog/storage.h"
#include "utils/rel.h"

#include "store/shrink.h"

/* A smaller gain is not worth the copying and the lock, and inserts would soon undo it. */
#define WORTHWHILE_SHARE 4
#define WORTHWHILE_PAGES 128

/* Room for the manifests that the moves themselves write. */
#define SLACK_PAGES 4

/* Under the exclusive lock we copy only enough to fill the gaps that the spare pages leave. */
#define MAX_LOCKED_MOVES (2 * MAX_SPARE_PAGES)

/* The length of a file that has no more free pages than the slack. */
static BlockNumber
packed_length(const Maintenance *maintenance)
{
	return RelationGetNumberOfBlocks(maintenance->index) - space_free_pages(&maintenance->space) +
		   SLACK_PAGES;
}

bool
shrink_is_worthwhile(const Maintenance *maintenance)
{
	BlockNumber length = RelationGetNumberOfBlocks(maintenance->index);
	ListCell *cell;
	Meta meta;

	meta_read(maintenance->index, &meta);

	BlockNumber shortest = packed_length(maintenance) - meta.spare_count;

	/* Retired pages cannot move, because scans know them by their block numbers. */
	foreach (cell, maintenance->manifest.retired)
	{
		Extent extent = ((RetiredExtent *) lfirst(cell))->extent;

		shortest = Max(shortest, extent.start + extent.count);
	}
	return (uint64) shortest + Max(length / WORTHWHILE_SHARE, WORTHWHILE_PAGES) <= length;
}

/* Returns whether any page moved. */
static bool
move_blob(Maintenance *maintenance, ListedSegment *listed, StoredBlob *stored, BlockNumber limit)
{
	Blob blob = blob_in_index(maintenance->index, stored);
	ExtentList pages = {0};
	ExtentList vacated = {0};
	uint32 sequence = 0;

	for (uint32 i = 0; i < stored->extents.count; i++)
		for (uint32 j = 0; j < stored->extents.items[i].count; j++, sequence++)
		{
			BlockNumber block = stored->extents.items[i].start + j;
			BlockNumber lower =
				block >= limit ? space_take_below(&maintenance->space, limit) : InvalidBlockNumber;

			if (lower != InvalidBlockNumber)
			{
				blob_copy_page(&blob, sequence, lower);
				extents_append(&vacated, (Extent){block, 1});
				block = lower;
				maintenance_pause(maintenance);
			}
			extents_append(&pages, (Extent){block, 1});
		}
	if (vacated.count > 0)
		maintenance_move(maintenance, listed, stored, &pages, &vacated);
	return vacated.count > 0;
}

/*
 * We publish after each blob, because maintenance_pause() may flush and publish, and must not find
 * an unpublished edit.
 */
void
shrink_move_segments(Maintenance *maintenance)
{
	BlockNumber limit = packed_length(maintenance);
	ListCell *cell;

	maintenance->busy = list_copy(maintenance->manifest.segments);
	foreach (cell, maintenance->busy)
	{
		ListedSegment *listed = lfirst(cell);

		if (move_blob(maintenance, listed, &listed->data, limit))
			maintenance_publish(maintenance, NULL, PUBLISH_SAME_ROWS);
		if (move_blob(maintenance, listed, &listed->dead, limit))
			maintenance_publish(maintenance, NULL, PUBLISH_SAME_ROWS);
	}
	maintenance->busy = NIL;
}

static void
move_pending_list(Maintenance *maintenance)
{
	Meta meta;

	flush_pending(maintenance);
	meta_read(maintenance->index, &meta);

	PendingCursor *cursor = pending_open(maintenance->index, meta.pending);
	BlockNumber lower = space_take_below(&maintenance->space, meta.pending.head);

	if (lower != InvalidBlockNumber)
		pending_move_page(cursor, lower);
	maintenance_publish(maintenance, cursor, PUBLISH_SAME_ROWS);
	pending_close(cursor);
}

/* Counts the pages from that block on that are not free. */
static uint32
pages_from(const Maintenance *maintenance, BlockNumber first)
{
	uint32 pages = Max(RelationGetNumberOfBlocks(maintenance->index), first) - first;

	for (uint32 i = 0; i < maintenance->space.free.count; i++)
	{
		Extent run = maintenance->space.free.items[i];

		pages -= Max(run.start + run.count, first) - Max(run.start, first);
	}
	return pages;
}

/* The stored manifest may still list retired pages that maintenance->space counts as free. */
static BlockNumber
length_in_use(Relation index)
{
	BlockNumber length = RelationGetNumberOfBlocks(index);
	Manifest manifest;
	Space space;
	Meta meta;
	Buffer buffer = meta_open(index, BUFFER_LOCK_SHARE, &meta);

	manifest_read(&manifest, index, &meta);
	UnlockReleaseBuffer(buffer);
	manifest_find_space(&manifest, index, &meta, length, &space);

	Extent last = space.free.count > 0 ? space.free.items[space.free.count - 1] : (Extent){0};

	return last.start + last.count == length ? last.start : length;
}

/*
 * RelationTruncate() flushes its WAL record, and so all of ours, before it cuts the file. Recovery
 * therefore never finds a manifest that leads past the end.
 */
void
shrink_truncate(Maintenance *maintenance)
{
	maintenance->is_truncating = true;
	maintenance_publish(maintenance, NULL, PUBLISH_SAME_ROWS);
	move_pending_list(maintenance);
	if (pages_from(maintenance, packed_length(maintenance)) <= MAX_LOCKED_MOVES)
		shrink_move_segments(maintenance);
	maintenance_publish(maintenance, NULL, PUBLISH_SAME_ROWS);

	BlockNumber length = length_in_use(maintenance->index);

	if (length < RelationGetNumberOfBlocks(maintenance->index))
		RelationTruncate(maintenance->index, length);
}
