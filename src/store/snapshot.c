/* Index snapshots, and this backend's cache of each index's decoded manifest. */
#include "postgres.h"

#include "access/xact.h"
#include "access/xlog.h"
#include "storage/predicate.h"
#include "storage/proc.h"
#include "utils/hsearch.h"
#include "utils/inval.h"
#include "utils/memutils.h"
#include "utils/rel.h"

#include "base/compat.h"
#include "base/expiry.h"
#include "store/snapshot.h"

typedef struct KnownIndex KnownIndex;

struct SharedManifest
{
	MemoryContext context;
	Manifest manifest;
	uint64 pending_identity; /* tells apart the files of an index that has no manifest yet */
	PendingCursor *copier;	 /* on a standby, its record is a copy of the pending list */
	KnownIndex *known;
	int references; /* one for each index snapshot, and one while it is known->manifest */
};

/* Identifies an MVCC snapshot among those that one transaction uses. */
typedef struct SnapshotMark
{
	LocalTransactionId transaction;
	CommandId command;
	TransactionId xmax;
	uint32 running;
} SnapshotMark;

struct KnownIndex
{
	Oid oid;
	int open_count;

	/* The last index snapshot taken, and the MVCC snapshot for which it may be given out again. */
	SharedManifest *manifest;
	PendingRange pending;
	uint64 deletions;
	SnapshotMark snapshot;
	uint64 serial;
	uint64 rollbacks;
	int sharers; /* how many copies of it are open */
	Hold kept;	 /* its hold between two scans that may share it */

	uint64 pending_checked_until;
};

static HTAB *known_indexes;
static uint64 rollbacks;

static void
release_manifest(SharedManifest *shared)
{
	if (shared != NULL && --shared->references == 0)
		MemoryContextDelete(shared->context);
}

static void
drop_if_unused(KnownIndex *known)
{
	if (known->open_count > 0)
		return;
	hold_release(&known->kept);
	release_manifest(known->manifest);
	hash_search(known_indexes, &known->oid, HASH_REMOVE, NULL);
}

/*
 * The relcache invalidation callback; InvalidOid stands for every relation. It only frees memory,
 * such as that of dropped indexes. Correctness does not depend on it, because take_index_snapshot()
 * compares the cached manifest's random identity with the metapage's.
 */
static void
on_relation_change(Datum unused, Oid relation)
{
	KnownIndex *known;
	HASH_SEQ_STATUS all;

	if (OidIsValid(relation))
	{
		if ((known = hash_search(known_indexes, &relation, HASH_FIND, NULL)) != NULL)
			drop_if_unused(known);
		return;
	}
	hash_seq_init(&all, known_indexes);
	while ((known = hash_seq_search(&all)) != NULL)
		drop_if_unused(known);
}

/*
 * When a subtransaction aborts, ResourceOwnerRelease() releases the locks that it took, which may
 * include the table's. lazy_truncate_heap() can then get its AccessExclusiveLock and cut off heap
 * blocks that the last index snapshot still names. We count such aborts so that snapshot_open()
 * does not give that index snapshot out again.
 */
static void
on_subtransaction(SubXactEvent event, SubTransactionId id, SubTransactionId parent, void *unused)
{
	if (event == SUBXACT_EVENT_ABORT_SUB)
		rollbacks++;
}

static KnownIndex *
find_known(Relation index)
{
	return known_indexes ? hash_search(known_indexes, &RelationGetRelid(index), HASH_FIND, NULL)
						 : NULL;
}

static KnownIndex *
enter_known(Relation index)
{
	bool found;

	if (known_indexes == NULL)
	{
		HASHCTL control = {.keysize = sizeof(Oid), .entrysize = sizeof(KnownIndex)};

		known_indexes = hash_create("acl_search indexes", 16, &control, HASH_ELEM | HASH_BLOBS);
		CacheRegisterRelcacheCallback(on_relation_change, (Datum) 0);
		RegisterSubXactCallback(on_subtransaction, NULL);
	}

	KnownIndex *known = hash_search(known_indexes, &RelationGetRelid(index), HASH_ENTER, &found);

	if (!found)
		*known = (KnownIndex){.oid = RelationGetRelid(index)};
	return known;
}

