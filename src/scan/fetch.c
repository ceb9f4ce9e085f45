/* The scan's access to the index and to the heap, which all its modes share. */
#include "postgres.h"

#include "executor/executor.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "utils/memutils.h"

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

typedef struct CandidateCount
{
	const Search *search;
	double candidates;
	double all;
} CandidateCount;

static void
count_pending_row(const IndexRow *row, void *argument)
{
	CandidateCount *count = argument;

	count->all++;
	count->candidates += search_holds_pending(count->search, row);
}

/* The first ExecReScan() applies any changed parameters, and the second frees the search. */
double
scan_count_candidates(SearchScan *scan, double *all)
{
	SearchReport report = {0};
	CandidateCount count = {0};

	ExecReScan(&scan->node.ss.ps);
	scan_read_arguments(scan);
	if (!scan->finds_nothing)
	{
		MemoryContext outer = MemoryContextSwitchTo(scan->run->ecxt_per_tuple_memory);
		MemoryContext scratch = AllocSetContextCreate(CurrentMemoryContext, "acl_search segment",
													  ALLOCSET_DEFAULT_SIZES);

		count.search = search_begin(scan->index, scan->node.ss.ps.state->es_snapshot, scan->callers,
									scan->texts, scan->value_filter, &report);
		MemoryContextSwitchTo(scratch);
		for (int i = 0; i < count.search->index_snapshot->segment_count; i++)
		{
			const Segment *segment = &count.search->index_snapshot->segments[i];

			count.all += segment->layout.row_count;
			count.candidates += search_segment(count.search, segment)->count;
			MemoryContextReset(scratch);
		}
		snapshot_visit_pending(count.search->index_snapshot, count_pending_row, &count);
		MemoryContextSwitchTo(outer);
	}
	ExecReScan(&scan->node.ss.ps);
	*all = count.all;
	return count.candidates;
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
