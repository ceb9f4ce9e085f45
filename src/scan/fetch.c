/* The scan's access to the index and to the heap, which all its modes share. */
#include "postgres.h"

#include "miscadmin.h"
#include "pgstat.h"

#include "base/expiry.h"
#include "scan/state.h"

Search *
scan_start_search(SearchScan *scan)
{
	Snapshot snapshot = scan->node.ss.ps.state->es_snapshot;

	Assert(CurrentMemoryContext == scan->run->ecxt_per_tuple_memory);
	if (!IsMVCCSnapshot(snapshot))
		elog(ERROR, "the %s scan needs an MVCC snapshot", SCAN_NAME);
	pgstat_count_index_scan(scan->index);
	return search_begin(scan->index, snapshot, scan->callers, scan->texts, scan->value_filter,
						&scan->report);
}

/* Follows the HOT chain to the one version that the snapshot sees, if there is one. */
bool
scan_fetch_row(SearchScan *scan, ItemPointerData tid)
{
	bool again = false;

	if (scan->fetch == NULL)
	{
		MemoryContext outer = MemoryContextSwitchTo(scan->node.ss.ps.state->es_query_cxt);

		scan->fetch = table_index_fetch_begin(scan->node.ss.ss_currentRelation);
		MemoryContextSwitchTo(outer);
	}
	CHECK_FOR_INTERRUPTS();
	if (!scan->spec->secured)
		pgstat_count_index_tuples(scan->index, 1);
	if (!table_index_fetch_tuple(scan->fetch, &tid, scan->node.ss.ps.state->es_snapshot,
								 scan->node.ss.ss_ScanTupleSlot, &again, NULL))
	{
		Relation table = scan->node.ss.ss_currentRelation;

		/* Pruning can remove a row from the heap without changing the index. */
		if (table->rd_tableam == GetHeapamTableAmRoutine())
			refuse_expired_snapshot(scan->node.ss.ps.state->es_snapshot, table,
									ItemPointerGetBlockNumber(&tid));
		return false;
	}
	if (!scan->spec->secured)
		pgstat_count_heap_fetch(scan->index);
	return true;
}
