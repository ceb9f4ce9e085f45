/* Decodes a value column. Nothing in the bytes is trusted. */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/memutils.h"

#include "bitmap/rowset.h"
#include "bitmap/unaligned.h"
#include "store/column.h"

/* The two parts of a column that a walk over its values reads side by side. */
typedef enum ColumnPart
{
	PART_VALUES,
	PART_ENDS,
	PART_COUNT
} ColumnPart;

static void __attribute__((noreturn)) malformed(const Column *column)
{
	report_corruption(column->blob->index, "A value column is malformed.");
}

void
column_open(Column *column, const Blob *blob, uint64 offset, const ValueType *type,
			uint32 row_count)
{
	const ColumnLayout *layout = &column->layout;

	Assert(type->kind != VALUE_ARRAY);
	*column = (Column){
		.blob = blob, .type = type, .row_count = row_count, .context = CurrentMemoryContext};
	blob_read(blob, offset, sizeof(ColumnLayout), &column->layout);
	column->width = ordinal_width(layout->value_count);
	if (layout->value_count > row_count || layout->word_width > sizeof(uint64))
		malformed(column);
	blob_check_range(blob, layout->values, (uint64) layout->value_count * layout->word_width);
	blob_check_range(blob, layout->ordinals, ROWSET_WORDS(row_count) * 64 * column->width);
	if (!kind_is_word(type->kind))
		blob_check_range(blob, layout->value_ends, layout->value_count * sizeof(uint32));
	if (has_sorted_rows(layout->value_count))
		blob_check_range(blob, layout->sorted_rows, row_count * sizeof(uint32));
}

void
column_expect_walk(Column *column)
{
	if (column->windows != NULL)
		return;

	/* The column may outlive the current context, as it does when its segment is parked. */
	MemoryContext outer = MemoryContextSwitchTo(column->context);

	column->windows = palloc(PART_COUNT * sizeof(Window));
	for (int part = 0; part < PART_COUNT; part++)
		window_init(&column->windows[part], column->blob);
	MemoryContextSwitchTo(outer);
}

bool
column_release_long_value(Column *column)
{
	Window *window = &column->windows[PART_VALUES];

	if (window->capacity <= PAGE_PAYLOAD)
		return false;

	MemoryContext outer = MemoryContextSwitchTo(column->context);

	window_free(window);
	window_init(window, column->blob);
	MemoryContextSwitchTo(outer);
	return true;
}

static const uint8 *
read_part(Column *column, ColumnPart part, uint64 offset, uint32 size)
{
	if (column->windows != NULL)
		return window_read(&column->windows[part], offset, size);

	blob_check_range(column->blob, offset, size);
	if (size >= MaxAllocSize)
		malformed(column);
	if (column->buffer.data == NULL)
	{
		MemoryContext outer = MemoryContextSwitchTo(column->context);

		initStringInfo(&column->buffer);
		MemoryContextSwitchTo(outer);
	}
	enlargeStringInfo(&column->buffer, (int) size);
	blob_read(column->blob, offset, size, column->buffer.data);
	return (uint8 *) column->buffer.data;
}

static Value
read_word(Column *column, uint32 ordinal)
{
	const ColumnLayout *layout = &column->layout;
	const uint8 *bytes =
		read_part(column, PART_VALUES, layout->values + (uint64) ordinal * layout->word_width,
				  layout->word_width);
	uint64 difference = 0;

	for (int byte = 0; byte < layout->word_width; byte++)
		difference |= (uint64) bytes[byte] << 8 * byte;
	return (Value){.word = (int64) ((uint64) layout->least_word + difference * layout->word_step)};
}

static Value
read_bytes(Column *column, uint32 ordinal)
{
	const ColumnLayout *layout = &column->layout;
	uint32 size = (ordinal > 0 ? 2 : 1) * sizeof(uint32);
	const uint8 *ends = read_part(column, PART_ENDS,
								  layout->value_ends + (ordinal + 1) * sizeof(uint32) - size, size);
	uint32 start = ordinal > 0 ? load32(ends) : 0;
	uint32 end = load32(ends + size - sizeof(uint32));

	if (start > end)
		malformed(column);

	Value value = {.bytes = read_part(column, PART_VALUES, layout->values + start, end - start),
				   .length = end - start};

	if (!value_is_sound(column->type, value))
		malformed(column);
	return value;
}

