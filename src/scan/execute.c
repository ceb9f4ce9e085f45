/* The executor node. It searches the index for TIDs, and fetches their rows from the heap. */
#include "postgres.h"

#include "executor/executor.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "storage/predicate.h"

#include "index/index.h"
#include "scan/state.h"
#include "search/count.h"

/* How often a count starts again because VACUUM has interfered, before it goes row by row. */
#define COUNT_ATTEMPTS 3

static void
begin_scan(CustomScanState *node, EState *estate, int flags)
{
	SearchScan *scan = (SearchScan *) node;
	const CustomScan *plan = (CustomScan *) node->ss.ps.plan;

	scan->index =
		index_open(scan->spec->index, exec_rt_fetch(plan->scan.scanrelid, estate)->rellockmode);
	scan->acl_attribute = scan->index->rd_index->indkey.values[index_acl_key(scan->index)];
	scan->arguments = ExecInitExprList(plan->custom_exprs, &node->ss.ps);
	scan->run = CreateExprContext(estate);

	/*
	 * ExecScan() would run the filter before we could recheck the ACL, so we take the filter and
	 * the projection from it. We still fetch through it, because ExecScanFetch() supplies the row
	 * to test during EvalPlanQual. WHERE CURRENT OF needs the heap row in the scan slot.
	 */
	scan->columns = node->ss.ss_ScanTupleSlot;
	scan->filter = node->ss.ps.qual;
	scan->projection = node->ss.ps.ps_ProjInfo;
	node->ss.ps.qual = NULL;
	node->ss.ps.ps_ProjInfo = NULL;
	node->ss.ss_ScanTupleSlot =
		table_slot_create(node->ss.ss_currentRelation, &estate->es_tupleTable);
}

/* Switches to the memory that a search lives in. */
static Search *
start_search(SearchScan *scan)
{
	Snapshot snapshot = scan->node.ss.ps.state->es_snapshot;

	if (!IsMVCCSnapshot(snapshot))
		elog(ERROR, "the %s scan needs an MVCC snapshot", SCAN_NAME);
	pgstat_count_index_scan(scan->index);
	MemoryContextSwitchTo(scan->run->ecxt_per_tuple_memory);
	return search_begin(scan->index, snapshot, scan->callers, scan->texts, &scan->report);
}

static void
start_rows(SearchScan *scan)
{
	MemoryContext outer = CurrentMemoryContext;
	Search *search = start_search(scan);
	IndexOptions options = index_options(scan->index);

	scan->result.isnull = scan->score_query == NULL;
	if (scan->score_query != NULL)
		scan->queue = ranking_begin(search, scan->score_callers, scan->score_query,
									(Bm25Options){options.k1, options.b});
	else
		scan->stream = tids_open(search);
	MemoryContextSwitchTo(outer);
}

static bool
next_tid(SearchScan *scan, ItemPointerData *tid)
{
	double score;

	if (scan->stream == NULL && scan->queue == NULL)
		start_rows(scan);
	if (scan->queue != NULL)
	{
		if (!queue_next(scan->queue, tid, &score))
			return false;
		scan->result.value = Float8GetDatum(score);
		return true;
	}
	if (scan->tid_count == 0 && (scan->tid_count = tids_next(scan->stream, &scan->tids)) == 0)
		return false;
	scan->tid_count--;
	*tid = *scan->tids++;
	return true;
}

/* Follows the HOT chain to the one version that the snapshot sees, if there is one. */
static bool
fetch_row(ItemPointerData tid, void *argument)
{
	SearchScan *scan = argument;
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
		return false;
	if (!scan->spec->secured)
		pgstat_count_heap_fetch(scan->index);
	return true;
}

static TupleTableSlot *
next_row(ScanState *node)
{
	ItemPointerData tid;

	while (next_tid((SearchScan *) node, &tid))
		if (fetch_row(tid, node))
			return node->ss_ScanTupleSlot;
	return ExecClearTuple(node->ss_ScanTupleSlot);
}

/*
 * ExecScanFetch() calls this for a row from EvalPlanQual. It can accept them all, because
 * find_row() passes every row to scan_accepts_row(), wherever it came from.
 */
static bool
check_later(ScanState *node, TupleTableSlot *row)
{
	return true;
}

static bool
find_row(SearchScan *scan)
{
	while (!scan->has_null_argument)
	{
		TupleTableSlot *row = ExecScan(&scan->node.ss, next_row, check_later);

		if (TupIsNull(row))
			break;
		if (scan_accepts_row(scan, row))
			return true;
	}
	return false;
}

/* Counts the matches in the index. Returns a negative number if they must be fetched after all. */
static int64
count_in_index(SearchScan *scan)
{
	RowCounter counter = {scan->node.ss.ss_currentRelation, fetch_row, scan};
	MemoryContext outer = CurrentMemoryContext;
	int64 count = -1;
	ListCell *cell;

	foreach (cell, scan->texts)
		if (!((TextQuery *) lfirst(cell))->exact)
			return -1;

	/*
	 * Rows that are counted without being fetched get no predicate locks of their own. SERIALIZABLE
	 * must still see them as read, so we lock the whole table.
	 */
	PredicateLockRelation(counter.heap, scan->node.ss.ps.state->es_snapshot);
	for (int attempt = 0; count < 0 && attempt < COUNT_ATTEMPTS; attempt++)
	{
		if (attempt > 0)
			snapshot_forget(scan->index);
		count = count_visible(start_search(scan), counter);
	}
	MemoryContextSwitchTo(outer);
	return count;
}

static bool
find_count(SearchScan *scan)
{
	if (scan->has_counted)
		return false;

	int64 count = scan->has_null_argument ? 0 : count_in_index(scan);

	if (count < 0)
		for (count = 0; find_row(scan);)
			count++;
	scan->has_counted = true;
	scan->result = (NullableDatum){Int64GetDatum(count), false};
	ExecClearTuple(scan->node.ss.ss_ScanTupleSlot);
	scan_store_columns(scan, NULL);
	return true;
}

static TupleTableSlot *
execute_scan(CustomScanState *node)
{
	SearchScan *scan = (SearchScan *) node;

	if (!scan->has_arguments)
		scan_read_arguments(scan);
	if (!(scan->spec->mode == SCAN_COUNT ? find_count(scan) : find_row(scan)))
		return NULL;
	return scan->projection != NULL ? ExecProject(scan->projection) : scan->columns;
}

static void
restart_scan(CustomScanState *node)
{
	SearchScan *scan = (SearchScan *) node;

	ResetExprContext(scan->run);
	scan->has_arguments = false;
	scan->has_counted = false;
	scan->stream = NULL;
	scan->queue = NULL;
	scan->tid_count = 0;
	ExecScanReScan(&node->ss);
}

static void
end_scan(CustomScanState *node)
{
	SearchScan *scan = (SearchScan *) node;

	ResetExprContext(scan->run);
	if (scan->fetch != NULL)
		table_index_fetch_end(scan->fetch);
	index_close(scan->index, NoLock);
}

static const CustomExecMethods methods = {.CustomName = SCAN_NAME,
										  .BeginCustomScan = begin_scan,
										  .ExecCustomScan = execute_scan,
										  .EndCustomScan = end_scan,
										  .ReScanCustomScan = restart_scan,
										  .ExplainCustomScan = scan_explain};

Node *
scan_create_state(CustomScan *plan)
{
	SearchScan *scan = palloc0(sizeof(SearchScan));

	NodeSetTag(scan, T_CustomScanState);
	scan->node.methods = &methods;
	scan->spec = scan_spec(plan);
	return (Node *) scan;
}
