/* The maintenance lock, and editing and publishing the manifest. */
#include "postgres.h"

#include "access/generic_xlog.h"
#include "access/transam.h"
#include "miscadmin.h"
#include "postmaster/autovacuum.h"
#include "storage/lmgr.h"
#include "utils/memutils.h"

#include "base/compat.h"
#include "bitmap/portable.h"
#include "store/maintenance.h"
#include "store/retired.h"
#include "store/snapshot.h"

#define MAX_TRANSIENT_TOTAL (8 * MAX_TRANSIENT_BYTES)
#define USUAL_SPARE_PAGES (2 * PENDING_FLUSH_BYTES / BLCKSZ)

/*
 * The maintenance lock is a heavyweight page lock on the metapage, which is unrelated to its buffer
 * lock. Waiting for it can be cancelled, and an abort releases it. The error paths need no other
 * cleanup, because unpublished pages count as free.
 */
Maintenance *
maintenance_begin(Relation index, LockWaitPolicy wait)
{
	Assert(wait == LockWaitBlock || wait == LockWaitSkip);
	if (wait == LockWaitBlock)
		LockPage(index, META_BLOCK, ExclusiveLock);
	else if (!ConditionalLockPage(index, META_BLOCK, ExclusiveLock))
		return NULL;

	MemoryContext context = AllocSetContextCreate(CurrentMemoryContext, "acl_search maintenance",
												  ALLOCSET_DEFAULT_SIZES);
	MemoryContext outer = MemoryContextSwitchTo(context);
	Maintenance *maintenance = palloc(sizeof(Maintenance));
	bool own_limit = AmAutoVacuumWorkerProcess() && autovacuum_work_mem != -1;
	Meta meta;

	*maintenance = (Maintenance){
		.index = index,
		.memory = (size_t) (own_limit ? autovacuum_work_mem : maintenance_work_mem) * 1024,
		.context = context,
		.outer = outer};
	snapshot_forget(index);

	/*
	 * Inserters extend the file only while they hold the metapage's exclusive lock. So none of the
	 * blocks counted here is about to join the pending list without our copy of the metapage
	 * showing it.
	 */
	Buffer buffer = meta_open(index, BUFFER_LOCK_SHARE, &meta);
	BlockNumber block_count = RelationGetNumberOfBlocks(index);

	manifest_read(&maintenance->manifest, index, &meta);
	UnlockReleaseBuffer(buffer);
	manifest_find_space(&maintenance->manifest, index, &meta, block_count, &maintenance->space);
	free_retired(&maintenance->manifest, &maintenance->space);
	maintenance->shape = meta_shape(index, &meta);
	return maintenance;
}

void
maintenance_end(Maintenance *maintenance)
{
	UnlockPage(maintenance->index, META_BLOCK, ExclusiveLock);
	MemoryContextSwitchTo(maintenance->outer);
	MemoryContextDelete(maintenance->context);
}

static void
retire(Maintenance *maintenance, const ListedSegment *owner, const ExtentList *pages)
{
	retire_pages(&maintenance->manifest, pages,
				 (RetiredExtent){.born = owner->born, .is_transient = owner->is_transient});
}

/*
 * Retires the pending pages that a flush has passed. A flush reads to the end of the list, so the
 * page that it stops on becomes the head, and any later page joins the list from this generation
 * on.
 */
static void
retire_pending(Manifest *manifest, const ExtentList *passed)
{
	retire_pages(manifest, passed,
				 (RetiredExtent){.born = manifest->head_born, .is_transient = true});
	if (passed->count > 0)
		manifest->head_born = manifest->rest_born;
	manifest->rest_born = manifest->generation;
}

static StoredBlob
copy_stored(const StoredBlob *stored)
{
	StoredBlob copy = {.identity = stored->identity,
					   .size = stored->size,
					   .checked = palloc0(ROWSET_WORDS(PAGES_FOR(stored->size)) * sizeof(uint64))};

	extents_append_all(&copy.extents, &stored->extents);
	return copy;
}

/*
 * An inserter's limit lets it merge any two transient segments, so they are usually few. A small
 * maintenance_work_mem can forbid those merges, and so their total is limited too.
 */
