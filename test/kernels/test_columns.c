/* Compares the kernels for value columns with answers worked out one row at a time. */
#include "postgres.h"

#include "harness.h"

/* The values in the form that the kernels read, and in a plain array for the oracle. */
typedef struct Column
{
	int width;
	size_t nwords;
	size_t offset; /* how far every buffer is from an aligned address, in bytes */
	uint8 *bytes;
	uint32 *values;
} Column;

static uint32
largest_value(int width)
{
	return (uint32) ((UINT64CONST(1) << (8 * width)) - 1);
}

/* Half the values lie next to a bound of the range, a bound of the width, or the sign bit. */
static Column
make_column(int width, size_t nwords, uint32 low, uint32 end)
{
	uint32 edges[] = {0, low, end, largest_value(width) / 2 + 1};
	Column column = {.width = width, .nwords = nwords, .offset = random_below(64)};

	column.bytes = guarded_alloc(nwords * 64 * width, column.offset);
	column.values = palloc(nwords * 64 * sizeof(uint32));
	for (size_t row = 0; row < nwords * 64; row++)
	{
		uint32 near_edge = edges[random_below(lengthof(edges))] + random_below(3) - 1;
		uint32 value =
			(random_below(2) ? near_edge : (uint32) random_word()) & largest_value(width);
		uint16 narrow = (uint16) value;

		column.values[row] = value;
		if (width == 1)
			column.bytes[row] = (uint8) value;
		else
			memcpy(column.bytes + row * width, width == 2 ? (void *) &narrow : &value, width);
	}
	return column;
}

static void
free_column(Column column)
{
	guarded_free(column.bytes, column.nwords * 64 * column.width, column.offset);
	pfree(column.values);
}

/* The output starts with random bits, which must survive. */
static void
test_mark_range(int width, size_t nwords, uint32 low, uint32 end)
{
	Column column = make_column(width, nwords, low, end);
	void *out = guarded_alloc(nwords * 8, column.offset);
	uint64 *expected = memcpy(palloc(nwords * 8), out, nwords * 8);

	for (size_t row = 0; row < nwords * 64; row++)
		if (column.values[row] >= low && column.values[row] < end)
			expected[row / 64] |= UINT64CONST(1) << (row % 64);
	kernels->mark_range(out, column.bytes, width, nwords, low, end);
	CHECK(memcmp(out, expected, nwords * 8) == 0);
	guarded_free(out, nwords * 8, column.offset);
	pfree(expected);
	free_column(column);
}

static void
test_pick_values(Column column, uint32 density)
{
	size_t size = column.nwords * 8;
	bool *flags = random_flags(column.nwords * 64, density);
	uint64 *aligned = flags_to_words(flags, column.nwords * 64);
	void *words = memcpy(guarded_alloc(size, column.offset), aligned, size);
	uint32 count;
	uint32 *expected = flags_to_rows(flags, column.nwords * 64, &count);
	size_t out_size = (count + ROW_SLACK) * sizeof(uint32);
	void *out = guarded_alloc(out_size, column.offset);

	for (uint32 i = 0; i < count; i++)
		expected[i] = column.values[expected[i]];
	CHECK(kernels->pick_values(out, column.bytes, column.width, words, column.nwords) == count &&
		  memcmp(out, expected, count * sizeof(uint32)) == 0);
	guarded_free(out, out_size, column.offset);
	guarded_free(words, size, column.offset);
	pfree(expected);
	pfree(aligned);
	pfree(flags);
}

static void
test_width(int width)
{
	static const uint32 densities[] = {0, 50, 600, 2500, 5000, 9900, ALL_ROWS};
	uint32 top = width == 4 ? PG_UINT32_MAX : largest_value(width) + 1;
	uint32 sign = largest_value(width) / 2 + 1;
	uint32 bounds[] = {0, 1, 2, sign - 1, sign, sign + 1, top - 1, top};

	for (size_t i = 0; i < lengthof(bounds); i++)
		for (size_t j = i + 1; j < lengthof(bounds); j++)
			test_mark_range(width, 9, bounds[i], bounds[j]);

	for (size_t nwords = 0; nwords <= 136; nwords++)
	{
		uint32 low = random_below(top);
		Column column = make_column(width, nwords, 0, top);

		test_mark_range(width, nwords, low, low + 1 + random_below(top - low));
		for (size_t i = 0; i < lengthof(densities); i++)
			test_pick_values(column, densities[i]);
		free_column(column);
	}
}

void
test_columns(void)
{
	for (int width = 1; width <= 4; width *= 2)
		test_width(width);
}
