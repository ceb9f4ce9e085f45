/* The executor node of AclSearch. It searches the index for TIDs, and fetches their rows. */
#include "postgres.h"

#include "executor/executor.h"

#include "index/index.h"
#include "scan/state.h"

static void
begin_scan(CustomScanState *node, EState *estate, int flags)
{
	SearchScan *scan = (SearchScan *) node;
	const CustomScan *plan = (CustomScan *) node->ss.ps.plan;

	scan->index =
		index_open(scan->spec->index, exec_rt_fetch(plan->scan.scanrelid, estate)->rellockmode);
	schema_read(scan->index, &scan->schema);
	scan->acl_attribute = scan->index->rd_index->indkey.values[scan->schema.acl_key];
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

static void
start_rows(SearchScan *scan)
{
	MemoryContext outer = MemoryContextSwitchTo(scan->run->ecxt_per_tuple_memory);
	Search *search = scan_start_search(scan);
	IndexOptions options = index_options(scan->index);

	scan->result.isnull = scan->score_query == NULL;
	if (scan->score_query != NULL)
		scan->ranking = ranking_begin(search, scan->score_callers, scan->score_policy,
									  scan->score_query, (Bm25Options){options.k1, options.b});
	else if (scan->spec->mode == SCAN_ORDERED)
		scan->ordered = order_begin(search, &scan->spec->ordering);
	else
		scan->stream = tids_open(search);
	MemoryContextSwitchTo(outer);
}

static bool
next_tid(SearchScan *scan, ItemPointerData *tid)
{
	double score;

	if (scan->stream == NULL && scan->ranking == NULL && scan->ordered == NULL)
		start_rows(scan);
	if (scan->ordered != NULL)
		return order_next(scan->ordered, tid);
	if (scan->ranking != NULL)
	{
		if (!ranking_next(scan->ranking, tid, &score))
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

static TupleTableSlot *
next_row(ScanState *node)
{
	ItemPointerData tid;

	while (next_tid((SearchScan *) node, &tid))
		if (scan_fetch_row((SearchScan *) node, tid))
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
	while (!scan->finds_nothing)
	{
		TupleTableSlot *row = ExecScan(&scan->node.ss, next_row, check_later);

		if (TupIsNull(row))
			break;
		if (scan_accepts_row(scan, row))
			return true;
	}
	return false;
}

static TupleTableSlot *
execute_scan(CustomScanState *node)
{
	SearchScan *scan = (SearchScan *) node;

	if (!scan->has_arguments)
		scan_read_arguments(scan);
	if (!(scan->spec->mode == SCAN_COUNT	? scan_find_count(scan)
		  : scan->spec->mode == SCAN_GROUPS ? scan_find_group(scan)
											: find_row(scan)))
		return NULL;
	return scan->projection != NULL ? ExecProject(scan->projection) : scan->columns;
}

static void
end_run(SearchScan *scan)
{
	if (scan->ranking != NULL)
		ranking_end(scan->ranking);
	if (scan->ordered != NULL)
		order_end(scan->ordered);
	scan->ranking = NULL;
	scan->ordered = NULL;
	ResetExprContext(scan->run);
}

static void
restart_scan(CustomScanState *node)
{
	SearchScan *scan = (SearchScan *) node;

	end_run(scan);
	scan->has_arguments = false;
	scan->has_counted = false;
	scan->stream = NULL;
	scan->groups = NULL;
	scan->tid_count = 0;
	ExecScanReScan(&node->ss);
}

static void
end_scan(CustomScanState *node)
{
	SearchScan *scan = (SearchScan *) node;

	end_run(scan);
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
