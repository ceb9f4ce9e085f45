/*
 * Tells a backend whether what it has cached of an internal table is still what its snapshot sees.
 *
 * A stale cache would let a removed member go on reading. PostgreSQL's invalidation messages cannot
 * prevent that alone: they say that something has committed, and not whether a given snapshot sees
 * it. So the signal is itself a row, which obeys the same MVCC rules as the data. The argument has
 * four steps.
 *
 * 1. A transaction that changes a watched table (a "topic") also writes a new version of one of
 *    that topic's rows in the table "changes"; see change_trigger.c. The version and the change
 *    commit or abort together, so a snapshot sees both or neither. A "version" is an ordinary heap
 *    tuple version: the row's columns hold no counter, and are rewritten as they were.
 * 2. Each version carries its writer's transaction ID in xmin. Two snapshots that see the same
 *    versions therefore see the same committed changes to the topic. That includes the changes of
 *    writers whose versions have since been replaced: a writer can lock a version only after its
 *    creator has committed, so a snapshot that sees the later writer sees the earlier one too. This
 *    holds under any isolation level, on a standby and in a parallel worker, since it rests on
 *    tuple visibility alone. read_versions keeps a 64-bit digest of the versions' xmins, and we
 *    accept the tiny chance that two digests collide. When the digest differs, it advances the
 *    topic's "generation", a counter in this backend. A cache is valid while that stays the same.
 * 3. Reading "changes" for each checked row would be slow, so topic_generation skips the read if
 *    the snapshot is equivalent to the last one; see SeenSnapshot.
 * 4. In two cases the table can change while the versions stay the same. First, a transaction
 *    writes only one version, however many of its commands change the topic; acl_note_change tells
 *    its own backend of each. Second, DDL, or a write while a trigger is disabled, writes none.
 *    Every backend learns of the DDL, or of the disabling, from a relcache invalidation; see
 *    on_relation_change and inspect_triggers. In both cases the topic is "in doubt" for the rest of
 *    the transaction, and for as long as a trigger may fail to fire. Its generation then advances
 *    with each new snapshot, with each rollback to a savepoint, and when the transaction ends.
 *
 * Advancing a generation needlessly costs only a reload, so every uncertain case advances it.
 *
 * A cache need not reload everything. By step 2, what differs between two snapshots is the work of
 * the transactions whose versions lie between theirs, and change_log.c lists the keys that those
 * changed. topic_catch_up uses that list only if neither generation was in doubt, and no change can
 * have escaped the triggers in between.
 */
#include "postgres.h"

#include "access/table.h"
#include "access/xact.h"
#include "commands/extension.h"
#include "commands/trigger.h"
#include "common/hashfn.h"
#include "storage/proc.h"
#include "utils/inval.h"
#include "utils/memutils.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "base/citus_node.h"
#include "base/compat.h"
#include "directory/change_log.h"
#include "directory/change_tables.h"
#include "directory/change_trigger.h"
#include "directory/changes.h"

/*
 * When a snapshot was taken, relative to others. Over time xmax only grows, and while it stays the
 * same, the transactions that are running below it only become fewer.
 */
typedef struct Moment
{
	TransactionId xmax;
	uint32 running;
} Moment;

typedef struct TopicState
{
	Oid table;		/* InvalidOid until its triggers have been looked at */
	bool is_noted;	/* whether its triggers fire for every change */
	uint64 version; /* a digest of the row versions last seen */
	uint64 generation;
	bool in_doubt; /* until the transaction ends, equal versions prove nothing */
	TopicWriter writer;
	uint64 inspections; /* counts the times that a change may have escaped the triggers */
	Moment inspected;	/* a snapshot from this moment on sees all such changes */
	Version *versions;	/* those in the digest, in the order of changes.id */
	int version_count;
	int version_capacity;
} TopicState;

