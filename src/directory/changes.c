/*
 * A transaction that changes a topic also writes a new version of one of that topic's rows in the
 * table "changes". So the versions that a snapshot sees there name the state that it sees of the
 * topic: on a standby, in a parallel worker and under any isolation level. A writer takes a row
 * that no other has locked, or adds one, so writers never wait for each other.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/table.h"
#include "access/tableam.h"
#include "access/xact.h"
#include "catalog/indexing.h"
#include "commands/extension.h"
#include "commands/trigger.h"
#include "common/hashfn.h"
#include "common/pg_prng.h"
#include "executor/tuptable.h"
#include "storage/proc.h"
#include "utils/inval.h"
#include "utils/memutils.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "base/catalog.h"
#include "base/citus_node.h"
#include "base/compat.h"
#include "directory/changes.h"

PG_FUNCTION_INFO_V1(acl_note_change);

#define CHANGES_TABLE "changes"
#define TOPIC_COLUMN 2

static const char *const topic_tables[TOPIC_COUNT] = {"members", "folders", "security"};

typedef struct TopicState
{
	Oid table;		/* InvalidOid until its triggers have been looked at */
	bool is_noted;	/* whether they fire for every change */
	uint64 version; /* a digest of the row versions last seen */
	uint64 generation;
	bool in_doubt;			/* until the transaction ends, equal versions prove nothing */
	TransactionId noted_by; /* the part of this transaction that has written a version */
} TopicState;

/* All that decides what a snapshot sees. */
typedef struct SeenSnapshot
{
	bool is_valid;
	TransactionId xmax;
	CommandId command;
	LocalTransactionId serializable; /* each such transaction must take its own predicate locks */
	StringInfoData running;
} SeenSnapshot;

static TopicState topics[TOPIC_COUNT];
static SeenSnapshot seen;
static Oid changes_table;

/* Covers what no trigger reports: a dropped extension, a rewritten table, a disabled trigger. */
static void
on_relation_change(Datum unused, Oid relation)
{
	for (int topic = 0; topic < TOPIC_COUNT; topic++)
		if (!OidIsValid(relation) || relation == topics[topic].table || relation == changes_table)
		{
			topics[topic].table = InvalidOid;
			seen.is_valid = false;
		}
}

static void
forget_doubtful(bool transaction_ends)
{
	for (int topic = 0; topic < TOPIC_COUNT; topic++)
		if (topics[topic].in_doubt)
		{
			topics[topic].generation++;
			topics[topic].in_doubt = !transaction_ends;
			if (transaction_ends)
				topics[topic].noted_by = InvalidTransactionId;
			seen.is_valid = false;
		}
}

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

/* Every check reads the directory, so this refuses even the call that has loaded the library. */
static void
refuse_citus_worker(void)
{
	if (is_citus_worker() && !creating_extension && citus_is_installed())
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("ACLs cannot be checked on a Citus worker"), errdetail(CITUS_WORKER_DETAIL),
				errhint(CITUS_HINT));
}

static void
start_watching(void)
{
	if (seen.running.data != NULL)
		return;

	MemoryContext outer = MemoryContextSwitchTo(TopMemoryContext);

	initStringInfo(&seen.running);
	MemoryContextSwitchTo(outer);
	CacheRegisterRelcacheCallback(on_relation_change, 0);
	RegisterXactCallback(on_transaction, NULL);
	RegisterSubXactCallback(on_subtransaction, NULL);
}

static Relation
open_internal_table(const char *name, LOCKMODE mode)
{
	Oid table = catalog_internal_relation(name);

	if (!OidIsValid(table))
		ereport(ERROR, errcode(ERRCODE_UNDEFINED_TABLE),
				errmsg("table %s.%s does not exist", INTERNAL_SCHEMA, name),
				errhint("The extension needs it under that name."));
	return table_open(table, mode);
}

/* ALTER TABLE ... ENABLE TRIGGER, which pg_restore may run, leaves them off for replication. */
static void
inspect_triggers(Topic topic)
{
	Relation table = open_internal_table(topic_tables[topic], AccessShareLock);
	const TriggerDesc *triggers = table->trigdesc;
	TopicState *state = &topics[topic];

	state->is_noted = triggers != NULL;
	for (int i = 0; triggers != NULL && i < triggers->numtriggers; i++)
		state->is_noted &= triggers->triggers[i].tgenabled == TRIGGER_FIRES_ALWAYS;
	state->table = RelationGetRelid(table);

	/* This transaction's snapshots may be older than a change that no trigger reported. */
	state->in_doubt = true;
	table_close(table, AccessShareLock);
}

static int
topic_of(Relation changes, HeapTuple row)
{
	bool is_null;

	return DatumGetInt16(heap_getattr(row, TOPIC_COLUMN, RelationGetDescr(changes), &is_null));
}

/* The index passes over old versions at once, where a scan of the heap would wait for VACUUM. */
static SysScanDesc
scan_versions(Relation changes, Snapshot snapshot)
{
	return systable_beginscan(changes, primary_key_index(changes), true, snapshot, 0, NULL);
}