static SharedManifest *
load_manifest(KnownIndex *known, Relation index, const Meta *meta)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "acl_search manifest", ALLOCSET_SMALL_SIZES);
	MemoryContext outer = MemoryContextSwitchTo(context);
	SharedManifest *shared = palloc(sizeof(SharedManifest));

	*shared = (SharedManifest){.context = context,
							   .pending_identity = meta->pending.identity,
							   .known = known,
							   .references = 1};
	manifest_read(&shared->manifest, index, meta);
	if (RecoveryInProgress())
	{
		manifest_copy_transient(&shared->manifest, index,
								known->manifest != NULL ? &known->manifest->manifest : NULL);
		shared->copier = pending_open(index, meta->pending);
	}
	MemoryContextSwitchTo(outer);
	MemoryContextSetParent(context, TopMemoryContext);
	return shared;
}

static Hold
take_index_snapshot(KnownIndex *known, Relation index)
{
	Meta meta;
	Buffer buffer = meta_open(index, BUFFER_LOCK_SHARE, &meta);

	if (known->manifest == NULL || known->manifest->manifest.identity != meta.manifest_identity ||
		known->manifest->pending_identity != meta.pending.identity)
	{
		SharedManifest *loaded = load_manifest(known, index, &meta);

		release_manifest(known->manifest);
		known->manifest = loaded;
	}

	/* The pending list only grows for as long as the manifest stays the same. */
	if (known->manifest->copier != NULL)
		pending_copy_rest(known->manifest->copier, index, meta.pending);

	Hold hold = hold_take(index, known->manifest->manifest.generation);

	UnlockReleaseBuffer(buffer);
	if (known->pending.identity != meta.pending.identity)
		known->pending_checked_until = 0;
	known->pending = meta.pending;
	known->deletions = meta.deletions;
	return hold;
}

static bool
same_snapshot(SnapshotMark a, SnapshotMark b)
{
	return a.transaction == b.transaction && a.command == b.command && a.xmax == b.xmax &&
		   a.running == b.running && a.transaction != InvalidLocalTransactionId;
}

/*
 * Two snapshots with the same xmax can differ only in that some transactions have ended in between,
 * so the number of running transactions tells them apart. During recovery GetSnapshotData() lists
 * those in subxip, and the list is incomplete if it has overflowed. Such a snapshot, like a
 * non-MVCC one, gets a mark that matches nothing.
 */
static SnapshotMark
mark_snapshot(Snapshot snapshot)
{
	uint32 running = snapshot->takenDuringRecovery ? (uint32) snapshot->subxcnt : snapshot->xcnt;

	if (!IsMVCCSnapshot(snapshot) || (snapshot->takenDuringRecovery && snapshot->suboverflowed))
		return (SnapshotMark){.transaction = InvalidLocalTransactionId};
	return (SnapshotMark){current_local_transaction(), snapshot->curcid, snapshot->xmax, running};
}

static void
release_index_snapshot(void *argument)
{
	IndexSnapshot *index_snapshot = argument;
	KnownIndex *known = index_snapshot->manifest->known;

	Assert(known->open_count > 0 && index_snapshot->manifest->references > 0);
	hold_release(&index_snapshot->hold);
	known->open_count--;
	if (index_snapshot->serial == known->serial)
		known->sharers--;
	release_manifest(index_snapshot->manifest);
}

IndexSnapshot *
snapshot_open(Relation index, Snapshot snapshot)
{
	IndexSnapshot *index_snapshot = palloc(sizeof(IndexSnapshot));
	SnapshotMark mark = mark_snapshot(snapshot);

	/*
	 * index_beginscan() would take this lock, but the custom scan does not go through it. It must
	 * come before the metapage is read: see pending_append(). PredicateLockRelation() does nothing
	 * unless the transaction is SERIALIZABLE.
	 */
	PredicateLockRelation(index, snapshot);

	KnownIndex *known = enter_known(index);

	Hold hold;

	/*
	 * The last index snapshot's pages are safe only if it has been held ever since it was taken.
	 * That is so while another scan has it open. Under REPEATABLE READ and SERIALIZABLE we also
	 * keep a hold between scans, so that the statements of a transaction agree on their scores.
	 */
	if (!same_snapshot(mark, known->snapshot) ||
		(known->sharers == 0 && (!IsolationUsesXactSnapshot() || known->rollbacks != rollbacks)))
	{
		known->snapshot.transaction = InvalidLocalTransactionId;
		hold_release(&known->kept);
		hold = take_index_snapshot(known, index);
		if (IsolationUsesXactSnapshot())
			known->kept = hold_take(index, known->manifest->manifest.generation);
		known->snapshot = mark;
		known->rollbacks = rollbacks;
		known->serial++;
		known->sharers = 0;
	}
	else
		hold = hold_take(index, known->manifest->manifest.generation);

	*index_snapshot =
		(IndexSnapshot){.index = index,
						.pending = known->pending,
						.deletions = known->deletions,
						.manifest = known->manifest,
						.serial = known->serial,
						.hold = hold,
						.release = {.func = release_index_snapshot, .arg = index_snapshot}};
	index_snapshot->manifest->references++;
	known->open_count++;
	known->sharers++;
	MemoryContextRegisterResetCallback(CurrentMemoryContext, &index_snapshot->release);

	refuse_expired_snapshot(snapshot, index, META_BLOCK);
	schema_read(index, &index_snapshot->schema);
	index_snapshot->segment_count = list_length(index_snapshot->manifest->manifest.segments);
	index_snapshot->segments = palloc(index_snapshot->segment_count * sizeof(Segment));
	snapshot_attach(index_snapshot, index);
	return index_snapshot;
}

