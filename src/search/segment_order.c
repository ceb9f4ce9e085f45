/*
 * Rows are taken in batches, each of which is a range of the first sort key's ordinals. The first
 * range is just wide enough to hold a page of results if the matches are spread evenly, and each
 * further one is wider. So the work follows the number of rows that are asked for, and the scan
 * needs to know neither the LIMIT nor how much of the table the caller may read.
 */
#include "postgres.h"

#include "lib/binaryheap.h"
#include "miscadmin.h"
#include "utils/memutils.h"

#include "search/columns.h"
#include "search/ranges.h"
#include "search/segment_order.h"

/* How many rows the first batch and the largest ones are meant to hold. */
#define FIRST_BATCH_ROWS 24
#define LARGEST_BATCH_ROWS 32768
#define GROWTH_FACTOR 4

/* Up to this many matches are sorted as one batch, which is quicker than taking ranges. */
#define FEW_MATCHES 512

/* A heap entry is a row's rank under the first key, and then its index in the batch. */
#define INDEX_BITS 32

typedef struct SortedRow
{
	uint32 row;
	ItemPointerData tid;
	uint32 ranks[FLEXIBLE_ARRAY_MEMBER]; /* by sort key */
} SortedRow;

struct SegmentOrder
{
	const Search *search;
	const Segment *segment;
	const Ordering *ordering;
	Column *columns; /* by sort key */
	SegmentSlot slot;
	uint32 returned;
	SortedRow *last; /* the last row returned */

	/* The rest is valid only while the segment is open. */
	const RowSet *matches;

	/* What is left of the first key: the ordinals of values in [low, end), and perhaps NULL. */
	uint32 low;
	uint32 end;
	bool has_nulls;
	uint64 batch_rows;
	uint32 candidates; /* the number of ordinals over which the matches were spread at first */
	uint32 rows_left;

	MemoryContext batch_memory;
	const RowSet *batch; /* sparse */
	uint32 *ranks;		 /* by sort key and then by index in the batch */
	binaryheap *heap;
};

/* A rank ascends in the key's order, and is the same for values that are equal in SQL. */
static uint32
rank_of(Column *column, const SortKey *key, uint32 ordinal)
{
	uint32 value_count = column->layout.value_count;

	if (ordinal == value_count)
		return key->nulls_first ? 0 : value_count + 1;
	if (column->layout.has_equal_values)
		ordinal = column_first_equal(column, ordinal);
	return key->is_descending ? value_count - ordinal : ordinal + 1;
}

static Value
value_of_rank(Column *column, const SortKey *key, uint32 rank)
{
	uint32 value_count = column->layout.value_count;

	if (rank == 0 || rank > value_count)
		return (Value){.is_null = true};
	return column_value(column, key->is_descending ? value_count - rank : rank - 1);
}

/* A binaryheap yields its greatest element first, so the earlier row counts as the greater. */
static int
compare_entries(Datum a, Datum b, void *context)
{
	const SegmentOrder *order = context;
	uint64 left = DatumGetUInt64(a);
	uint64 right = DatumGetUInt64(b);

	for (int i = 1; i < order->ordering->count && left >> INDEX_BITS == right >> INDEX_BITS; i++)
	{
		const uint32 *ranks = order->ranks + (size_t) i * order->batch->count;

		if (ranks[(uint32) left] != ranks[(uint32) right])
			return ranks[(uint32) left] < ranks[(uint32) right] ? 1 : -1;
	}
	return (left < right) - (left > right);
}

static void
sort_batch(SegmentOrder *order, const RowSet *rows)
{
	uint32 count = rows->count;

	order->batch = rows->rows != NULL ? rows : rowset_to_sparse(rows);
	order->rows_left -= Min(count, order->rows_left);
	order->ranks = palloc((size_t) order->ordering->count * count * sizeof(uint32));
	for (int i = 0; i < order->ordering->count; i++)
	{
		uint32 *ranks = order->ranks + (size_t) i * count;

		column_read_ordinals(&order->columns[i], order->batch->rows, count, ranks);
		for (uint32 n = 0; n < count; n++)
			ranks[n] = rank_of(&order->columns[i], &order->ordering->keys[i], ranks[n]);
	}
	order->heap = binaryheap_allocate((int) count, compare_entries, order);
	for (uint32 n = 0; n < count; n++)
		binaryheap_add_unordered(order->heap,
								 UInt64GetDatum((uint64) order->ranks[n] << INDEX_BITS | n));
	binaryheap_build(order->heap);
}

/* Takes the next range off what is left of the first key. It never splits values that are equal. */
static List *
take_range(SegmentOrder *order)
{
	const SortKey *key = &order->ordering->keys[0];
	Column *column = &order->columns[0];

	if (order->has_nulls && (key->nulls_first || order->low == order->end))
	{
		order->has_nulls = false;
		return ranges_add(NIL, column->layout.value_count, column->layout.value_count + 1);
	}

	uint32 low = order->low;
	uint32 end = order->end;
	uint32 width =
		Min(order->batch_rows * order->candidates / order->matches->count + 1, end - low);

	order->batch_rows = Min(order->batch_rows * GROWTH_FACTOR, LARGEST_BATCH_ROWS);
	if (key->is_descending)
	{
		order->end = Max(column_first_equal(column, end - width), low);
		return ranges_add(NIL, order->end, end);
	}
	order->low += width;
	while (order->low < end && column_first_equal(column, order->low) != order->low)
		order->low++;
	return ranges_add(NIL, low, order->low);
}

