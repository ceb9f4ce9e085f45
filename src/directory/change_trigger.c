/*
 * The trigger that records each change of a watched table. It writes a new version of a row in the
 * table "changes", and logs the changed keys. changes.c reads both, and explains why that keeps the
 * caches correct.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/table.h"
#include "access/tableam.h"
#include "access/xact.h"
#include "catalog/indexing.h"
#include "commands/trigger.h"
#include "common/pg_prng.h"
#include "executor/tuptable.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "base/compat.h"
#include "directory/change_tables.h"
#include "directory/change_trigger.h"
#include "directory/members_edit.h"

PG_FUNCTION_INFO_V1(acl_note_change);

/* With LockWaitSkip, heap_lock_tuple() fails at once if another transaction holds the row. */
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

/*
 * Rewrites one of the topic's rows unchanged, which gives it our xmin. It takes a row that no one
 * else has locked, or adds one, so writers never wait for each other, and the table grows only with
 * the number of concurrent writers.
 *
 * The scan uses the latest snapshot, because the row versions that an older one sees may have been
 * replaced already and could not be locked. CatalogTupleUpdate() raises an error on a concurrent
 * update, which the row lock rules out. It maintains the index and checks no privilege.
 */
static void
write_version(Topic topic, LogWriter *log)
{
	Assert(topic < TOPIC_COUNT);

	Relation changes = open_internal_table(CHANGES_TABLE, RowExclusiveLock);
	Snapshot snapshot = RegisterSnapshot(GetLatestSnapshot());
	SysScanDesc scan = scan_versions(changes, snapshot);
	HeapTuple row;

	while ((row = systable_getnext(scan)) != NULL)
		if (topic_of(changes, row) == (int) topic && try_lock_row(changes, row, snapshot))
			break;

	Version replaced = row != NULL ? version_of(changes, row)
								   : (Version){.row = pg_prng_int64(&pg_global_prng_state)};

	if (row != NULL)
		CatalogTupleUpdate(changes, &row->t_self, heap_copytuple(row));
	else
	{
		Datum values[] = {Int64GetDatum(replaced.row), Int16GetDatum(topic)};
		bool nulls[lengthof(values)] = {0};

		CatalogTupleInsert(changes, heap_form_tuple(RelationGetDescr(changes), values, nulls));
	}
	systable_endscan(scan);
	UnregisterSnapshot(snapshot);
	table_close(changes, NoLock);
	change_log_begin(log, (Version){replaced.row, GetCurrentTransactionId()}, replaced.writer);
}

static void
log_key_of(LogWriter *log, Relation table, HeapTuple row)
{
	bool is_null;
	Datum key = heap_getattr(row, 1, RelationGetDescr(table), &is_null);

	change_log_add(log, is_null ? NULL : DatumGetTextPP(key));
}

/*
 * Logs the keys that the trigger's row has before and after the change. A trigger that someone has
 * added to the table could fire after ours and alter the key. In that case, as for TRUNCATE, we log
 * that any row may have changed.
 */
static void
log_change(LogWriter *log, const TriggerData *trigger)
{
	Relation table = trigger->tg_relation;

	if (!TRIGGER_FIRED_FOR_ROW(trigger->tg_event) ||
		table->trigdesc->numtriggers != OUR_TRIGGER_COUNT)
	{
		change_log_add(log, NULL);
		return;
	}
	log_key_of(log, table, trigger->tg_trigtuple);
	if (TRIGGER_FIRED_BY_UPDATE(trigger->tg_event))
		log_key_of(log, table, trigger->tg_newtuple);
}

/*
 * The trigger on each watched table. It fires for each row, because logical replication fires no
 * statement triggers for INSERT, UPDATE or DELETE (see ExecSimpleRelationInsert() and its
 * siblings). A second trigger covers TRUNCATE. Both fire BEFORE the change, so the topic is in
 * doubt by the time that anything can see the change.
 */
Datum
acl_note_change(PG_FUNCTION_ARGS)
{
	const TriggerData *trigger = (TriggerData *) fcinfo->context;

	if (!CALLED_AS_TRIGGER(fcinfo) || !TRIGGER_FIRED_BEFORE(trigger->tg_event))
		ereport(ERROR, errcode(ERRCODE_E_R_I_E_TRIGGER_PROTOCOL_VIOLATED),
				errmsg("acl_note_change must be called as a BEFORE trigger"));
	for (int topic = 0; topic < TOPIC_COUNT; topic++)
	{
		if (strcmp(RelationGetRelationName(trigger->tg_relation), topic_tables[topic]) != 0)
			continue;

		TopicWriter *writer = topic_writer(topic);

		/*
		 * One version is enough for a transaction. If the subtransaction that wrote it was rolled
		 * back, TransactionIdIsCurrentTransactionId() no longer knows its ID, and we write another.
		 */
		if (!TransactionIdIsCurrentTransactionId(writer->noted_by))
		{
			write_version(topic, &writer->log);
			writer->noted_by = GetCurrentTransactionId();
		}

		/* The transaction's later commands write no new version, so only this tells our caches. */
		topic_doubt(topic);
		if (topic != TOPIC_SECURITY)
			log_change(&writer->log, trigger);

		/* Every way of adding a membership comes through here. */
		if (topic == TOPIC_MEMBERS && TRIGGER_FIRED_BY_INSERT(trigger->tg_event) &&
			TRIGGER_FIRED_FOR_ROW(trigger->tg_event))
			warn_of_wildcard_member(trigger->tg_trigtuple, RelationGetDescr(trigger->tg_relation));
	}
	if (TRIGGER_FIRED_BY_UPDATE(trigger->tg_event))
		return PointerGetDatum(trigger->tg_newtuple);
	return PointerGetDatum(trigger->tg_trigtuple);
}