/*
 * The snapshot under which "changes" was last read, reduced to what decides visibility.
 *
 * HeapTupleSatisfiesMVCC() judges the transaction's own rows by curcid, and asks
 * XidInMVCCSnapshot() about the others. That function treats as running every ID from xmax on and
 * every ID in xip. The snapshot's xmin is only a shortcut, and subxip only adds the children of
 * running transactions. On a standby, however, GetSnapshotData() puts all running IDs in subxip, so
 * that array is compared there. The snapshot's address proves nothing, because
 * GetTransactionSnapshot() refills one static struct.
 *
 * A serializable transaction reads "changes" at least once even if its snapshot is equivalent. The
 * index scan takes predicate locks (PredicateLockPage() in nbtsearch.c), which stand in for the
 * reads that the caches save it, so a concurrent change of a topic still counts as a conflict.
 */
typedef struct SeenSnapshot
{
	bool is_valid;
	TransactionId xmax;
	CommandId command;
	LocalTransactionId serializable; /* the transaction, if it is serializable */
	StringInfoData running;			 /* a copy of xip, or of subxip on a standby */
} SeenSnapshot;

static TopicState topics[TOPIC_COUNT];
static SeenSnapshot seen;
static Oid changes_table;
static Oid changes_file;

/*
 * Relcache callback, for what no trigger reports: a dropped extension, a rewritten table, or a
 * trigger that EnableDisableTrigger() has switched. InvalidateSystemCachesExtended() passes
 * InvalidOid when any relation may have changed.
 *
 * A callback can run whenever a lock is taken, since LockRelationOid() calls
 * AcceptInvalidationMessages(). So it only sets flags, and the next topic_generation does the work.
 *
 * An invalidation of "changes" itself casts no doubt, because autovacuum sends one whenever it
 * updates that table's statistics. read_versions notices if the table has been replaced.
 */
static void
on_relation_change(Datum unused, Oid relation)
{
	if (relation == changes_table)
		seen.is_valid = false;
	for (int topic = 0; topic < TOPIC_COUNT; topic++)
		if (!OidIsValid(relation) || relation == topics[topic].table)
		{
			topics[topic].table = InvalidOid;
			seen.is_valid = false;
		}
}

/*
 * Invalidates the caches of the topics in doubt. They may hold changes that have just been rolled
 * back. They may also have been filled under a snapshot that missed a change which wrote no
 * version of its own. The next snapshot's fields and the digest may be the same in either case.
 */
static void
forget_doubtful(bool transaction_ends)
{
	for (int topic = 0; topic < TOPIC_COUNT; topic++)
		if (topics[topic].in_doubt)
		{
			topics[topic].generation++;
			topics[topic].in_doubt = !transaction_ends;
			if (transaction_ends)
				topics[topic].writer.noted_by = InvalidTransactionId;
			seen.is_valid = false;
		}
}

/*
 * PrepareTransaction() ends the transaction for this backend, as a commit or an abort does: its
 * changes are then invisible here until COMMIT PREPARED. Other events leave the doubt in force.
 */
static void
on_transaction(XactEvent event, void *unused)
{
	forget_doubtful(event == XACT_EVENT_COMMIT || event == XACT_EVENT_ABORT ||
					event == XACT_EVENT_PREPARE);
}

static void
on_subtransaction(SubXactEvent event, SubTransactionId id, SubTransactionId parent, void *unused)
{
	if (event == SUBXACT_EVENT_ABORT_SUB)
		forget_doubtful(false);
}

/*
 * A Citus worker has neither the directory nor the caller. Every ACL check comes through
 * topic_generation, so refusing here covers even the call that has loaded the library.
 */
static void
refuse_citus_worker(void)
{
	if (is_citus_worker() && !creating_extension && citus_is_installed())
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("ACLs cannot be checked on a Citus worker"), errdetail(CITUS_WORKER_DETAIL),
				errhint(CITUS_HINT));
}

/* Registers the callbacks, once for each backend. */
static void
start_watching(void)
{
	if (seen.running.data != NULL)
		return;

	MemoryContext outer = MemoryContextSwitchTo(TopMemoryContext);

	initStringInfo(&seen.running);
	MemoryContextSwitchTo(outer);
	CacheRegisterRelcacheCallback(on_relation_change, (Datum) 0);
	RegisterXactCallback(on_transaction, NULL);
	RegisterSubXactCallback(on_subtransaction, NULL);
}

