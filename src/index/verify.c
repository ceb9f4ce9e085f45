/*
 * acl_index_verify() compares an index with its table. Like a search, it takes an MVCC snapshot and
 * then reads one manifest and pending range, so writers need not wait. It computes a digest of each
 * row on both sides, and one sort by TID brings the pairs together.
 */
#include "postgres.h"

#include "access/relation.h"
#include "access/table.h"
#include "access/tableam.h"
#include "catalog/index.h"
#include "catalog/pg_operator.h"
#include "miscadmin.h"
#include "utils/guc.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"
#include "utils/tuplesort.h"

#include "index/index.h"
#include "index/verify.h"
#include "store/snapshot.h"

PG_FUNCTION_INFO_V1(acl_index_verify);

/* The sort key is twice the encoded TID, plus this. */
typedef enum Side
{
	SIDE_INDEX,
	SIDE_TABLE
} Side;

typedef struct Verification
{
	Relation index;
	SegmentShape shape;
	MemoryContext scratch; /* reset after each row or segment */
	Tuplesortstate *sort;
	TupleTableSlot *input;
} Verification;

static void
begin_sort(Verification *check)
{
	TupleDesc columns = CreateTemplateTupleDesc(2);
	AttrNumber key = 1;
	Oid less = Int8LessOperator;
	Oid collation = InvalidOid;
	bool nulls_first = false;

	TupleDescInitEntry(columns, 1, "key", INT8OID, -1, 0);
	TupleDescInitEntry(columns, 2, "digest", INT8OID, -1, 0);
	check->input = MakeSingleTupleTableSlot(columns, &TTSOpsVirtual);
	check->sort = tuplesort_begin_heap(columns, 1, &key, &less, &collation, &nulls_first,
									   maintenance_work_mem / 2, NULL, TUPLESORT_NONE);
}

static void
note_digest(Verification *check, Side side, ItemPointer tid, uint64 digest)
{
	TupleTableSlot *slot = ExecClearTuple(check->input);

	slot->tts_values[0] = Int64GetDatum(itemptr_encode(tid) * 2 + side);
	slot->tts_values[1] = Int64GetDatum((int64) digest);
	slot->tts_isnull[0] = slot->tts_isnull[1] = false;
	tuplesort_puttupleslot(check->sort, ExecStoreVirtualTuple(slot));
}

static void
note_segment_row(ItemPointer tid, uint64 digest, void *check)
{
	note_digest(check, SIDE_INDEX, tid, digest);
}

static void
note_table_row(Relation index, ItemPointer tid, Datum *values, bool *isnull, bool alive,
			   void *argument)
{
	Verification *check = argument;
	MemoryContext outer = MemoryContextSwitchTo(check->scratch);
	IndexRow row;

	index_row_form(index, tid, values, isnull, &row);
	note_digest(check, SIDE_TABLE, tid, digest_row(&row, &check->shape));
	MemoryContextSwitchTo(outer);
	MemoryContextReset(check->scratch);
}

static void
check_pending(Verification *check, PendingCursor *cursor)
{
	IndexRow row;

	while (pending_next(cursor, &row))
	{
		MemoryContext outer = MemoryContextSwitchTo(check->scratch);

		note_digest(check, SIDE_INDEX, &row.tid, digest_row(&row, &check->shape));
		MemoryContextSwitchTo(outer);
		MemoryContextReset(check->scratch);
	}
	pending_close(cursor);
}

/*
 * Reads its own copy of the manifest, because the copy that searches share remembers which pages
 * have passed their checksum and would skip them.
 */
static void
check_index(Verification *check)
{
	Inspection state;
	ListCell *cell;

	snapshot_inspect(check->index, &state);
	check->shape = meta_shape(check->index, &state.meta);
	check_pending(check, state.pending);
	foreach (cell, state.manifest.segments)
	{
		MemoryContext outer = MemoryContextSwitchTo(check->scratch);
		ListedSegment *listed = lfirst(cell);
		Segment segment;

		listed_segment_open(&segment, check->index, listed);
		verify_segment(&segment, &check->shape, listed->dead_count, note_segment_row, check);
		MemoryContextSwitchTo(outer);
		MemoryContextReset(check->scratch);
	}
	hold_release(&state.hold);
}

