/* Encodes a value column. */
#include "postgres.h"

#include "port/pg_bitutils.h"
#include "utils/memutils.h"

#include "store/bytes.h"
#include "store/column.h"

struct ColumnWriter
{
	BlobWriter *blob;
	const ValueType *type;
	ColumnLayout layout;
	int64 *words; /* kept in memory until their least and greatest are known */
	uint32 *ends;
	Value last;
	StringInfoData last_bytes;
};

ColumnWriter *
column_begin(BlobWriter *blob, const ValueType *type, uint32 capacity)
{
	ColumnWriter *writer = palloc0(sizeof(ColumnWriter));

	writer->blob = blob;
	writer->type = type;
	writer->layout.values = blob->stored.size;
	if (kind_is_word(type->kind))
		writer->words = palloc(capacity * sizeof(int64));
	else
		writer->ends = palloc(capacity * sizeof(uint32));
	initStringInfo(&writer->last_bytes);
	return writer;
}

uint32
column_add_value(ColumnWriter *writer, Value value)
{
	ColumnLayout *layout = &writer->layout;

	if (layout->value_count > 0)
	{
		if (value_compare_images(writer->type, writer->last, value) == 0)
			return layout->value_count - 1;
		layout->has_equal_values |= value_compare(writer->type, writer->last, value) == 0;
	}
	writer->last = value;
	if (writer->words != NULL)
		writer->words[layout->value_count] = value.word;
	else
	{
		uint64 end = blob_append(writer->blob, value.bytes, value.length) + value.length;

		if (end - layout->values > PG_UINT32_MAX)
			elog(ERROR, "the values of one column of a segment exceed 4 GB");
		writer->ends[layout->value_count] = end - layout->values;
		resetStringInfo(&writer->last_bytes);
		append_bytes(&writer->last_bytes, value.bytes, value.length);
		writer->last.bytes = (uint8 *) writer->last_bytes.data;
	}
	return layout->value_count++;
}

static uint64
greatest_common_divisor(uint64 a, uint64 b)
{
	while (b != 0)
	{
		uint64 rest = a % b;

		a = b;
		b = rest;
	}
	return a;
}

/* An enum's OIDs need not ascend in its sort order, so the first word may not be the least. */
static void
write_words(ColumnWriter *writer)
{
	ColumnLayout *layout = &writer->layout;
	int64 least = PG_INT64_MAX;
	int64 greatest = PG_INT64_MIN;

	for (uint32 i = 0; i < layout->value_count; i++)
	{
		least = Min(least, writer->words[i]);
		greatest = Max(greatest, writer->words[i]);
	}
	layout->least_word = least;
	for (uint32 i = 0; i < layout->value_count && layout->word_step != 1; i++)
		layout->word_step =
			greatest_common_divisor((uint64) writer->words[i] - (uint64) least, layout->word_step);
	layout->word_step = Max(layout->word_step, 1);
	layout->word_width =
		pg_leftmost_one_pos64(((uint64) greatest - (uint64) least) / layout->word_step | 1) / 8 + 1;
	for (uint32 i = 0; i < layout->value_count; i++)
	{
		uint64 difference = ((uint64) writer->words[i] - (uint64) least) / layout->word_step;
		uint8 bytes[sizeof(uint64)];

		for (int byte = 0; byte < layout->word_width; byte++)
			bytes[byte] = (uint8) (difference >> 8 * byte);
		blob_append(writer->blob, bytes, layout->word_width);
	}
}

/* A counting sort, which leaves the rows of one ordinal ascending. */
static uint64
write_sorted_rows(BlobWriter *blob, const uint32 *ordinals, uint32 row_count, uint32 value_count)
{
	uint32 *next_slot = palloc0((value_count + 2) * sizeof(uint32));
	uint32 *rows = palloc(row_count * sizeof(uint32));

	for (uint32 row = 0; row < row_count; row++)
		next_slot[ordinals[row] + 1]++;
	for (uint32 ordinal = 1; ordinal <= value_count; ordinal++)
		next_slot[ordinal] += next_slot[ordinal - 1];
	for (uint32 row = 0; row < row_count; row++)
		rows[next_slot[ordinals[row]]++] = row;

	uint64 offset = blob_append(blob, rows, row_count * sizeof(uint32));

	pfree(rows);
	pfree(next_slot);
	return offset;
}

ColumnLayout
column_finish(ColumnWriter *writer, uint32 *ordinals, uint32 row_count)
{
	BlobWriter *blob = writer->blob;

	if (writer->words != NULL)
		write_words(writer);
	else
		writer->layout.value_ends =
			blob_append(blob, writer->ends, writer->layout.value_count * sizeof(uint32));

	ColumnLayout layout = writer->layout;

	pfree(writer->words != NULL ? (void *) writer->words : (void *) writer->ends);
	pfree(writer->last_bytes.data);
	pfree(writer);

	for (uint32 row = 0; row < row_count; row++)
		ordinals[row] = Min(ordinals[row], layout.value_count);
	layout.ordinals = blob->stored.size;
	blob_append_numbers(blob, ordinals, row_count, ordinal_width(layout.value_count));
	if (has_sorted_rows(layout.value_count))
		layout.sorted_rows = write_sorted_rows(blob, ordinals, row_count, layout.value_count);
	return layout;
}
