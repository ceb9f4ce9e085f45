/*
 * Executes SCAN_COUNT and SCAN_GROUPS. They fetch a row only to check its visibility or to recheck
 * it.
 */
#include "postgres.h"

#include "executor/executor.h"
#include "storage/predicate.h"

#include "scan/state.h"

/*
 * Whether a row should be counted. The index has answered every condition, including the policies.
 * So the caller may read any such row that the snapshot sees, and it is safe for the recheck to
 * evaluate the row's texts.
 */
static bool
row_counts(ItemPointerData tid, void *argument)
{
	SearchScan *scan = argument;

	if (!scan_fetch_row(scan, tid))
		return false;
	if (!scan->report.needs_recheck)
		return true;
	ResetExprContext(scan->node.ss.ps.ps_ExprContext);
	return scan_accepts_row(scan, scan->node.ss.ss_ScanTupleSlot);
}

/*
 * Rows that are counted without being fetched get no predicate locks of their own. SERIALIZABLE
 * must still see them as read, so we lock the whole table.
 */
static RowCounter
start_counting(SearchScan *scan)
{
	RowCounter counter = {scan->node.ss.ss_currentRelation, row_counts, scan};

	PredicateLockRelation(counter.heap, scan->node.ss.ps.state->es_snapshot);
	return counter;
}

/* custom_scan_tlist holds the counts, which are all the same, and perhaps the grouped column. */
static void
store_count(SearchScan *scan, NullableDatum group, int64 count)
{
	TupleTableSlot *slot = ExecClearTuple(scan->columns);
	ListCell *cell;

	foreach (cell, ((CustomScan *) scan->node.ss.ps.plan)->custom_scan_tlist)
	{
		bool is_count = IsA(lfirst_node(TargetEntry, cell)->expr, Aggref);

		slot->tts_values[foreach_current_index(cell)] =
			is_count ? Int64GetDatum(count) : group.value;
		slot->tts_isnull[foreach_current_index(cell)] = !is_count && group.isnull;
	}
	ExecClearTuple(scan->node.ss.ss_ScanTupleSlot);
	scan->node.ss.ps.ps_ExprContext->ecxt_scantuple = ExecStoreVirtualTuple(slot);
}

bool
scan_find_count(SearchScan *scan)
{
	if (scan->has_counted)
		return false;

	MemoryContext outer = MemoryContextSwitchTo(scan->run->ecxt_per_tuple_memory);
	int64 count =
		scan->finds_nothing ? 0 : count_visible(scan_start_search(scan), start_counting(scan));

	MemoryContextSwitchTo(outer);
	scan->has_counted = true;
	store_count(scan, (NullableDatum){.isnull = true}, count);
	return true;
}

bool
scan_find_group(SearchScan *scan)
{
	ExprContext *row_context = scan->node.ss.ps.ps_ExprContext;
	NullableDatum group;
	int64 count;

	if (scan->finds_nothing)
		return false;

	MemoryContext outer = MemoryContextSwitchTo(scan->run->ecxt_per_tuple_memory);

	if (scan->groups == NULL)
		scan->groups =
			groups_open(scan_start_search(scan), start_counting(scan), scan->spec->group_column);
	ResetExprContext(row_context);
	MemoryContextSwitchTo(row_context->ecxt_per_tuple_memory);

	bool found = groups_next(scan->groups, &group, &count);

	MemoryContextSwitchTo(outer);
	if (found)
		store_count(scan, group, count);
	return found;
}