static bool
may_be_transient(const Maintenance *maintenance, uint64 bytes)
{
	uint64 total = bytes;
	ListCell *cell;

	foreach (cell, maintenance->manifest.segments)
		if (((ListedSegment *) lfirst(cell))->is_transient)
			total += ((ListedSegment *) lfirst(cell))->data.size;
	return bytes <= Min(maintenance->insert_limit / 2, MAX_TRANSIENT_BYTES) &&
		   total <= MAX_TRANSIENT_TOTAL;
}

void
maintenance_add(Maintenance *maintenance, const Segment *segment)
{
	MemoryContext outer = MemoryContextSwitchTo(maintenance->context);
	ListedSegment *listed = palloc(sizeof(ListedSegment));

	*listed = (ListedSegment){.row_count = segment->layout.row_count,
							  .data = copy_stored(segment->blob.stored),
							  .born = maintenance->manifest.generation + 1,
							  .is_transient = may_be_transient(maintenance, segment->blob.size),
							  .layout = segment->layout,
							  .trailer = segment->trailer};
	maintenance->manifest.segments = lappend(maintenance->manifest.segments, listed);
	MemoryContextSwitchTo(outer);
}

void
maintenance_remove(Maintenance *maintenance, ListedSegment *listed)
{
	MemoryContext outer = MemoryContextSwitchTo(maintenance->context);

	Assert(list_member_ptr(maintenance->manifest.segments, listed));
	retire(maintenance, listed, &listed->data.extents);
	retire(maintenance, listed, &listed->dead.extents);
	maintenance->manifest.segments = list_delete_ptr(maintenance->manifest.segments, listed);
	MemoryContextSwitchTo(outer);
}

void
maintenance_set_dead(Maintenance *maintenance, ListedSegment *listed, const RowSet *dead)
{
	MemoryContext outer = MemoryContextSwitchTo(maintenance->context);
	RowSet *sparse = rowset_to_sparse(dead);
	BlobWriter *writer = blob_begin(&maintenance->space, 0);
	StringInfoData bytes;

	initStringInfo(&bytes);
	portable_write(&bytes, sparse->rows, sparse->count);
	blob_append(writer, bytes.data, bytes.len);
	listed->is_transient = false; /* A standby does not copy the dead rows. */
	retire(maintenance, listed, &listed->dead.extents);
	listed->dead = copy_stored(blob_finish(writer).stored);
	listed->dead_count = dead->count;
	pfree(bytes.data);
	pfree(writer);
	rowset_free(sparse);
	MemoryContextSwitchTo(outer);
}

void
maintenance_set_unfinished(Maintenance *maintenance, const Segment *unfinished, List *inputs,
						   const ExtentList *left)
{
	MemoryContext outer = MemoryContextSwitchTo(maintenance->context);
	Manifest *manifest = &maintenance->manifest;
	ListCell *cell;

	/* No scan reads these pages, so they are free as soon as the next manifest is published. */
	retire_pages(manifest, left,
				 (RetiredExtent){.born = manifest->generation + 1, .is_transient = true});
	manifest->unfinished =
		unfinished != NULL ? copy_stored(unfinished->blob.stored) : (StoredBlob){0};
	foreach (cell, manifest->segments)
		((ListedSegment *) lfirst(cell))->is_merging = list_member_ptr(inputs, lfirst(cell));
	MemoryContextSwitchTo(outer);
}

void
maintenance_move(Maintenance *maintenance, ListedSegment *listed, StoredBlob *blob,
				 const ExtentList *pages, const ExtentList *vacated)
{
	MemoryContext outer = MemoryContextSwitchTo(maintenance->context);

	Assert(blob == &listed->data || blob == &listed->dead);
	retire(maintenance, listed, vacated);
	blob->extents.count = 0;
	extents_append_all(&blob->extents, pages);
	MemoryContextSwitchTo(outer);
}

/*
 * Refills the metapage's spare pages from the free ones. Inserters extend the file when the spare
 * pages run out, however many other pages are free. So beyond the usual number they get up to half
 * of the free pages, or else every burst of inserts would make the file longer. When an inserter
 * publishes, it first leaves room for the largest merge that it may do.
 */
