/* Decides when to flush the pending list and to merge, and runs the merges. */
#include "postgres.h"

#include "commands/vacuum.h"
#include "miscadmin.h"
#include "storage/latch.h"
#include "utils/wait_event.h"

#include "base/compat.h"
#include "store/maintenance.h"
#include "store/merge.h"
#include "store/merge_policy.h"
#include "store/retired.h"

/*
 * Small inserts do a step of a merge whenever the pending list has grown by this much. A step reads
 * STEP_FACTOR times as much, which keeps ahead of the inserts even if each row is merged twice.
 */
#define STEP_INTERVAL (PENDING_FLUSH_BYTES / 4)
#define STEP_FACTOR 4

/* How long an inserter sleeps between two looks at an overlong pending list. */
#define WAIT_MILLISECONDS 2

static int
compare_heap_order(const void *a, const void *b)
{
	BlockNumber left = ((const Segment *) a)->layout.first_block;
	BlockNumber right = ((const Segment *) b)->layout.first_block;

	return (left > right) - (left < right);
}

static Segment *
open_inputs(Maintenance *maintenance, List *chosen)
{
	Segment *inputs = palloc(list_length(chosen) * sizeof(Segment));
	ListCell *cell;

	foreach (cell, chosen)
		listed_segment_open(&inputs[foreach_current_index(cell)], maintenance->index, lfirst(cell));

	/* In this order, most postings are merged by appending them. */
	qsort(inputs, list_length(chosen), sizeof(Segment), compare_heap_order);
	return inputs;
}

static void
replace_inputs(Maintenance *maintenance, List *chosen, const Segment *merged)
{
	ListCell *cell;

	foreach (cell, chosen)
		maintenance_remove(maintenance, lfirst(cell));
	maintenance_add(maintenance, merged);
}

/* Returns the new segment's listing. */
static ListedSegment *
merge_listed(Maintenance *maintenance, List *chosen)
{
	Segment *inputs = open_inputs(maintenance, chosen);
	BlobWriter *blob = blob_begin(&maintenance->space, total_bytes(chosen));
	MergeOptions options = {
		.memory = maintenance->memory, .pause = maintenance_pause, .argument = maintenance};
	List *was_busy = maintenance->busy;
	Segment merged;

	maintenance->busy = list_concat_copy(was_busy, chosen);
	merge_segments(&maintenance->shape, inputs, list_length(chosen), blob, options, &merged);
	list_free(maintenance->busy);
	maintenance->busy = was_busy;

	replace_inputs(maintenance, chosen, &merged);
	maintenance_publish(maintenance, NULL, PUBLISH_SAME_ROWS);
	pfree(blob);
	pfree(inputs);
	return llast(maintenance->manifest.segments);
}

/*
 * Does the first or the next step of an inserters' merge. Each step publishes what it has written,
 * so any backend can do the next, and an error or a crash loses only one. Every step must see the
 * inputs in the same order, and so takes them in the manifest's.
 */
static void
merge_step(Maintenance *maintenance, List *chosen, uint64 step_bytes)
{
	const StoredBlob *stored = &maintenance->manifest.unfinished;
	MergeOptions options = {.memory = maintenance->memory, .step_bytes = step_bytes};
	List *ordered = NIL;
	ExtentList left = {0};
	Segment unfinished;
	Segment merged;
	BlobWriter *blob;
	ListCell *cell;

	Assert(maintenance->insert_limit > 0);
	foreach (cell, maintenance->manifest.segments)
		if (list_member_ptr(chosen, lfirst(cell)))
			ordered = lappend(ordered, lfirst(cell));
	if (stored->identity == 0)
		blob = blob_begin(&maintenance->space, total_bytes(chosen));
	else
	{
		segment_open(&unfinished, blob_in_index(maintenance->index, stored),
					 &maintenance->shape.schema);
		options.unfinished = &unfinished;
		blob = blob_continue(&maintenance->space, stored, total_bytes(chosen), &left);
	}

	if (merge_segments(&maintenance->shape, open_inputs(maintenance, ordered), list_length(ordered),
					   blob, options, &merged))
	{
		maintenance_set_unfinished(maintenance, NULL, NIL, &left);
		replace_inputs(maintenance, chosen, &merged);
	}
	else
		maintenance_set_unfinished(maintenance, &merged, chosen, &left);
	maintenance_publish(maintenance, NULL, PUBLISH_SAME_ROWS);
}

/*
 * Merges until nothing is left to do at this effort. Segments that are flushed meanwhile are not
 * candidates, or steady inserts could keep the loop going for ever.
 */
bool
compact_segments(Maintenance *maintenance, MergeEffort effort)
{
	List *candidates = list_difference_ptr(maintenance->manifest.segments, maintenance->busy);
	List *chosen;

	while ((chosen = choose_merge(maintenance, candidates, effort)) != NIL)
	{
		if (!space_has_room(&maintenance->space, total_bytes(chosen)))
			return false;

		ListedSegment *merged = merge_listed(maintenance, chosen);
		List *still_listed = list_make1(merged);
		ListCell *cell;

		foreach (cell, candidates)
			if (list_member_ptr(maintenance->manifest.segments, lfirst(cell)))
				still_listed = lappend(still_listed, lfirst(cell));
		list_free(candidates);
		list_free(chosen);
		candidates = still_listed;
	}
	list_free(candidates);
	return true;
}

void
settle_segments(Maintenance *maintenance)
{
	bool changed = false;
	ListCell *cell;

	foreach (cell, maintenance->manifest.segments)
	{
		changed |= ((ListedSegment *) lfirst(cell))->is_transient;
		((ListedSegment *) lfirst(cell))->is_transient = false;
	}
	if (changed)
		maintenance_publish(maintenance, NULL, PUBLISH_SAME_ROWS);
}