static void
read_versions(Snapshot snapshot)
{
	Relation changes = open_internal_table(CHANGES_TABLE, AccessShareLock);
	SysScanDesc scan = scan_versions(changes, snapshot);
	uint64 versions[TOPIC_COUNT] = {0};
	HeapTuple row;

	changes_table = RelationGetRelid(changes);
	while ((row = systable_getnext(scan)) != NULL)
	{
		int topic = topic_of(changes, row);

		if (topic >= 0 && topic < TOPIC_COUNT)
			versions[topic] +=
				hash_bytes_uint32_extended(HeapTupleHeaderGetRawXmin(row->t_data), 0);
	}
	systable_endscan(scan);
	table_close(changes, AccessShareLock);

	for (int topic = 0; topic < TOPIC_COUNT; topic++)
	{
		TopicState *state = &topics[topic];

		if (!OidIsValid(state->table))
			inspect_triggers(topic);
		state->in_doubt |= !state->is_noted;
		if (versions[topic] != state->version || state->in_doubt)
			state->generation++;
		state->version = versions[topic];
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

	if (likely(seen.is_valid && seen.xmax == snapshot->xmax && seen.command == snapshot->curcid &&
			   seen.serializable == serializable && seen.running.len == size &&
			   (size == 0 || memcmp(seen.running.data, running, size) == 0)))
		return topics[topic].generation;

	refuse_citus_worker();
	start_watching();
	seen.is_valid = false;
	snapshot = RegisterSnapshot(snapshot);
	read_versions(snapshot);

	seen.xmax = snapshot->xmax;
	seen.command = snapshot->curcid;
	seen.serializable = serializable;
	resetStringInfo(&seen.running);
	/* From the registered copy: reading the table may have overwritten the original. */
	if (size > 0)
		appendBinaryStringInfo(&seen.running, (char *) (standby ? snapshot->subxip : snapshot->xip),
							   size);
	UnregisterSnapshot(snapshot);

	/* An invalidation may have come in meanwhile. */
	seen.is_valid = true;
	for (int other = 0; other < TOPIC_COUNT; other++)
		seen.is_valid &= OidIsValid(topics[other].table);
	return topics[topic].generation;
}

TopicScan
topic_scan_begin(Topic topic, int key_count, ScanKey keys)
{
	Relation table = open_internal_table(topic_tables[topic], AccessShareLock);

	/* Without an active snapshot, the scan takes the latest. */
	return (TopicScan){table, systable_beginscan(table, primary_key_index(table), key_count > 0,
												 ActiveSnapshotSet() ? GetActiveSnapshot() : NULL,
												 key_count, keys)};
}

bool
topic_scan_next(TopicScan *scan, Datum *values, int count)
{
	TupleDesc columns = RelationGetDescr(scan->table);
	HeapTuple row = systable_getnext(scan->scan);

	for (int i = 0; row != NULL && i < count; i++)
	{
		bool is_null;

		values[i] = heap_getattr(row, i + 1, columns, &is_null);
		if (is_null)
			ereport(ERROR, errcode(ERRCODE_DATA_CORRUPTED),
					errmsg("table %s.%s holds a NULL", INTERNAL_SCHEMA,
						   RelationGetRelationName(scan->table)));
	}
	return row != NULL;
}

void
topic_scan_end(TopicScan *scan)
{
	systable_endscan(scan->scan);
	table_close(scan->table, AccessShareLock);
}

static bool
try_lock_row(Relation changes, HeapTuple row, Snapshot snapshot)
{
	TupleTableSlot *slot = table_slot_create(changes, NULL);
	TM_FailureData failure;
	TM_Result result =
		table_tuple_lock(changes, &row->t_self, snapshot, slot, GetCurrentCommandId(true),
						 LockTupleExclusive, LockWaitSkip, 0, &failure);

	ExecDropSingleTupleTableSlot(slot);
	return result == TM_Ok;
}

static void
write_version(Topic topic)
{
	Relation changes = open_internal_table(CHANGES_TABLE, RowExclusiveLock);
	Snapshot snapshot = RegisterSnapshot(GetLatestSnapshot());
	SysScanDesc scan = scan_versions(changes, snapshot);
	HeapTuple row;

	while ((row = systable_getnext(scan)) != NULL)
		if (topic_of(changes, row) == (int) topic && try_lock_row(changes, row, snapshot))
			break;
	if (row != NULL)
		CatalogTupleUpdate(changes, &row->t_self, heap_copytuple(row));
	else
	{
		Datum values[] = {Int64GetDatum(pg_prng_int64(&pg_global_prng_state)),
						  Int16GetDatum(topic)};
		bool nulls[lengthof(values)] = {0};

		CatalogTupleInsert(changes, heap_form_tuple(RelationGetDescr(changes), values, nulls));
	}
	systable_endscan(scan);
	UnregisterSnapshot(snapshot);
	table_close(changes, NoLock);
}

/* A row trigger, since logical replication fires no others. */
Datum
acl_note_change(PG_FUNCTION_ARGS)
{
	const TriggerData *trigger = (TriggerData *) fcinfo->context;

	if (!CALLED_AS_TRIGGER(fcinfo) || !TRIGGER_FIRED_BEFORE(trigger->tg_event))
		ereport(ERROR, errcode(ERRCODE_E_R_I_E_TRIGGER_PROTOCOL_VIOLATED),
				errmsg("acl_note_change must be called as a BEFORE trigger"));
	start_watching();
	for (int topic = 0; topic < TOPIC_COUNT; topic++)
	{
		TopicState *state = &topics[topic];

		if (strcmp(RelationGetRelationName(trigger->tg_relation), topic_tables[topic]) != 0)
			continue;
		if (!TransactionIdIsCurrentTransactionId(state->noted_by))
		{
			write_version(topic);
			state->noted_by = GetCurrentTransactionId();
		}

		/* The versions do not tell a transaction's own commands apart. */
		state->in_doubt = true;
		seen.is_valid = false;
	}
	if (TRIGGER_FIRED_BY_UPDATE(trigger->tg_event))
		return PointerGetDatum(trigger->tg_newtuple);
	return PointerGetDatum(trigger->tg_trigtuple);
}
