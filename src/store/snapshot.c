/* Views, and each index's decoded manifest, which this process keeps until it changes. */
#include "postgres.h"

#include "access/xact.h"
#include "storage/predicate.h"
#include "storage/proc.h"
#include "utils/hsearch.h"
#include "utils/inval.h"
#include "utils/memutils.h"
#include "utils/rel.h"

#include "base/compat.h"
#include "store/snapshot.h"

typedef struct KnownIndex KnownIndex;

struct SharedManifest
{
	MemoryContext context;
	Manifest manifest;
	KnownIndex *known;
	int references; /* views, and known while this is its latest */
};

/* Tells apart the snapshots that one transaction uses. */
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
	int open_views;

	/* The last view, and the snapshot for which it may be given out again. */
	SharedManifest *manifest;
	PendingRange pending;
	uint64 deletions;
	SnapshotMark snapshot;
	uint64 serial;
	uint64 rollbacks;
	int sharers; /* how many copies of it are open */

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
	if (known->open_views > 0)
		return;
	release_manifest(known->manifest);
	hash_search(known_indexes, &known->oid, HASH_REMOVE, NULL);
}

/* Identities prove what is current; this only frees the memory of dropped indexes. */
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

/* A rollback may give up the table's lock, and VACUUM could then cut off blocks in a view. */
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
		CacheRegisterRelcacheCallback(on_relation_change, 0);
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

	*shared = (SharedManifest){.context = context, .known = known, .references = 1};
	manifest_read(&shared->manifest, index, meta);
	MemoryContextSwitchTo(outer);
	MemoryContextSetParent(context, TopMemoryContext);
	return shared;
}

static void
take_new_view(KnownIndex *known, Relation index)
{
	Meta meta;
	Buffer buffer = meta_open(index, BUFFER_LOCK_SHARE, &meta);

	if (known->manifest == NULL || known->manifest->manifest.identity != meta.manifest_identity)
	{
		SharedManifest *loaded = load_manifest(known, index, &meta);

		release_manifest(known->manifest);
		known->manifest = loaded;
	}
	UnlockReleaseBuffer(buffer);
	if (known->pending.identity != meta.pending.identity)
		known->pending_checked_until = 0;
	known->pending = meta.pending;
	known->deletions = meta.deletions;
}

static bool
same_snapshot(SnapshotMark a, SnapshotMark b)
{
	return a.transaction == b.transaction && a.command == b.command && a.xmax == b.xmax &&
		   a.running == b.running && a.transaction != InvalidLocalTransactionId;
}

/* Below one xmax, transactions only leave the running set, so its size tells snapshots apart. */
static SnapshotMark
mark_snapshot(Snapshot snapshot)
{
	uint32 running = snapshot->takenDuringRecovery ? (uint32) snapshot->subxcnt : snapshot->xcnt;

	if (!IsMVCCSnapshot(snapshot) || (snapshot->takenDuringRecovery && snapshot->suboverflowed))
		return (SnapshotMark){.transaction = InvalidLocalTransactionId};
	return (SnapshotMark){current_local_transaction(), snapshot->curcid, snapshot->xmax, running};
}

static void
release_view(void *argument)
{
	IndexSnapshot *view = argument;
	KnownIndex *known = view->manifest->known;

	known->open_views--;
	if (view->serial == known->serial)
		known->sharers--;
	release_manifest(view->manifest);
}

IndexSnapshot *
snapshot_open(Relation index, Snapshot snapshot)
{
	IndexSnapshot *view = palloc(sizeof(IndexSnapshot));
	SnapshotMark mark = mark_snapshot(snapshot);

	PredicateLockRelation(index, snapshot);

	KnownIndex *known = enter_known(index);

	/* The last view's pages are safe only if our xmin has been held ever since it was taken. */
	if (!same_snapshot(mark, known->snapshot) ||
		(known->sharers == 0 && (!IsolationUsesXactSnapshot() || known->rollbacks != rollbacks)))
	{
		take_new_view(known, index);
		known->snapshot = mark;
		known->rollbacks = rollbacks;
		known->serial++;
		known->sharers = 0;
	}

	*view = (IndexSnapshot){.index = index,
							.pending = known->pending,
							.deletions = known->deletions,
							.manifest = known->manifest,
							.serial = known->serial,
							.release = {.func = release_view, .arg = view}};
	view->manifest->references++;
	known->open_views++;
	known->sharers++;
	MemoryContextRegisterResetCallback(CurrentMemoryContext, &view->release);

	view->segment_count = list_length(view->manifest->manifest.segments);
	view->segments = palloc(view->segment_count * sizeof(Segment));
	snapshot_attach(view, index);
	return view;
}

void
snapshot_attach(IndexSnapshot *view, Relation index)
{
	view->index = index;
	for (int i = 0; i < view->segment_count; i++)
		listed_segment_open(&view->segments[i], index,
							list_nth(view->manifest->manifest.segments, i));
}

bool
snapshot_missed_deletions(const IndexSnapshot *view)
{
	Meta meta;

	meta_read(view->index, &meta);
	return meta.deletions != view->deletions;
}

void
snapshot_visit_pending(const IndexSnapshot *view,
					   void (*visit)(const IndexRow *row, void *argument), void *argument)
{
	if (pending_size(&view->pending) == 0)
		return;

	KnownIndex *known = view->manifest->known;
	bool is_current = known->pending.identity == view->pending.identity;
	PendingCursor *reader = pending_open(view->index, view->pending);
	IndexRow row;

	reader->checked_until = is_current ? known->pending_checked_until : 0;
	while (pending_next(reader, &row))
		visit(&row, argument);
	pending_close(reader);
	if (is_current)
		known->pending_checked_until = Max(known->pending_checked_until, view->pending.end);
}

void
snapshot_forget(Relation index)
{
	KnownIndex *known = find_known(index);

	if (known != NULL)
		known->snapshot.transaction = InvalidLocalTransactionId;
}

bool
snapshot_is_open(Relation index)
{
	KnownIndex *known = find_known(index);

	return known != NULL && known->open_views > 0;
}