static Moment
moment_of(Snapshot snapshot)
{
	return (Moment){snapshot->xmax,
					snapshot->takenDuringRecovery ? (uint32) snapshot->subxcnt : snapshot->xcnt};
}

static bool
is_earlier(Moment a, Moment b)
{
	return a.xmax == b.xmax ? a.running > b.running : TransactionIdPrecedes(a.xmax, b.xmax);
}

/*
 * Finds out whether the topic's triggers fire for every change. Only ENABLE ALWAYS will do:
 * TriggerEnabled() skips an ordinary trigger when session_replication_role is "replica". ALTER
 * TABLE ... ENABLE TRIGGER, which pg_restore may run, makes them ordinary. The topic then stays in
 * doubt, which is slower but correct.
 */
static void
inspect_triggers(Topic topic)
{
	Relation table = open_internal_table(topic_tables[topic], AccessShareLock);
	const TriggerDesc *triggers = table->trigdesc;
	TopicState *state = &topics[topic];

	state->is_noted = triggers != NULL && triggers->numtriggers >= OUR_TRIGGER_COUNT;
	for (int i = 0; triggers != NULL && i < triggers->numtriggers; i++)
		state->is_noted &= triggers->triggers[i].tgenabled == TRIGGER_FIRES_ALWAYS;
	state->table = RelationGetRelid(table);

	/* This transaction's snapshots may be older than a change that no trigger reported. */
	state->in_doubt = true;
	state->inspections++;

	/* For a table that has no syscache, GetCatalogSnapshot() always takes a new snapshot. */
	state->inspected = moment_of(GetCatalogSnapshot(state->table));
	table_close(table, AccessShareLock);
}

static void
remember_version(TopicState *state, Version version)
{
	if (state->version_count == state->version_capacity)
	{
		int capacity = Max(8, 2 * state->version_capacity);
		Size size = capacity * sizeof(Version);

		state->versions = state->versions != NULL ? repalloc(state->versions, size)
												  : MemoryContextAlloc(TopMemoryContext, size);
		state->version_capacity = capacity;
	}
	state->versions[state->version_count++] = version;
}

/*
 * Advances the generation of each topic that this snapshot may see differently from the last.
 *
 * The digest is a sum, so the order of the rows does not matter. It uses the raw xmin, which
 * freezing leaves as it is: heap_prepare_freeze_tuple() only sets HEAP_XMIN_FROZEN.
 */
static void
read_versions(Snapshot snapshot)
{
	Relation changes = open_internal_table(CHANGES_TABLE, AccessShareLock);
	SysScanDesc scan = scan_versions(changes, snapshot);
	uint64 versions[TOPIC_COUNT] = {0};
	HeapTuple row;

	/* TRUNCATE and a rewrite give the table a new file, whose rows say nothing of the old ones. */
	bool is_replaced =
		changes_table != RelationGetRelid(changes) || changes_file != changes->rd_rel->relfilenode;

	for (int topic = 0; topic < TOPIC_COUNT; topic++)
	{
		topics[topic].version_count = 0;
		if (is_replaced)
			topics[topic].table = InvalidOid;
	}
	changes_table = RelationGetRelid(changes);
	changes_file = changes->rd_rel->relfilenode;
	while ((row = systable_getnext(scan)) != NULL)
	{
		int topic = topic_of(changes, row);
		Version version = version_of(changes, row);

		if (topic < 0 || topic >= TOPIC_COUNT)
			continue;
		versions[topic] += hash_bytes_uint32_extended(version.writer, 0);
		remember_version(&topics[topic], version);
	}
	systable_endscan(scan);
	table_close(changes, AccessShareLock);

	for (int topic = 0; topic < TOPIC_COUNT; topic++)
	{
		TopicState *state = &topics[topic];

		/* SET TRANSACTION SNAPSHOT can import a snapshot that is older than the last inspection. */
		if (!OidIsValid(state->table) || is_earlier(moment_of(snapshot), state->inspected))
			inspect_triggers(topic);
		state->in_doubt |= !state->is_noted;
		if (versions[topic] != state->version || state->in_doubt)
			state->generation++;
		state->version = versions[topic];

		/* The first look at a topic is in doubt, so caches can use zero for "empty". */
		Assert(state->generation != 0);
	}
}