Value
column_value(Column *column, uint32 ordinal)
{
	Assert(ordinal <= column->layout.value_count);
	if (ordinal == column->layout.value_count)
		return (Value){.is_null = true};
	return kind_is_word(column->type->kind) ? read_word(column, ordinal)
											: read_bytes(column, ordinal);
}

/*
 * Equal values are adjacent. There are seldom more than a few, but a numeric can have thousands of
 * scales, and a nondeterministic collation any number of spellings. So we step back by doubling
 * distances until a value differs, and then bisect.
 */
uint32
column_first_equal(Column *column, uint32 ordinal)
{
	if (!column->layout.has_equal_values || ordinal >= column->layout.value_count)
		return ordinal;

	Value value = value_copy(column->type, column_value(column, ordinal));
	uint32 low = 0;

	CHECK_FOR_INTERRUPTS();

	/* The answer lies in [low, ordinal]. low stays zero until a smaller value has been seen. */
	for (uint32 step = 1; low < ordinal; step *= 2)
	{
		uint32 probe = low == 0 ? ordinal - Min(step, ordinal) : (low + ordinal) / 2;

		if (value_compare(column->type, column_value(column, probe), value) == 0)
			ordinal = probe;
		else
			low = probe + 1;
	}
	if (!kind_is_word(column->type->kind))
		pfree(unconstify(uint8 *, value.bytes));
	return ordinal;
}

static uint32
greatest_of(const uint32 *numbers, uint32 count)
{
	uint32 greatest = 0;

	for (uint32 i = 0; i < count; i++)
		greatest = Max(greatest, numbers[i]);
	return greatest;
}

void
column_check_ordinals(const Column *column, const uint32 *ordinals, uint32 count)
{
	if (greatest_of(ordinals, count) > column->layout.value_count)
		malformed(column);
}

void
column_read_ordinals(const Column *column, const uint32 *rows, uint32 count, uint32 *ordinals)
{
	const uint8 *stored = column->ordinals;

	if (stored == NULL)
		blob_gather_numbers(column->blob, column->layout.ordinals, column->width, rows, count,
							ordinals);
	else if (column->width == 1)
		for (uint32 i = 0; i < count; i++)
			ordinals[i] = stored[rows[i]];
	else if (column->width == 2)
		for (uint32 i = 0; i < count; i++)
			ordinals[i] = load16(stored + rows[i] * sizeof(uint16));
	else
		for (uint32 i = 0; i < count; i++)
			ordinals[i] = load32(stored + rows[i] * sizeof(uint32));
	column_check_ordinals(column, ordinals, count);
}

const uint8 *
column_stored_ordinals(const Column *column, size_t word, size_t nwords, uint8 *buffer)
{
	size_t word_bytes = (size_t) 64 * column->width;

	if (column->ordinals != NULL)
		return column->ordinals + word * word_bytes;
	blob_read(column->blob, column->layout.ordinals + word * word_bytes, nwords * word_bytes,
			  buffer);
	return buffer;
}

void
column_read_sorted_rows(const Column *column, uint32 from, uint32 count, uint32 *rows)
{
	Assert(has_sorted_rows(column->layout.value_count) && from + count <= column->row_count);
	blob_read(column->blob, column->layout.sorted_rows + from * sizeof(uint32),
			  count * sizeof(uint32), rows);
	if (greatest_of(rows, count) >= column->row_count)
		malformed(column);
}

/*
 * Searches the sorted rows. Every value has at least one row, so the answer is at least the
 * ordinal, and exceeds it by no more than the number of rows that repeat a value or are NULL.
 */
uint32
column_rows_below(const Column *column, uint32 ordinal)
{
	uint32 value_count = column->layout.value_count;

	if (ordinal == 0 || ordinal > value_count)
		return ordinal == 0 ? 0 : column->row_count;

	uint32 low = ordinal;
	uint32 high = ordinal + (column->row_count - value_count);

	while (low < high)
	{
		uint32 middle = (low + high) / 2;
		uint32 row;
		uint32 found;

		column_read_sorted_rows(column, middle, 1, &row);
		column_read_ordinals(column, &row, 1, &found);
		if (found < ordinal)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}
