/*
 * The executor node of Custom Scan (AclOrder).
 *
 * A "step" fetches one row from the index scan. If m of N rows are readable, finding the first n of
 * them takes about n * N / m steps, whereas a sort reads m rows. The node counts m in the
 * acl_search index and takes the cheaper way. The readable rows may be spread unevenly, though, so
 * it also switches to the sort once the steps have cost as much as the sort would.
 *
 * The sort then skips the rows that were already returned. With an exact index, those are the
 * sort's own first rows, apart from ties. An approximate index may have missed nearer rows, so the
 * node holds back its first n rows, and discards them if the index cannot supply all n. If the
 * parent asks for more rows after such an index has ended, the sort resumes after the last row
 * returned, so that the output stays in order.
 */
#include "postgres.h"

#include <math.h>

#include "common/hashfn.h"
#include "executor/executor.h"
#include "miscadmin.h"
#include "utils/guc.h"
#include "utils/memutils.h"
#include "utils/tuplestore.h"

#include "scan/adaptive.h"
#include "scan/state.h"

/*
 * Counting may have to build the caller's readable set. So an exact index first gets this many
 * steps, and some more for each wanted row, in which it may finish without a count.
 */
#define FREE_STEPS 64
#define FREE_STEPS_PER_ROW 4

/*
 * To keep its recall, an approximate index is asked for this many times the number of candidates
 * that should contain the wanted rows, and a few more. For ten rows and none hidden, that is
 * pgvector's default of 40. With a margin of 2, recall at 15% readable barely equals that default's
 * without an ACL. With 3, the search takes over twice as long as an iterative scan.
 */
#define CANDIDATE_MARGIN 2.2
#define EXTRA_CANDIDATES 18

/* An incremental sort above this node reads up to this many rows beyond the LIMIT. */
#define LOOKAHEAD_ROWS 33

/* With a higher LIMIT, we assume that every row is wanted. */
#define MOST_WANTED_ROWS 1e9

typedef struct Returned
{
	ItemPointerData tid;
	char status;
} Returned;

#define SH_PREFIX returned
#define SH_ELEMENT_TYPE Returned
#define SH_KEY_TYPE ItemPointerData
#define SH_KEY tid
#define SH_HASH_KEY(table, key) hash_bytes((const unsigned char *) &(key), sizeof(ItemPointerData))
#define SH_EQUAL(table, a, b) (memcmp(&(a), &(b), sizeof(ItemPointerData)) == 0)
#define SH_SCOPE static inline
#define SH_DECLARE
#define SH_DEFINE
#include "lib/simplehash.h"

typedef enum Phase
{
	PHASE_START,
	PHASE_INDEX,
	PHASE_SORT,
	PHASE_END
} Phase;

typedef struct AdaptiveScan
{
	CustomScanState node;
	IndexScanState *index;
	ExprState *index_filter;
	ProjectionInfo *index_projection;
	SortState *sort;
	List *limits; /* of ExprState */
	TupleTableSlot *held_row;
	MemoryContext memory; /* holds the fields below, and is reset at each rescan */

	Phase phase;
	double wanted; /* LIMIT plus OFFSET */
	double steps;
	double step_limit;
	bool has_counted;		 /* whether the free steps are over */
	returned_hash *returned; /* NULL once the node can no longer switch to the sort */
	ItemPointerData last;	 /* from an approximate index: the row to resume after, if valid */
	Tuplestorestate *held;
	int64 sort_bound; /* negative for none */
	int64 sorted_rows;
} AdaptiveScan;

static int
plan_field(const AdaptiveScan *scan, AdaptiveField field)
{
	return intVal(list_nth(((CustomScan *) scan->node.ss.ps.plan)->custom_private, field));
}

/*
 * ExecScan() would filter out any number of rows without returning, so we take the filter and the
 * projection from the index scan, and apply them in the same order ourselves.
 */
