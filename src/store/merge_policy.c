/* Chooses the segments to merge: full tiers for an inserter, and the smallest ones for VACUUM. */
#include "postgres.h"

#include "port/pg_bitutils.h"

#include "store/merge.h"
#include "store/merge_policy.h"

/*
 * Segments whose row counts have the same logarithm to this base form a tier. A tier is full when
 * it has this many segments. A larger base would save merges but take more disk space, because each
 * segment repeats much of the others' dictionaries.
 */
#define TIER_BITS 2
#define TIER_SIZE (1 << TIER_BITS)

/* A tier of small segments is full only at this many, since a small insert can merge them all. */
#define SMALL_TIER_SIZE 8
#define SMALL_SEGMENT_BYTES (SMALL_INSERT_LIMIT / SMALL_TIER_SIZE)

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

uint64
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

List *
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

/* At least two inputs are kept, however large they are, or transient segments could pile up. */
List *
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
