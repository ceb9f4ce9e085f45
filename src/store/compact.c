/* Decides when to flush the pending list, and which segments to merge. */
#include "postgres.h"

#include "commands/vacuum.h"
#include "miscadmin.h"
#include "port/pg_bitutils.h"
#include "storage/latch.h"
#include "utils/wait_event.h"

#include "base/compat.h"
#include "store/maintenance.h"
#include "store/merge.h"
#include "store/retired.h"

/*
 * Segments whose row counts have the same logarithm to this base form a tier. A tier is full when
 * it has this many segments. A larger base would save merges but take more disk space, because each
 * segment repeats much of the others' dictionaries.
 */
#define TIER_BITS 2
#define TIER_SIZE (1 << TIER_BITS)

/* Where a small insert can merge more segments at once, the tier waits for that many. */
#define SMALL_TIER_SIZE 8
#define SMALL_SEGMENT_BYTES (SMALL_INSERT_LIMIT / SMALL_TIER_SIZE)

/*
 * Small inserts do a step of a merge whenever the pending list has grown by this much. A step reads
 * STEP_FACTOR times as much, which keeps ahead of the inserts even if each row is merged twice.
 */
#define STEP_INTERVAL (PENDING_FLUSH_BYTES / 4)
#define STEP_FACTOR 4

/* The first step copies all the inputs' rows and value columns, so their size is limited too. */
#define FIRST_STEP_BYTES (4 * PENDING_FLUSH_BYTES)

/* An inserter merges no more than one part in this many of a large index at once. */
#define MERGED_SHARE 3

/* Even in a long statement, a merge should pause the inserts for no more than about a second. */
#define QUICK_MERGE_BYTES ((uint64) 64 * 1024 * 1024)

/* VACUUM merges a segment with the smaller ones unless it has this many times their rows. */
#define GROWTH_FACTOR 4

/* VACUUM rewrites a segment in which one row in this many is dead. */
#define DEAD_SHARE 4

/* How long an inserter sleeps between two looks at an overlong pending list. */
#define WAIT_MILLISECONDS 2

typedef struct Limits
{
	uint64 rows;
	uint64 bytes;
	int inputs;
} Limits;

static int
compare_sizes(const ListCell *a, const ListCell *b)
{
	return (int) listed_live_rows(lfirst(a)) - (int) listed_live_rows(lfirst(b));
}

static int
tier_of(const ListedSegment *listed)
{
	return pg_leftmost_one_pos32(listed_live_rows(listed)) / TIER_BITS;
}

static uint64
total_bytes(List *segments)
{
	uint64 bytes = 0;
	ListCell *cell;

	foreach (cell, segments)
		bytes += ((ListedSegment *) lfirst(cell))->data.size;
	return bytes;
}

/* How many segments from first on fit into one merge. */
static int
count_fitting(List *segments, int first, Limits limits)
{
	uint64 rows = 0;
	uint64 bytes = 0;
	int count = 0;

	for (; first + count < list_length(segments) && count < limits.inputs; count++)
	{
		const ListedSegment *listed = list_nth(segments, first + count);

		rows += listed_live_rows(listed);
		bytes += listed->data.size;
		if (rows > limits.rows || bytes > limits.bytes)
			break;
	}
	return count;
}

static List *
sublist(List *list, int first, int count)
{
	return list_truncate(list_copy_tail(list, first), count);
}

static List *
choose_full_tier(List *segments, Limits limits)
{
	for (int first = 0, end = 0; first < list_length(segments); first = end)
	{
		while (end < list_length(segments) &&
			   tier_of(list_nth(segments, end)) == tier_of(list_nth(segments, first)))
			end++;

		int count = Min(count_fitting(segments, first, limits), end - first);
		bool is_small =
			((ListedSegment *) list_nth(segments, first))->data.size <= SMALL_SEGMENT_BYTES;

		if (end - first >= (is_small ? SMALL_TIER_SIZE : TIER_SIZE) && count >= 2)
			return sublist(segments, first, count);
	}
	return NIL;
}

static List *
choose_smallest(List *segments, Limits limits, bool all)
{
	int fitting = count_fitting(segments, 0, limits);
	uint64 smaller_rows = 0;
	int count = 0;

	for (int i = 0; i < fitting; i++)
	{
		uint32 rows = listed_live_rows(list_nth(segments, i));

		if (i > 0 && (all || rows < GROWTH_FACTOR * smaller_rows))
			count = i + 1;
		smaller_rows += rows;
	}
	return sublist(segments, 0, count);
}

static List *
choose_most_dead(List *segments, Limits limits, bool all)
{
	ListCell *cell;

	foreach (cell, segments)
	{
		ListedSegment *listed = lfirst(cell);

		if (listed->dead_count > (all ? 0 : listed->row_count / DEAD_SHARE) &&
			listed_live_rows(listed) <= limits.rows)
			return list_make1(listed);
	}
	return NIL;
}