static void
begin_adaptive(CustomScanState *node, EState *estate, int flags)
{
	AdaptiveScan *scan = (AdaptiveScan *) node;
	const CustomScan *plan = (CustomScan *) node->ss.ps.plan;

	flags &= ~EXEC_FLAG_REWIND;
	scan->index =
		castNode(IndexScanState, ExecInitNode(linitial(plan->custom_plans), estate, flags));
	scan->sort = castNode(SortState, ExecInitNode(lsecond(plan->custom_plans), estate, flags));
	node->custom_ps = list_make2(scan->index, scan->sort);
	scan->index_filter = scan->index->ss.ps.qual;
	scan->index_projection = scan->index->ss.ps.ps_ProjInfo;
	scan->index->ss.ps.qual = NULL;
	scan->index->ss.ps.ps_ProjInfo = NULL;
	scan->limits = ExecInitExprList(plan->custom_exprs, &node->ss.ps);
	scan->held_row = ExecInitExtraTupleSlot(estate, node->ss.ss_ScanTupleSlot->tts_tupleDescriptor,
											&TTSOpsMinimalTuple);
	scan->memory =
		AllocSetContextCreate(CurrentMemoryContext, "acl_search order", ALLOCSET_DEFAULT_SIZES);
}

/* Copies a child's first columns into the scan slot. The values still belong to the child. */
static TupleTableSlot *
store_row(AdaptiveScan *scan, TupleTableSlot *row)
{
	TupleTableSlot *slot = ExecClearTuple(scan->node.ss.ss_ScanTupleSlot);
	int count = slot->tts_tupleDescriptor->natts;

	slot_getsomeattrs(row, count);
	for (int i = 0; i < count; i++)
	{
		slot->tts_values[i] = row->tts_values[i];
		slot->tts_isnull[i] = row->tts_isnull[i];
	}
	return ExecStoreVirtualTuple(slot);
}

static double
wanted_rows(AdaptiveScan *scan)
{
	ExprContext *context = scan->node.ss.ps.ps_ExprContext;
	bool has_no_limit;
	bool has_no_offset;
	Datum limit = ExecEvalExprSwitchContext(linitial(scan->limits), context, &has_no_limit);
	Datum offset = ExecEvalExprSwitchContext(lsecond(scan->limits), context, &has_no_offset);

	if (has_no_limit)
		return MOST_WANTED_ROWS;

	double rows =
		(double) DatumGetInt64(limit) + (has_no_offset ? 0 : (double) DatumGetInt64(offset));

	return Min(Max(rows, 1), MOST_WANTED_ROWS);
}

static void
start_sort(AdaptiveScan *scan, bool is_bounded)
{
	scan->phase = PHASE_SORT;
	scan->sorted_rows = 0;
	scan->sort_bound = is_bounded && scan->wanted < MOST_WANTED_ROWS
						   ? (int64) scan->wanted + scan->returned->members + LOOKAHEAD_ROWS
						   : -1;
	ExecSetTupleBound(scan->sort_bound, &scan->sort->ss.ps);
	ExecReScan(&scan->sort->ss.ps);
}

/*
 * Counts the readable rows, and limits the steps along the index to the cost of sorting them.
 * Returns the number of steps that finding the wanted rows should take.
 */
static double
count_and_limit(AdaptiveScan *scan)
{
	double all;
	double readable = scan_count_candidates((SearchScan *) outerPlanState(scan->sort), &all);

	scan->has_counted = true;
	scan->step_limit = readable / plan_field(scan, ADAPTIVE_STEP_COST);
	return scan->wanted * all / Max(readable, 1);
}

/*
 * Whether to fetch another row from the index. When the free steps run out, this counts the
 * readable rows, and gives up at once if the sort looks cheaper. An index with conditions of its
 * own may end much sooner than that estimate says, so it continues up to the step limit.
 */
static bool
may_take_step(AdaptiveScan *scan)
{
	if (scan->steps < scan->step_limit || scan->returned == NULL)
		return true;
	if (scan->has_counted)
		return false;

	double expected = count_and_limit(scan);

	return scan->steps < scan->step_limit &&
		   (expected <= scan->step_limit || plan_field(scan, ADAPTIVE_HAS_CLAUSES));
}

/*
 * IndexNextWithReorder() stores a queued row with ExecForceStoreHeapTuple(), which does not set
 * tts_tid.
 */
static ItemPointerData
tid_of(TupleTableSlot *row)
{
	return ItemPointerIsValid(&row->tts_tid) ? row->tts_tid
											 : ExecFetchSlotHeapTuple(row, false, NULL)->t_self;
}

