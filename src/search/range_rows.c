/*
 * Finds the rows whose ordinals lie in some ranges, in the cheapest of three ways: by looking up
 * each candidate's ordinal, by reading the ranges' stretches of the sorted rows, or by passing over
 * all the ordinals with a kernel.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "search/ranges.h"

/* Rough costs in nanoseconds. Only their ratios matter. */
#define COST_TO_OPEN_PAGE 150
#define COST_TO_COPY_PAGE 200
#define COST_TO_MARK_PAGE 100
#define COST_PER_CANDIDATE 4
#define COST_PER_SORTED_ROW 2
#define COST_TO_FIND_RANGE 2000

#define BATCH_ROWS 4096
#define PASS_BYTES 32768

/* Up to this many rows are sorted, and more are collected in a dense set. */
#define MAX_SORTED_ROWS 256

static inline uint32
bound_at(const List *ranges, int index)
{
	return list_nth_int(ranges, index);
}

/* An ordinal is in the set if an odd number of bounds are at or below it. */
static inline bool
ranges_hold(const List *ranges, uint32 ordinal)
{
	int low = 0;
	int high = list_length(ranges);

	if (high == 2)
		return ordinal - bound_at(ranges, 0) < bound_at(ranges, 1) - bound_at(ranges, 0);
	while (low < high)
	{
		int middle = (low + high) / 2;

		if (bound_at(ranges, middle) <= ordinal)
			low = middle + 1;
		else
			high = middle;
	}
	return low % 2 == 1;
}

static RowSet *
by_candidates(const Column *column, const List *ranges, const RowSet *within)
{
	RowSet *set = rowset_to_sparse(within);
	uint32 ordinals[BATCH_ROWS];

	set->count = 0;
	for (uint32 from = 0; from < within->count; from += BATCH_ROWS)
	{
		uint32 count = Min(BATCH_ROWS, within->count - from);

		column_read_ordinals(column, set->rows + from, count, ordinals);
		for (uint32 i = 0; i < count; i++)
		{
			set->rows[set->count] = set->rows[from + i];
			set->count += ranges_hold(ranges, ordinals[i]);
		}
	}
	return set;
}

/* Adds rows in any order. A sparse set that outgrows MAX_SORTED_ROWS becomes dense. */
static RowSet *
add_rows(RowSet *set, const uint32 *rows, uint32 count)
{
	if (set->rows != NULL && set->count + count <= MAX_SORTED_ROWS)
	{
		memcpy(set->rows + set->count, rows, count * sizeof(uint32));
		set->count += count;
		return set;
	}
	if (set->rows != NULL)
	{
		RowSet *few = set;

		set = add_rows(rowset_dense(few->universe), few->rows, few->count);
		rowset_free(few);
	}
	for (uint32 i = 0; i < count; i++)
	{
		set->count += !words_test(set->words, rows[i]);
		words_set(set->words, rows[i]);
	}
	return set;
}

/* The stretches are ranges of indexes into the sorted rows. */
static RowSet *
by_sorted_rows(const Column *column, const List *stretches, const RowSet *within)
{
	RowSet *dense = within != NULL && within->words == NULL ? rowset_to_dense(within) : NULL;
	const RowSet *probed = dense != NULL ? dense : within;
	RowSet *set = rowset_sparse(column->row_count, MAX_SORTED_ROWS);
	uint32 rows[BATCH_ROWS + ROW_SLACK];

	for (int i = 0; i < list_length(stretches); i += 2)
		for (uint32 from = bound_at(stretches, i); from < bound_at(stretches, i + 1);
			 from += BATCH_ROWS)
		{
			uint32 count = Min(BATCH_ROWS, bound_at(stretches, i + 1) - from);

			column_read_sorted_rows(column, from, count, rows);
			if (probed != NULL)
				count = kernels->probe(rows, rows, count, probed->words, true);
			set = add_rows(set, rows, count);
		}
	rowset_free(dense);
	if (set->rows == NULL)
		return set;
	sort_numbers(set->rows, set->count);
	for (uint32 i = 1; i < set->count; i++)
		if (set->rows[i] == set->rows[i - 1])
			report_corruption(column->blob->index, "A value column lists a row twice.");
	return set;
}

static RowSet *
by_passing_over(const Column *column, const List *ranges, const RowSet *within)
{
	RowSet *set = rowset_dense(column->row_count);
	size_t nwords = ROWSET_WORDS(column->row_count);
	size_t word_bytes = (size_t) 64 * column->width;
	uint8 buffer[PASS_BYTES] pg_attribute_aligned(64);

	for (size_t word = 0; word < nwords; word += PASS_BYTES / word_bytes)
	{
		size_t count = Min(PASS_BYTES / word_bytes, nwords - word);
		const uint8 *ordinals = column_stored_ordinals(column, word, count, buffer);

		for (int i = 0; i < list_length(ranges); i += 2)
			kernels->mark_range(set->words + word, ordinals, column->width, count,
								bound_at(ranges, i), bound_at(ranges, i + 1));
	}

	/* The padding after the last row has the ordinal zero. */
	if (column->row_count % 64 != 0)
		set->words[nwords - 1] &= (UINT64CONST(1) << column->row_count % 64) - 1;
	if (within != NULL && within->words != NULL)
	{
		set->count = kernels->and_words(set->words, set->words, within->words, nwords);
		return set;
	}
	set->count = kernels->count(set->words, nwords);
	return within != NULL ? rowset_and(set, within) : set;
}

RowSet *
rows_in_ranges(const Column *column, const List *ranges, const RowSet *within)
{
	if (ranges == NIL || (within != NULL && within->count == 0))
		return rowset_sparse(column->row_count, 0);

	uint64 range_count = list_length(ranges) / 2;
	uint64 pages = PAGES_FOR((uint64) column->row_count * column->width);
	uint64 candidates = within != NULL ? within->count : column->row_count;
	uint64 stored_pages = column->ordinals != NULL ? 0 : pages;
	uint64 lookups =
		Min(candidates, stored_pages) * COST_TO_OPEN_PAGE + candidates * COST_PER_CANDIDATE;
	uint64 pass = stored_pages * (COST_TO_OPEN_PAGE + COST_TO_COPY_PAGE) +
				  pages * range_count * COST_TO_MARK_PAGE;

	/* Every ordinal but that of NULL has a row, so this is the least that the sorted rows cost. */
	if (has_sorted_rows(column->layout.value_count) &&
		range_count * COST_TO_FIND_RANGE + (uint64) ranges_size(ranges) * COST_PER_SORTED_ROW <
			Min(lookups, pass))
	{
		List *stretches = NIL;

		for (int i = 0; i < list_length(ranges); i += 2)
			stretches = ranges_add(stretches, column_rows_below(column, bound_at(ranges, i)),
								   column_rows_below(column, bound_at(ranges, i + 1)));
		if ((uint64) ranges_size(stretches) * COST_PER_SORTED_ROW < Min(lookups, pass))
			return by_sorted_rows(column, stretches, within);
	}
	if (pass < lookups)
		return by_passing_over(column, ranges, within);
	return by_candidates(column, ranges, within != NULL ? within : rowset_full(column->row_count));
}