/* Returns false if no row is left. */
static bool
fill_heap(SegmentOrder *order)
{
	while (order->heap == NULL || binaryheap_empty(order->heap))
	{
		if (order->rows_left == 0 || (order->low == order->end && !order->has_nulls))
			return false;
		CHECK_FOR_INTERRUPTS();
		MemoryContextReset(order->batch_memory);

		MemoryContext outer = MemoryContextSwitchTo(order->batch_memory);

		sort_batch(order, rows_in_ranges(&order->columns[0], take_range(order), order->matches));
		MemoryContextSwitchTo(outer);
	}
	return true;
}

/* Keyset paging filters on the first key. The batches then start where the filter does. */
static void
limit_to_filter(SegmentOrder *order, const Filter *filter)
{
	List *ranges = filter_ranges(filter, order->ordering->keys[0].column, &order->columns[0]);

	if (ranges == NIL)
		return;
	order->has_nulls = (uint32) llast_int(ranges) > order->end;
	order->low = linitial_int(ranges);
	order->end = Min((uint32) llast_int(ranges), order->end);
}

/* Opens the segment, and returns whether it has a match. */
static bool
find_matches(SegmentOrder *order)
{
	MemoryContext outer = MemoryContextSwitchTo(slot_open(&order->slot));

	order->matches = search_segment(order->search, order->segment);
	MemoryContextSwitchTo(outer);
	if (order->matches->count > 0)
		return true;
	order->slot.is_finished = true;
	slot_close(&order->slot);
	return false;
}

static void
start_batches(SegmentOrder *order)
{
	MemoryContext outer = MemoryContextSwitchTo(order->slot.memory);

	order->low = 0;
	order->end = order->columns[0].layout.value_count;
	order->has_nulls = true;
	order->batch_rows = FIRST_BATCH_ROWS;
	order->rows_left = order->matches->count;
	order->heap = NULL;
	if (order->matches->count <= FEW_MATCHES)
		sort_batch(order, order->matches);
	else
	{
		if (order->search->filter != NULL)
			limit_to_filter(order, order->search->filter);
		order->candidates = order->end - order->low;
		order->batch_memory =
			AllocSetContextCreate(CurrentMemoryContext, "acl_search batch", ALLOCSET_DEFAULT_SIZES);
	}
	MemoryContextSwitchTo(outer);
}

/* Whether the heap's first row sorts after the last row returned. */
static bool
is_past_last(const SegmentOrder *order)
{
	uint32 index = (uint32) DatumGetUInt64(binaryheap_first(order->heap));

	for (int i = 0; i < order->ordering->count; i++)
	{
		uint32 rank = order->ranks[(size_t) i * order->batch->count + index];

		if (rank != order->last->ranks[i])
			return rank > order->last->ranks[i];
	}
	return order->batch->rows[index] > order->last->row;
}

/* Opens a parked segment again. As in ranking.c, we resume by value rather than by count. */
static bool
resume(SegmentOrder *order)
{
	Assert(order->returned > 0);
	if (order->slot.is_finished || !find_matches(order))
		return false;
	start_batches(order);
	while (fill_heap(order) && !is_past_last(order))
		binaryheap_remove_first(order->heap);
	return true;
}

static bool
take_row(void *argument, void *out)
{
	SegmentOrder *order = argument;
	SortedRow *row = out;

	if (!fill_heap(order))
		return false;

	uint32 index = (uint32) DatumGetUInt64(binaryheap_remove_first(order->heap));

	row->row = order->batch->rows[index];
	segment_read_tids(order->segment, &row->row, 1, &row->tid);
	for (int i = 0; i < order->ordering->count; i++)
		row->ranks[i] = order->ranks[(size_t) i * order->batch->count + index];
	return true;
}

static void
park_if_needed(SegmentOrder *order)
{
	if (slot_exceeds_budget(&order->slot))
		slot_park(&order->slot, order->returned, take_row, order);
}

/* Puts the next row into order->last. */
static bool
next_row(SegmentOrder *order)
{
	if (order->slot.memory == NULL && slot_next(&order->slot, order->last))
		return true;
	if (order->slot.memory == NULL && !resume(order))
		return false;
	if (take_row(order, order->last))
	{
		park_if_needed(order);
		return true;
	}
	order->slot.is_finished = true;
	slot_close(&order->slot);
	return false;
}

size_t
sorted_row_size(const Ordering *ordering)
{
	return offsetof(SortedRow, ranks) + ordering->count * sizeof(uint32);
}

SegmentOrder *
segment_order_begin(const Search *search, const Segment *segment, const Ordering *ordering,
					Parking *parking)
{
	SegmentOrder *order = palloc(sizeof(SegmentOrder));

	*order = (SegmentOrder){
		.search = search, .segment = segment, .ordering = ordering, .slot.parking = parking};
	if (!find_matches(order))
		return NULL;

	/* The columns stay open while the segment is parked, to turn its rows' ranks into values. */
	order->columns = palloc(ordering->count * sizeof(Column));
	for (int i = 0; i < ordering->count; i++)
		open_cached_column(segment, &search->index_snapshot->schema, ordering->keys[i].column,
						   &order->columns[i]);
	order->last = palloc(sorted_row_size(ordering));
	start_batches(order);
	park_if_needed(order);
	return order;
}

bool
segment_order_next(SegmentOrder *order, ItemPointerData *tid, Value *values)
{
	if (!next_row(order))
		return false;
	order->returned++;
	*tid = order->last->tid;
	for (int i = 0; values != NULL && i < order->ordering->count; i++)
		values[i] =
			value_of_rank(&order->columns[i], &order->ordering->keys[i], order->last->ranks[i]);
	return true;
}