/*
 * Remembers a row, so that the sort can skip it. If an exact index has returned more rows than
 * work_mem can remember, the node stops remembering them, and follows that index to its end.
 */
static void
note_returned(AdaptiveScan *scan, ItemPointerData tid)
{
	bool is_known;

	if (scan->returned == NULL)
		return;
	returned_insert(scan->returned, tid, &is_known);
	if (!plan_field(scan, ADAPTIVE_IS_EXACT))
		scan->last = tid;
	else if ((size_t) scan->returned->members * 2 * sizeof(Returned) > (size_t) work_mem * 1024)
		scan->returned = NULL;
}

/* Returns NULL if the index has ended, or has cost too much. *has_ended says which. */
static TupleTableSlot *
next_from_index(AdaptiveScan *scan, bool *has_ended)
{
	PlanState *index = &scan->index->ss.ps;

	*has_ended = false;
	while (may_take_step(scan))
	{
		TupleTableSlot *row = ExecProcNode(index);

		*has_ended = TupIsNull(row);
		if (*has_ended)
			break;
		scan->steps++;
		index->ps_ExprContext->ecxt_scantuple = row;
		if (ExecQual(scan->index_filter, index->ps_ExprContext))
		{
			note_returned(scan, tid_of(row));
			return store_row(
				scan, scan->index_projection != NULL ? ExecProject(scan->index_projection) : row);
		}

		/* EXPLAIN then shows what it would if the index scan had filtered the row itself. */
		InstrCountFiltered1(index, 1);
		if (index->instrument != NULL)
			index->instrument->tuplecount--;
	}
	return NULL;
}

/*
 * Reads the first rows of an approximate index into scan->held, with its search widened to that
 * many candidates. Returns whether it found all the wanted rows. After an error, the abort of the
 * transaction or subtransaction restores the settings.
 */
static bool
hold_first_rows(AdaptiveScan *scan, double usual, double candidates)
{
	int level = NewGUCNestLevel();
	MemoryContext outer = MemoryContextSwitchTo(scan->memory);
	TupleTableSlot *row;
	bool has_ended;
	int64 count = 0;

	scan->held = tuplestore_begin_heap(false, false, work_mem);
	MemoryContextSwitchTo(outer);
	widen_search(scan->index->iss_RelationDesc, usual, candidates / usual);

	/* An incremental sort above reads one extra row. Holding it avoids a switch to the sort. */
	while ((double) count <= scan->wanted && (row = next_from_index(scan, &has_ended)) != NULL)
	{
		tuplestore_puttupleslot(scan->held, row);
		count++;
	}
	AtEOXact_GUC(true, level);

	/* Some access methods start again if they are asked for a row after their last. */
	if ((double) count <= scan->wanted)
		scan->step_limit = 0;
	return (double) count >= scan->wanted;
}

static void
release_held(AdaptiveScan *scan)
{
	ExecClearTuple(scan->held_row);
	if (scan->held != NULL)
		tuplestore_end(scan->held);
	scan->held = NULL;
}

static void
start_approximate(AdaptiveScan *scan)
{
	double usual = CANDIDATE_MARGIN * scan->wanted + EXTRA_CANDIDATES;
	double candidates = usual;

	scan->has_counted = true;
	scan->step_limit = scan->wanted < MOST_WANTED_ROWS ? INFINITY : 0;
	if (plan_field(scan, ADAPTIVE_CAN_COUNT))
		candidates = Max(usual, CANDIDATE_MARGIN * count_and_limit(scan) + EXTRA_CANDIDATES);
	if (candidates <= scan->step_limit && hold_first_rows(scan, usual, candidates))
		return;
	release_held(scan);
	returned_reset(scan->returned);
	ItemPointerSetInvalid(&scan->last);
	start_sort(scan, true);
}

static void
start_adaptive(AdaptiveScan *scan)
{
	scan->phase = PHASE_INDEX;
	scan->wanted = wanted_rows(scan);
	scan->steps = 0;
	scan->step_limit = FREE_STEPS + FREE_STEPS_PER_ROW * scan->wanted;
	scan->has_counted = false;
	ItemPointerSetInvalid(&scan->last);
	scan->returned = returned_create(scan->memory, FREE_STEPS, NULL);
	if (!plan_field(scan, ADAPTIVE_IS_EXACT))
		start_approximate(scan);
}