static List *
choose_merge(const Maintenance *maintenance, List *candidates, MergeEffort effort)
{
	Limits limits = {.rows = merge_row_limit(maintenance->memory, &maintenance->shape),
					 .bytes = effort == MERGE_QUICK ? QUICK_MERGE_BYTES : MAX_SEGMENT_BYTES,
					 .inputs = merge_input_limit(maintenance->memory)};

	/*
	 * A merge writes its result before it frees its inputs, and only VACUUM can make the file
	 * shorter again. That is why an inserter keeps to a share of the index.
	 */
	if (maintenance->insert_limit > 0)
	{
		uint64 share = total_bytes(maintenance->manifest.segments) / MERGED_SHARE;

		limits.bytes = Min(limits.bytes, maintenance->insert_limit);
		limits.bytes = Min(limits.bytes, Max(share, SMALL_INSERT_LIMIT));
	}
	list_sort(candidates, compare_sizes);
	if (effort == MERGE_QUICK)
		return choose_full_tier(candidates, limits);

	List *chosen = choose_smallest(candidates, limits, effort == MERGE_ALL);

	return chosen != NIL ? chosen : choose_most_dead(candidates, limits, effort == MERGE_ALL);
}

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
 * Merging a lasting segment can cancel a scan on a standby without feedback, so only an inserter
 * whose limit is well above the size of transient ones does it. None does while many retired pages
 * are waiting for a scan or a standby, since the old segments would only join them.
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

/* A segment's rows and value columns lie before the positions of its first key. */
static uint64
bytes_before_keys(Relation index, ListedSegment *listed)
{
	Segment segment;
	DictionaryCursor cursor;

	listed_segment_open(&segment, index, listed);
	dictionary_open(&cursor, &segment.blob, segment.layout.dictionary);
	return dictionary_first(&cursor) ? cursor.value.offset - cursor.value.positions_size
									 : segment.blob.size;
}

/* Two inputs always stay, or transient segments could pile up. */
static List *
fit_first_step(Relation index, List *chosen)
{
	uint64 bytes = 0;

	for (int i = 0; i < list_length(chosen); i++)
	{
		bytes += bytes_before_keys(index, list_nth(chosen, i));
		if (i >= 2 && bytes > FIRST_STEP_BYTES)
			return list_truncate(chosen, i);
	}
	return chosen;
}

/*
 * Does one merge, or for a small insert one step of it. A flush adds a segment and a merge removes
 * at least one, so that suffices. An unfinished merge comes before any other, which could otherwise
 * take its inputs. Only an inserter can meet one, because any other job has just published a flush.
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

static void
flush_and_compact_if_due(Maintenance *maintenance, bool may_merge)
{
	uint64 pending_bytes = current_pending_size(maintenance->index);

	if (pending_bytes < PENDING_FLUSH_BYTES)
		return;
	flush_pending(maintenance);

	/* The earlier steps have answered for all but the last interval of a list of the usual size. */
	if (may_merge)
		merge_some(maintenance, pending_bytes - (PENDING_FLUSH_BYTES - STEP_INTERVAL));
}

void
merge_if_due(Relation index, PendingGrowth growth, uint64 merge_limit)
{
	if (!is_small_insert(merge_limit) ||
		growth.before / STEP_INTERVAL == growth.after / STEP_INTERVAL)
		return;

	Maintenance *maintenance = maintenance_begin(index, LockWaitSkip);

	if (maintenance == NULL)
		return;
	maintenance->insert_limit = merge_limit;
	merge_some(maintenance, STEP_INTERVAL);
	maintenance_end(maintenance);
}

/*
 * An inserter that must wait polls the size of the list instead of queueing for the maintenance
 * lock, because the holder flushes in its pauses without releasing the lock. The deadlock detector
 * cannot see such a wait. That is safe because the only heavyweight lock that the holder waits for
 * is the relation extension lock, whose holder waits for no other.
 */
bool
flush_if_due(Relation index, uint64 pending_bytes, uint64 merge_limit)
{
	Assert(merge_limit > 0);
	while (pending_bytes >= PENDING_FLUSH_BYTES)
	{
		Maintenance *maintenance = maintenance_begin(index, LockWaitSkip);

		if (maintenance != NULL)
		{
			maintenance->insert_limit = merge_limit;
			flush_and_compact_if_due(maintenance, true);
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
	 * Merges nest one deep: a merge that a pause has started only flushes in its own pauses. So
	 * does an inserter's, which must stay within its limit.
	 */
	maintenance->pause_depth++;
	Assert(maintenance->pause_depth <= 2);
	flush_and_compact_if_due(maintenance,
							 maintenance->pause_depth == 1 && maintenance->insert_limit == 0);
	maintenance->pause_depth--;
}