static void
add_spare_pages(Maintenance *maintenance, Meta *meta)
{
	uint64 unused = meta->spare_count + space_free_pages(&maintenance->space);
	uint64 share = (unused - Min(unused, PAGES_FOR(maintenance->insert_limit))) / 2;
	uint32 wanted = Min(Max(share, USUAL_SPARE_PAGES), MAX_SPARE_PAGES);
	BlockNumber highest = InvalidBlockNumber;

	while (meta->spare_count < wanted)
	{
		Extent page = space_reuse(&maintenance->space, 1);

		if (page.count == 0)
			break;

		/* Inserters take from the end, and should get the blocks in ascending order. */
		memmove(meta->spare + 1, meta->spare, meta->spare_count++ * sizeof(BlockNumber));
		meta->spare[0] = highest = page.start;
	}

	/*
	 * Extending a file is not WAL-logged, so after replay the file may end at the last page that a
	 * record wrote. Logging the highest new spare page makes replay extend the file over all of
	 * them.
	 */
	if (highest != InvalidBlockNumber)
		page_write(maintenance->index, MAIN_FORKNUM, highest, (PageIdentity){.kind = PAGE_PENDING},
				   InvalidBlockNumber, "", 0);
}

/*
 * page_write() has logged every new page before the metapage's record is written, so recovery
 * cannot replay that record without them. GenericXLogFinish() changes the metapage and logs it in
 * one critical section; an error before then leaves the old manifest current.
 */
void
maintenance_publish(Maintenance *maintenance, const PendingCursor *flushed, PublishKind kind)
{
	MemoryContext outer = MemoryContextSwitchTo(maintenance->context);
	Manifest *manifest = &maintenance->manifest;
	ExtentList freed = manifest->pages;
	ListCell *cell;
	Meta meta;

	if (maintenance->insert_limit == 0 && manifest->unfinished.identity != 0)
		maintenance_set_unfinished(maintenance, NULL, NIL, &manifest->unfinished.extents);
	if (flushed != NULL)
		retire_pending(manifest, &flushed->passed);
	manifest_add_held(manifest, manifest->generation++);

	uint32 size = manifest_write(manifest, &maintenance->space);
	Buffer buffer = meta_open(maintenance->index, BUFFER_LOCK_EXCLUSIVE, &meta);
	GenericXLogState *change = GenericXLogStart(maintenance->index);

	meta.manifest_identity = manifest->identity;
	meta.manifest_head = manifest->pages.items[0].start;
	meta.manifest_size = size;
	if (kind == PUBLISH_DELETIONS)
		meta.deletions++;

	/*
	 * A scan on a standby that reads the old manifest has taken its MVCC snapshot before the replay
	 * of this record, so its xmin is no greater than this id.
	 */
	meta.published_at = U64FromFullTransactionId(ReadNextFullTransactionId());
	if (flushed != NULL)
	{
		meta.pending.start = flushed->rest.start;
		meta.pending.head = flushed->rest.head;
		meta.pending.rows -= flushed->rows_read;
		if (pending_size(&meta.pending) == 0)
			meta.pending.tail = meta.pending.head; /* pending_move_page() may have moved it */
	}
	if (maintenance->is_truncating)
		while (meta.spare_count > 0)
			extents_append(&freed, (Extent){meta.spare[--meta.spare_count], 1});
	else
		add_spare_pages(maintenance, &meta);

	Page page = GenericXLogRegisterBuffer(change, buffer, 0);

	/* The index now has parts of this format, so a library that cannot read them must refuse it. */
	page_label(page)->version = INDEX_FORMAT_VERSION;
	page_fill(page, &meta, sizeof(meta));
	GenericXLogFinish(change);
	UnlockReleaseBuffer(buffer);

	/*
	 * A manifest is read only under the metapage's lock, so the old one's own pages are free at
	 * once.
	 */
	for (uint32 i = 0; i < freed.count; i++)
		space_give(&maintenance->space, freed.items[i]);
	foreach (cell, manifest->retired)
	{
		RetiredExtent *retired = lfirst(cell);

		if (retired->retired_at == 0)
			retired->retired_at = meta.published_at;
	}
	free_retired(manifest, &maintenance->space);
	MemoryContextSwitchTo(outer);
}