/*
 * Merging a lasting segment (see manifest.h) can cancel a scan on a standby that sends no feedback.
 * So an inserter does that only if its limit is well above the size of a transient segment. No such
 * merge starts while many retired pages are waiting for a scan or a standby, since its inputs'
 * pages could not be reused either.
 */
static bool
may_merge_lasting(const Maintenance *maintenance)
{
	const Manifest *manifest = &maintenance->manifest;

	return (maintenance->insert_limit == 0 || maintenance->insert_limit > SMALL_INSERT_LIMIT) &&
		   retired_pages(manifest) <= PAGES_FOR(total_bytes(manifest->segments)) / 2;
}

static bool
is_small_insert(uint64 insert_limit)
{
	return insert_limit > 0 && insert_limit <= SMALL_INSERT_LIMIT;
}

/*
 * Does one merge, or for a small insert one step of it. That keeps up with the flushes, because a
 * merge removes at least one segment, and steps read STEP_FACTOR times what has been inserted. An
 * unfinished merge comes before any other, which could otherwise take its inputs. Only an inserter
 * can meet one, because any other job has just published a flush.
 */
static void
merge_some(Maintenance *maintenance, uint64 inserted_bytes)
{
	bool takes_lasting = may_merge_lasting(maintenance);
	bool is_small = is_small_insert(maintenance->insert_limit);
	List *candidates = NIL;
	List *begun = NIL;
	ListCell *cell;

	foreach (cell, maintenance->manifest.segments)
	{
		ListedSegment *listed = lfirst(cell);

		if (listed->is_merging)
			begun = lappend(begun, listed);
		else if ((takes_lasting || listed->is_transient) &&
				 !list_member_ptr(maintenance->busy, listed))
			candidates = lappend(candidates, listed);
	}

	List *chosen = begun != NIL ? begun : choose_merge(maintenance, candidates, MERGE_QUICK);

	if (is_small && begun == NIL)
		chosen = fit_first_step(maintenance->index, chosen);
	if (chosen != NIL && space_has_room(&maintenance->space, total_bytes(chosen)))
	{
		if (is_small || begun != NIL)
			merge_step(maintenance, chosen, is_small ? STEP_FACTOR * inserted_bytes : 0);
		else
			merge_listed(maintenance, chosen);
	}
	list_free(chosen);
	list_free(candidates);
}

static uint64
current_pending_size(Relation index)
{
	Meta meta;

	meta_read(index, &meta);
	return pending_size(&meta.pending);
}

/*
 * earlier_bytes is the size of the pending list before the current insert. merge_if_due() has
 * already done a step for each whole STEP_INTERVAL of that, so this step covers only the rest.
 */
static void
flush_and_compact_if_due(Maintenance *maintenance, bool may_merge, uint64 earlier_bytes)
{
	uint64 pending_bytes = current_pending_size(maintenance->index);

	if (pending_bytes < PENDING_FLUSH_BYTES)
		return;
	flush_pending(maintenance);
	if (may_merge)
		merge_some(maintenance, pending_bytes - Min(earlier_bytes, PENDING_FLUSH_BYTES - 1) /
													STEP_INTERVAL * STEP_INTERVAL);
}

void
merge_if_due(Relation index, PendingGrowth growth, uint64 merge_limit)
{
	uint64 intervals = growth.after / STEP_INTERVAL - growth.before / STEP_INTERVAL;

	if (!is_small_insert(merge_limit) || intervals == 0)
		return;

	Maintenance *maintenance = maintenance_begin(index, LockWaitSkip);

	if (maintenance == NULL)
		return;
	maintenance->insert_limit = merge_limit;
	merge_some(maintenance, intervals * STEP_INTERVAL);
	maintenance_end(maintenance);
}

/*
 * An inserter that must wait polls the size of the list instead of queueing for the maintenance
 * lock, because the holder flushes in its pauses without releasing the lock. The deadlock detector
 * cannot see such a wait. That is safe because the only heavyweight lock that the holder waits for
 * is the relation extension lock, whose holder waits for no other.
 */
bool
flush_if_due(Relation index, PendingGrowth growth, uint64 merge_limit)
{
	uint64 pending_bytes = growth.after;

	Assert(merge_limit > 0);
	while (pending_bytes >= PENDING_FLUSH_BYTES)
	{
		Maintenance *maintenance = maintenance_begin(index, LockWaitSkip);

		if (maintenance != NULL)
		{
			maintenance->insert_limit = merge_limit;
			flush_and_compact_if_due(maintenance, true, growth.before);
			maintenance_end(maintenance);
			return true;
		}
		if (pending_bytes < PENDING_WAIT_BYTES)
			break;
		(void) WaitLatch(MyLatch, WL_LATCH_SET | WL_TIMEOUT | WL_EXIT_ON_PM_DEATH,
						 WAIT_MILLISECONDS, PG_WAIT_EXTENSION);
		ResetLatch(MyLatch);
		CHECK_FOR_INTERRUPTS();
		pending_bytes = current_pending_size(index);
	}
	return false;
}

void
maintenance_pause(void *argument)
{
	Maintenance *maintenance = argument;

	vacuum_pause();

	/*
	 * Merges nest one deep: a merge that a pause has started only flushes in its own pauses. An
	 * inserter's merge also only flushes, because it must stay within its limit.
	 */
	maintenance->pause_depth++;
	Assert(maintenance->pause_depth <= 2);
	flush_and_compact_if_due(maintenance,
							 maintenance->pause_depth == 1 && maintenance->insert_limit == 0, 0);
	maintenance->pause_depth--;
}
