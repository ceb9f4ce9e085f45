/* Checks a segment's value columns, and adds each row's values to its digest. */
#include "postgres.h"

#include "miscadmin.h"

#include "index/verify.h"

#define BATCH_ROWS 1024

static void
require(const Column *column, bool condition, const char *fault)
{
	if (!condition)
		report_corruption(column->blob->index, "%s", fault);
}

/* Returns a digest for each ordinal. A collation that has changed its order is found here. */
static uint64 *
check_values(Column *column, int number)
{
	uint32 value_count = column->layout.value_count;
	uint64 *digests = palloc((value_count + 1) * sizeof(uint64));
	bool has_equal_values = false;
	Value previous = {.is_null = true};

	column_expect_walk(column);
	for (uint32 ordinal = 0; ordinal <= value_count; ordinal++)
	{
		Value value = value_copy(column->type, column_value(column, ordinal));

		CHECK_FOR_INTERRUPTS();
		digests[ordinal] = digest_value(number, column->type, value);
		if (!previous.is_null && !value.is_null)
		{
			require(column, value_compare_stored(column->type, previous, value) < 0,
					"A value column is out of order.");
			has_equal_values |= value_compare(column->type, previous, value) == 0;
		}
		if (!previous.is_null && !kind_is_word(column->type->kind))
			pfree(unconstify(uint8 *, previous.bytes));
		previous = value;
	}
	require(column, has_equal_values == (column->layout.has_equal_values != 0),
			"A value column misstates whether it has equal values.");
	return digests;
}

/* The sorted rows must ascend by ordinal and then by row, and every value must have a row. */
static void
check_sorted_rows(const Column *column, const uint32 *ordinals)
{
	uint32 rows[BATCH_ROWS];
	int64 previous_ordinal = -1;
	uint32 previous_row = 0;

	for (uint32 from = 0; from < column->row_count; from += BATCH_ROWS)
	{
		uint32 count = Min(BATCH_ROWS, column->row_count - from);

		column_read_sorted_rows(column, from, count, rows);
		for (uint32 i = 0; i < count; i++)
		{
			require(column,
					ordinals[rows[i]] == previous_ordinal + 1 ||
						(ordinals[rows[i]] == previous_ordinal && rows[i] > previous_row),
					"A value column's sorted rows are out of order.");
			previous_ordinal = ordinals[rows[i]];
			previous_row = rows[i];
		}
	}
	require(column, previous_ordinal + 1 >= column->layout.value_count,
			"A value column has a value without a row.");
}

void
verify_column(const Segment *segment, const IndexSchema *schema, int number, uint64 *row_digests)
{
	uint32 row_count = segment->layout.row_count;
	uint32 *ordinals = palloc(row_count * sizeof(uint32));
	uint32 rows[BATCH_ROWS];
	Column column;

	segment_open_column(segment, schema, number, &column);

	uint64 *digests = check_values(&column, number);

	for (uint32 from = 0; from < row_count; from += BATCH_ROWS)
	{
		uint32 count = Min(BATCH_ROWS, row_count - from);

		for (uint32 i = 0; i < count; i++)
			rows[i] = from + i;
		column_read_ordinals(&column, rows, count, ordinals + from);
	}
	for (uint32 row = 0; row < row_count; row++)
		row_digests[row] += digests[ordinals[row]];
	if (has_sorted_rows(column.layout.value_count))
		check_sorted_rows(&column, ordinals);
	pfree(digests);
	pfree(ordinals);
}