/*
 * Returns the sort's next row that has not been returned yet. If the parent wants more rows than a
 * bounded sort has kept, the sort runs again without the bound. Rows that tie may then come in
 * another order, which is why the first run remembers all of its rows.
 */
static TupleTableSlot *
next_from_sort(AdaptiveScan *scan)
{
	int tid_column = scan->node.ss.ss_ScanTupleSlot->tts_tupleDescriptor->natts + 1;

	for (;;)
	{
		if (scan->sorted_rows++ == scan->sort_bound)
			start_sort(scan, false);

		TupleTableSlot *row = ExecProcNode(&scan->sort->ss.ps);
		bool is_null;
		bool is_known;

		if (TupIsNull(row))
			return NULL;

		ItemPointerData tid =
			*(ItemPointer) DatumGetPointer(slot_getattr(row, tid_column, &is_null));

		if (scan->sort_bound >= 0)
			returned_insert(scan->returned, tid, &is_known);
		else
			is_known = returned_lookup(scan->returned, tid) != NULL;
		if (ItemPointerIsValid(&scan->last))
		{
			if (ItemPointerEquals(&scan->last, &tid))
				ItemPointerSetInvalid(&scan->last);
		}
		else if (!is_known)
			return store_row(scan, row);
	}
}

static TupleTableSlot *
next_row(AdaptiveScan *scan)
{
	TupleTableSlot *row = NULL;
	bool has_ended;

	if (scan->phase == PHASE_START)
		start_adaptive(scan);
	if (scan->held != NULL && tuplestore_gettupleslot(scan->held, true, false, scan->held_row))
		return store_row(scan, scan->held_row);
	if (scan->phase == PHASE_INDEX && (row = next_from_index(scan, &has_ended)) == NULL)
	{
		if (has_ended && plan_field(scan, ADAPTIVE_IS_EXACT))
			scan->phase = PHASE_END;
		else
			start_sort(scan, true);
	}
	if (scan->phase == PHASE_SORT && (row = next_from_sort(scan)) == NULL)
		scan->phase = PHASE_END;
	return row;
}

/*
 * This does not go through ExecScan(). In a subquery that runs during EvalPlanQual, ExecScanFetch()
 * may take a node without a scanrelid for a pushed-down join, and ask it only to recheck a row.
 */
static TupleTableSlot *
execute_adaptive(CustomScanState *node)
{
	ExprContext *context = node->ss.ps.ps_ExprContext;

	ResetExprContext(context);
	context->ecxt_scantuple = next_row((AdaptiveScan *) node);
	if (context->ecxt_scantuple == NULL || node->ss.ps.ps_ProjInfo == NULL)
		return context->ecxt_scantuple;
	return ExecProject(node->ss.ps.ps_ProjInfo);
}

/* ExecReScan() passes changed parameters only to a node's outer and inner children. */
static void
restart_adaptive(CustomScanState *node)
{
	AdaptiveScan *scan = (AdaptiveScan *) node;
	ListCell *cell;

	release_held(scan);
	MemoryContextReset(scan->memory);
	scan->phase = PHASE_START;
	foreach (cell, node->custom_ps)
	{
		if (node->ss.ps.chgParam != NULL)
			UpdateChangedParamSet(lfirst(cell), node->ss.ps.chgParam);
		ExecReScan(lfirst(cell));
	}
	ExecScanReScan(&node->ss);
}

static void
end_adaptive(CustomScanState *node)
{
	AdaptiveScan *scan = (AdaptiveScan *) node;

	release_held(scan);
	ExecEndNode(&scan->index->ss.ps);
	ExecEndNode(&scan->sort->ss.ps);
}

static const CustomExecMethods methods = {.CustomName = ADAPTIVE_NAME,
										  .BeginCustomScan = begin_adaptive,
										  .ExecCustomScan = execute_adaptive,
										  .EndCustomScan = end_adaptive,
										  .ReScanCustomScan = restart_adaptive};

Node *
adaptive_create_state(CustomScan *plan)
{
	AdaptiveScan *scan = palloc0(sizeof(AdaptiveScan));

	NodeSetTag(scan, T_CustomScanState);
	scan->node.methods = &methods;
	return (Node *) scan;
}
