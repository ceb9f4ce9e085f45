/* The maintenance lock, publishing, and the reuse of pages that have been dropped. */
#include "postgres.h"

#include "access/generic_xlog.h"
#include "access/transam.h"
#include "miscadmin.h"
#include "postmaster/autovacuum.h"
#include "storage/lmgr.h"
#include "storage/proc.h"
#include "storage/procarray.h"
#include "utils/memutils.h"

#include "base/compat.h"
#include "bitmap/portable.h"
#include "store/maintenance.h"
#include "store/snapshot.h"

#define USUAL_SPARE_PAGES (2 * PENDING_FLUSH_BYTES / BLCKSZ)

/*
 * Lowers the horizon to xmin, if that is set. A running xmin lies within 2^31 transactions of the
 * next id, so their signed difference widens it to 64 bits.
 */
static uint64
hold_back(uint64 horizon, FullTransactionId next, TransactionId xmin)
{
	int32 age = (int32) (XidFromFullTransactionId(next) - xmin);

	return TransactionIdIsNormal(xmin) ? Min(horizon, U64FromFullTransactionId(next) - age)
									   : horizon;
}

/*
 * Returns a full transaction id such that no scan can still need pages retired before it.
 *
 * Pages are retired with the next transaction id as of the moment their manifest was replaced. A
 * scan of that manifest took its MVCC snapshot earlier. GetSnapshotData() stored an xmin no greater
 * than that id in its PGPROC, and SnapshotResetXmin() never advances it past a snapshot that is
 * still in use. So the pages are free once every xmin is greater.
 *
 * nbtree reuses deleted pages on the same grounds. We compute the horizon ourselves to leave out
 * running transaction ids, and our own xmin unless we have an index snapshot open. Otherwise one
 * long COPY could never reuse the pages that it has itself retired. vacuum_rel() sets
 * PROC_IN_VACUUM for a lazy VACUUM, which opens no index snapshot.
 *
 * We do not take ProcArrayLock. A process whose xmin we miss has yet to lock the metapage, and will
 * find the new manifest there.
 */
static uint64
reuse_horizon(Relation index)
{
	FullTransactionId next = ReadNextFullTransactionId();
	uint64 horizon = PG_UINT64_MAX;
	TransactionId slot_xmin;

	for (uint32 i = 0; i < ProcGlobal->allProcCount; i++)
	{
		volatile PGPROC *process = &ProcGlobal->allProcs[i];
		Oid database = process->databaseId;

		/*
		 * ProcessStandbyHSFeedbackMessage() stores a standby's xmin in its walsender, which has no
		 * database, or else in its replication slot.
		 */
		if ((!OidIsValid(database) || database == MyDatabaseId) &&
			!(process->statusFlags & PROC_IN_VACUUM) &&
			(process != MyProc || snapshot_is_open(index)))
			horizon = hold_back(horizon, next, process->xmin);
	}
	ProcArrayGetReplicationSlotXmin(&slot_xmin, NULL);
	return hold_back(horizon, next, slot_xmin);
}

static void
free_retired(Maintenance *maintenance)
{
	uint64 horizon = reuse_horizon(maintenance->index);
	List *kept = NIL;
	ListCell *cell;

	foreach (cell, maintenance->manifest.retired)
	{
		RetiredExtent *retired = lfirst(cell);

		if (retired->retired_at >= horizon)
			kept = lappend(kept, retired);
		else
		{
			space_give(&maintenance->space, retired->extent);
			pfree(retired);
		}
	}
	list_free(maintenance->manifest.retired);
	maintenance->manifest.retired = kept;
}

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
	free_retired(maintenance);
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
retire(Maintenance *maintenance, const ExtentList *extents)
{
	for (uint32 i = 0; i < extents->count; i++)
	{
		RetiredExtent *retired = palloc(sizeof(RetiredExtent));

		*retired = (RetiredExtent){.extent = extents->items[i]};
		maintenance->manifest.retired = lappend(maintenance->manifest.retired, retired);
	}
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

void
maintenance_add(Maintenance *maintenance, const Segment *segment)
{
	MemoryContext outer = MemoryContextSwitchTo(maintenance->context);
	ListedSegment *listed = palloc(sizeof(ListedSegment));

	*listed = (ListedSegment){.row_count = segment->layout.row_count,
							  .data = copy_stored(segment->blob.stored),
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
	retire(maintenance, &listed->data.extents);
	retire(maintenance, &listed->dead.extents);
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
	retire(maintenance, &listed->dead.extents);
	listed->dead = copy_stored(blob_finish(writer).stored);
	listed->dead_count = dead->count;
	pfree(bytes.data);
	pfree(writer);
	rowset_free(sparse);
	MemoryContextSwitchTo(outer);
}

/*
 * Inserters extend the file when the spare pages run out, however many pages are free. So beyond
 * the usual number they get up to half of what is free, or bursts would grow the file for ever.
 */
static void
add_spare_pages(Maintenance *maintenance, Meta *meta)
{
	uint32 share = (meta->spare_count + space_free_pages(&maintenance->space)) / 2;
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
	ExtentList old_pages = manifest->pages;
	ListCell *cell;
	Meta meta;

	if (flushed != NULL)
		retire(maintenance, &flushed->passed);

	uint32 size = manifest_write(manifest, &maintenance->space);
	Buffer buffer = meta_open(maintenance->index, BUFFER_LOCK_EXCLUSIVE, &meta);
	GenericXLogState *change = GenericXLogStart(maintenance->index);

	meta.manifest_identity = manifest->identity;
	meta.manifest_head = manifest->pages.items[0].start;
	meta.manifest_size = size;
	if (kind == PUBLISH_DELETIONS)
		meta.deletions++;

	/*
	 * We hold the metapage's exclusive lock, so whoever has read the old manifest took its MVCC
	 * snapshot before now, and has an xmin no greater than this id.
	 */
	meta.published_at = U64FromFullTransactionId(ReadNextFullTransactionId());
	if (flushed != NULL)
	{
		meta.pending.start = flushed->rest.start;
		meta.pending.head = flushed->rest.head;
		meta.pending.rows -= flushed->rows_read;
	}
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
	for (uint32 i = 0; i < old_pages.count; i++)
		space_give(&maintenance->space, old_pages.items[i]);
	foreach (cell, manifest->retired)
	{
		RetiredExtent *retired = lfirst(cell);

		if (retired->retired_at == 0)
			retired->retired_at = meta.published_at;
	}
	free_retired(maintenance);
	MemoryContextSwitchTo(outer);
}