/*
 * Index expressions are the table owner's code. They run as that owner in a security-restricted
 * operation, as in index_build(), so they cannot use the privileges of whoever calls us.
 */
static void
read_table(Verification *check, Snapshot snapshot)
{
	Relation table = table_open(check->index->rd_index->indrelid, NoLock);
	Oid user;
	int security;

	GetUserIdAndSecContext(&user, &security);
	SetUserIdAndSecContext(table->rd_rel->relowner, security | SECURITY_RESTRICTED_OPERATION);

	int settings = NewGUCNestLevel();

	restrict_search_path();

	IndexInfo *info = BuildIndexInfo(check->index);

	/*
	 * With ii_Concurrent set, heapam_index_build_range_scan() returns just the rows that our scan's
	 * MVCC snapshot sees. It reports a heap-only tuple under the TID of its HOT chain's root, which
	 * is the TID that the index holds.
	 */
	info->ii_Concurrent = true;
	table_index_build_scan(table, check->index, info, /* allow_sync */ true, /* progress */ false,
						   note_table_row, check,
						   table_beginscan_strat(table, snapshot, 0, NULL, /* allow_strat */ true,
												 /* allow_sync */ true));
	AtEOXact_GUC(false, settings);
	SetUserIdAndSecContext(user, security);
	table_close(table, NoLock);
}

static void
report_row(Relation index, int64 sort_key, const char *fault)
{
	ItemPointerData tid;

	itemptr_decode(&tid, sort_key / 2);
	report_corruption(index, "Row (%u,%u) %s.", ItemPointerGetBlockNumber(&tid),
					  ItemPointerGetOffsetNumber(&tid), fault);
}

/*
 * Every table row must be in the index once, with the same digest. A row that only the index has is
 * no fault, since the MVCC snapshot may not see it.
 */
static void
compare_sides(Verification *check)
{
	TupleTableSlot *slot =
		MakeSingleTupleTableSlot(check->input->tts_tupleDescriptor, &TTSOpsMinimalTuple);
	int64 previous_key = -1;
	int64 previous_digest = 0;

	tuplesort_performsort(check->sort);
	while (tuplesort_gettupleslot(check->sort, /* forward */ true, /* copy */ false, slot, NULL))
	{
		CHECK_FOR_INTERRUPTS();
		slot_getallattrs(slot);

		int64 sort_key = DatumGetInt64(slot->tts_values[0]);
		int64 digest = DatumGetInt64(slot->tts_values[1]);

		if (sort_key == previous_key)
			report_row(check->index, sort_key, "appears twice");
		if (sort_key % 2 == SIDE_TABLE && previous_key != sort_key - 1)
			report_row(check->index, sort_key, "is missing from the index");
		if (sort_key % 2 == SIDE_TABLE && previous_digest != digest)
			report_row(check->index, sort_key, "has other text, values or rules in the index");
		previous_key = sort_key;
		previous_digest = digest;
	}
	ExecDropSingleTupleTableSlot(slot);
}

Datum
acl_index_verify(PG_FUNCTION_ARGS)
{
	Verification check = {.index = index_open_as_owner(PG_GETARG_OID(0), AccessShareLock)};

	/*
	 * Under REPEATABLE READ the transaction's snapshot may be older than the index, and see row
	 * versions that the build left out. GetLatestSnapshot() takes a new one.
	 */
	Snapshot snapshot = RegisterSnapshot(GetLatestSnapshot());
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "acl_search verify", ALLOCSET_DEFAULT_SIZES);
	MemoryContext outer = MemoryContextSwitchTo(context);

	check.scratch = AllocSetContextCreate(context, "acl_search row", ALLOCSET_DEFAULT_SIZES);
	begin_sort(&check);
	check_index(&check);
	read_table(&check, snapshot);
	compare_sides(&check);

	tuplesort_end(check.sort);
	ExecDropSingleTupleTableSlot(check.input);
	MemoryContextSwitchTo(outer);
	MemoryContextDelete(context);
	UnregisterSnapshot(snapshot);
	relation_close(check.index, NoLock);
	PG_RETURN_VOID();
}