void
snapshot_attach(IndexSnapshot *index_snapshot, Relation index)
{
	index_snapshot->index = index;
	for (int i = 0; i < index_snapshot->segment_count; i++)
		listed_segment_open(&index_snapshot->segments[i], index,
							list_nth(index_snapshot->manifest->manifest.segments, i));
}

bool
snapshot_missed_deletions(const IndexSnapshot *index_snapshot)
{
	Meta meta;

	meta_read(index_snapshot->index, &meta);
	return meta.deletions != index_snapshot->deletions;
}

void
snapshot_visit_pending(const IndexSnapshot *index_snapshot,
					   void (*visit)(const IndexRow *row, void *argument), void *argument)
{
	if (pending_size(&index_snapshot->pending) == 0)
		return;

	KnownIndex *known = index_snapshot->manifest->known;
	bool is_current = known->pending.identity == index_snapshot->pending.identity;
	PendingCursor *cursor = pending_open(index_snapshot->index, index_snapshot->pending);
	IndexRow row;

	if (index_snapshot->manifest->copier != NULL)
		cursor->copy = &index_snapshot->manifest->copier->record;
	cursor->checked_until = is_current ? known->pending_checked_until : 0;
	while (pending_next(cursor, &row))
		visit(&row, argument);
	pending_close(cursor);
	if (is_current)
		known->pending_checked_until =
			Max(known->pending_checked_until, index_snapshot->pending.end);
}

void
snapshot_forget(Relation index)
{
	KnownIndex *known = find_known(index);

	if (known != NULL)
		known->snapshot.transaction = InvalidLocalTransactionId;
}

void
snapshot_inspect(Relation index, Inspection *inspection)
{
	Meta *meta = &inspection->meta;
	Space space;
	Buffer buffer = meta_open(index, BUFFER_LOCK_SHARE, meta);

	inspection->meta_version = page_label(BufferGetPage(buffer))->version;
	inspection->block_count = RelationGetNumberOfBlocks(index);
	manifest_read(&inspection->manifest, index, meta);
	manifest_find_space(&inspection->manifest, index, meta, inspection->block_count, &space);

	/* A cursor never opens an empty tail, which the next insert will need. */
	UnlockReleaseBuffer(page_open(index, meta->pending.tail,
								  (PageIdentity){PAGE_PENDING, meta->pending.identity,
												 (uint32) (meta->pending.end / PAGE_PAYLOAD)},
								  BUFFER_LOCK_SHARE));
	inspection->pending = pending_open(index, meta->pending);
	if (RecoveryInProgress())
	{
		PendingCursor *copier = pending_open(index, meta->pending);

		manifest_copy_transient(&inspection->manifest, index, NULL);
		pending_copy_rest(copier, index, meta->pending);
		inspection->pending->copy = &copier->record;
	}

	/* No hold protects an unfinished merge, so its pages are read while the metapage is locked. */
	if (inspection->manifest.unfinished.identity != 0)
	{
		Blob unfinished = blob_in_index(index, &inspection->manifest.unfinished);
		uint8 page[PAGE_PAYLOAD];

		for (uint64 offset = 0; offset < unfinished.size; offset += PAGE_PAYLOAD)
			blob_read(&unfinished, offset, Min(PAGE_PAYLOAD, unfinished.size - offset), page);
	}
	inspection->hold = hold_take(index, inspection->manifest.generation);
	UnlockReleaseBuffer(buffer);
}