uint64
topic_generation(Topic topic)
{
	Snapshot snapshot = ActiveSnapshotSet() ? GetActiveSnapshot() : GetTransactionSnapshot();
	bool standby = snapshot->takenDuringRecovery;
	const TransactionId *running = standby ? snapshot->subxip : snapshot->xip;
	int size = (int) ((standby ? (uint32) snapshot->subxcnt : snapshot->xcnt) * sizeof(*running));
	LocalTransactionId serializable = IsolationIsSerializable() ? current_local_transaction() : 0;

	Assert(topic < TOPIC_COUNT);
	if (likely(seen.is_valid && seen.xmax == snapshot->xmax && seen.command == snapshot->curcid &&
			   seen.serializable == serializable && seen.running.len == size &&
			   (size == 0 || memcmp(seen.running.data, running, size) == 0)))
		return topics[topic].generation;

	refuse_citus_worker();
	start_watching();

	/* An error below leaves this false, so that the next call starts again. */
	seen.is_valid = false;

	/* RegisterSnapshot() copies a static snapshot, which a later call could overwrite. */
	snapshot = RegisterSnapshot(snapshot);
	read_versions(snapshot);

	seen.xmax = snapshot->xmax;
	seen.command = snapshot->curcid;
	seen.serializable = serializable;
	resetStringInfo(&seen.running);
	/* Use the registered copy, since reading the table may have overwritten the original. */
	if (size > 0)
		appendBinaryStringInfo(&seen.running, (char *) (standby ? snapshot->subxip : snapshot->xip),
							   size);
	UnregisterSnapshot(snapshot);

	/* If on_relation_change ran while we took locks, the next call must read again. */
	seen.is_valid = true;
	for (int other = 0; other < TOPIC_COUNT; other++)
		seen.is_valid &= OidIsValid(topics[other].table);
	return topics[topic].generation;
}

/*
 * Collects the keys that changed between the bookmark's versions and the current ones. Both arrays
 * are in the same order. A row that the bookmark lacks is followed back to its creation. If one of
 * the bookmark's rows is missing or older now, as under an older snapshot, the result is false.
 */
static bool
read_changed_keys(const TopicState *state, const Bookmark *bookmark, List **keys)
{
	int matched = 0;

	for (int i = 0; i < state->version_count; i++)
	{
		Version current = state->versions[i];
		TransactionId known = InvalidTransactionId;

		if (matched < bookmark->version_count && bookmark->versions[matched].row == current.row)
			known = bookmark->versions[matched++].writer;
		if (current.writer != known && !change_log_read(current, known, keys))
			return false;
	}
	return matched == bookmark->version_count;
}

bool
topic_catch_up(Topic topic, Bookmark *bookmark, List **keys)
{
	uint64 generation = topic_generation(topic);
	const TopicState *state = &topics[topic];

	/*
	 * Without an active snapshot, the versions, the log and the topic's table would each be read
	 * under a different snapshot, and might disagree.
	 */
	bool is_firm = !state->in_doubt && OidIsValid(state->table) && ActiveSnapshotSet();

	Assert(topic != TOPIC_SECURITY);
	*keys = NIL;

	bool is_known = is_firm && bookmark->is_firm && bookmark->inspections == state->inspections &&
					read_changed_keys(state, bookmark, keys);
	Size size = state->version_count * sizeof(Version);
	Version *versions = MemoryContextAlloc(TopMemoryContext, size);

	if (size > 0)
		memcpy(versions, state->versions, size);
	if (bookmark->versions != NULL)
		pfree(bookmark->versions);
	*bookmark = (Bookmark){.generation = generation,
						   .is_firm = is_firm,
						   .inspections = state->inspections,
						   .versions = versions,
						   .version_count = state->version_count};
	return is_known;
}

TopicWriter *
topic_writer(Topic topic)
{
	Assert(topic < TOPIC_COUNT);
	start_watching();
	return &topics[topic].writer;
}

void
topic_doubt(Topic topic)
{
	topics[topic].in_doubt = true;
	seen.is_valid = false;
}
