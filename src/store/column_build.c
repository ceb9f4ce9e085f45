/* Finds a new column's distinct values in order, and each row's ordinal among them. */
#include "postgres.h"

#include "lib/binaryheap.h"
#include "miscadmin.h"

#include "store/bytes.h"
#include "store/column_build.h"
#include "store/key_table.h"

#define BATCH_ROWS 1024

/* What the column writer needs for each row and for each distinct value, at most. */
#define WRITER_ROW_BYTES 4
#define WRITER_VALUE_BYTES 12

typedef struct Distinct
{
	Value value;
	uint32 number; /* in order of first appearance */
} Distinct;

struct ColumnBuffer
{
	const ValueType *type;
	KeyTable *table;		  /* from a value's image to its number */
	StringInfoData distincts; /* of Distinct */
	StringInfoData numbers;	  /* a uint32 for each row */
};

#define ST_SORT sort_distincts
#define ST_ELEMENT_TYPE Distinct
#define ST_COMPARE_ARG_TYPE const ValueType
#define ST_COMPARE(a, b, type) value_compare_stored(type, (a)->value, (b)->value)
#define ST_CHECK_FOR_INTERRUPTS
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

ColumnBuffer *
column_buffer_begin(const ValueType *type)
{
	ColumnBuffer *buffer = palloc(sizeof(ColumnBuffer));

	buffer->type = type;
	buffer->table = key_table_create();
	initStringInfo(&buffer->distincts);
	initStringInfo(&buffer->numbers);
	return buffer;
}

static uint32
number_value(ColumnBuffer *buffer, Value value)
{
	Distinct new = {value, buffer->distincts.len / sizeof(Distinct)};
	Key image;
	bool found;

	image.bytes = value_image(buffer->type, &value, &image.length);

	uint32 number = key_table_add(buffer->table, &image, key_hash(image), new.number, &found);

	if (!kind_is_word(buffer->type->kind))
		new.value.bytes = image.bytes;
	if (!found)
		append_bytes(&buffer->distincts, &new, sizeof(new));
	return number;
}

void
column_buffer_add(ColumnBuffer *buffer, Value value)
{
	uint32 number = value.is_null ? NULL_ORDINAL : number_value(buffer, value);

	append_bytes(&buffer->numbers, &number, sizeof(number));
}

size_t
column_buffer_bytes(const ColumnBuffer *buffer)
{
	return key_table_bytes(buffer->table) +
		   buffer->distincts.len / sizeof(Distinct) * (2 * sizeof(Distinct) + WRITER_VALUE_BYTES) +
		   buffer->numbers.len / sizeof(uint32) * (2 * sizeof(uint32) + WRITER_ROW_BYTES);
}

ColumnLayout
column_buffer_write(ColumnBuffer *buffer, BlobWriter *blob)
{
	Distinct *distincts = (Distinct *) buffer->distincts.data;
	uint32 count = buffer->distincts.len / sizeof(Distinct);
	uint32 *ordinals = (uint32 *) buffer->numbers.data;
	uint32 row_count = buffer->numbers.len / sizeof(uint32);
	uint32 *by_number = palloc(count * sizeof(uint32));
	ColumnWriter *writer = column_begin(blob, buffer->type, count);

	sort_distincts(distincts, count, buffer->type);
	for (uint32 i = 0; i < count; i++)
		by_number[distincts[i].number] = column_add_value(writer, distincts[i].value);
	for (uint32 row = 0; row < row_count; row++)
		if (ordinals[row] != NULL_ORDINAL)
			ordinals[row] = by_number[ordinals[row]];
	pfree(by_number);
	return column_finish(writer, ordinals, row_count);
}

/*
 * One input of a merge, as its values are walked. A value that is longer than a page is read again
 * for each use, so that a merge holds two such values at a time and not one for every input.
 */
typedef struct ValueWalk
{
	ColumnInput *input;
	uint32 *new_ordinals; /* by old ordinal; NULL_ORDINAL if no live row has it */
	uint32 ordinal;
	Value value;
	bool is_released; /* the value's bytes have been freed */
} ValueWalk;

static Value
hold_value(ValueWalk *walk)
{
	if (walk->is_released)
		walk->value = column_value(&walk->input->column, walk->ordinal);
	return walk->value;
}

static void
release_value(ValueWalk *walk)
{
	walk->is_released = column_release_long_value(&walk->input->column);
}

/* Stores each live row's old ordinal under its new row number, and marks that ordinal as used. */
static void
copy_old_ordinals(ValueWalk *walk, uint32 *ordinals)
{
	const Column *column = &walk->input->column;
	size_t size = (column->layout.value_count + 1) * sizeof(uint32);
	uint32 rows[BATCH_ROWS];
	uint32 found[BATCH_ROWS];

	walk->new_ordinals = memset(palloc(size), 0xFF, size);
	for (uint32 from = 0; from < column->row_count; from += BATCH_ROWS)
	{
		uint32 count = Min(BATCH_ROWS, column->row_count - from);

		CHECK_FOR_INTERRUPTS();
		for (uint32 i = 0; i < count; i++)
			rows[i] = from + i;
		column_read_ordinals(column, rows, count, found);
		for (uint32 i = 0; i < count; i++)
			if (walk->input->new_rows[from + i] != NO_ROW)
			{
				ordinals[walk->input->new_rows[from + i]] = found[i];
				walk->new_ordinals[found[i]] = 0;
			}
	}
	walk->new_ordinals[column->layout.value_count] = NULL_ORDINAL;
}

/* Moves to the first used value from walk->ordinal on. Returns false if there is none. */
static bool
find_used_value(ValueWalk *walk)
{
	Column *column = &walk->input->column;

	while (walk->ordinal < column->layout.value_count &&
		   walk->new_ordinals[walk->ordinal] == NULL_ORDINAL)
		walk->ordinal++;
	walk->value = column_value(column, walk->ordinal);
	release_value(walk);
	return !walk->value.is_null;
}

/* A binaryheap yields its greatest element first, so the comparison is reversed. */
static int
compare_walks(Datum a, Datum b, void *unused)
{
	ValueWalk *left = (ValueWalk *) DatumGetPointer(a);
	ValueWalk *right = (ValueWalk *) DatumGetPointer(b);
	int order = value_compare_stored(left->input->column.type, hold_value(right), hold_value(left));

	release_value(left);
	release_value(right);
	return order;
}

static void
merge_values(ValueWalk *walks, int count, ColumnWriter *writer)
{
	binaryheap *heap = binaryheap_allocate(count, compare_walks, NULL);

	for (int i = 0; i < count; i++)
		if (find_used_value(&walks[i]))
			binaryheap_add(heap, PointerGetDatum(&walks[i]));
	while (!binaryheap_empty(heap))
	{
		ValueWalk *walk = (ValueWalk *) DatumGetPointer(binaryheap_first(heap));

		CHECK_FOR_INTERRUPTS();

		uint32 new_ordinal = column_add_value(writer, hold_value(walk));

		walk->new_ordinals[walk->ordinal++] = new_ordinal;
		if (find_used_value(walk))
			binaryheap_replace_first(heap, PointerGetDatum(walk));
		else
			(void) binaryheap_remove_first(heap);
	}
}

ColumnLayout
columns_merge(ColumnInput *inputs, int input_count, uint32 row_count, BlobWriter *blob)
{
	ValueWalk *walks = palloc0(input_count * sizeof(ValueWalk));
	uint32 *ordinals = palloc(row_count * sizeof(uint32));
	uint64 value_count = 0;

	for (int i = 0; i < input_count; i++)
	{
		walks[i].input = &inputs[i];
		copy_old_ordinals(&walks[i], ordinals);
		column_expect_walk(&inputs[i].column);
		value_count += inputs[i].column.layout.value_count;
	}

	ColumnWriter *writer = column_begin(blob, inputs[0].column.type, Min(value_count, row_count));

	merge_values(walks, input_count, writer);
	for (int i = 0; i < input_count; i++)
	{
		const uint32 *new_rows = inputs[i].new_rows;

		for (uint32 row = 0; row < inputs[i].column.row_count; row++)
			if (new_rows[row] != NO_ROW)
				ordinals[new_rows[row]] = walks[i].new_ordinals[ordinals[new_rows[row]]];
		pfree(walks[i].new_ordinals);
	}
	return column_finish(writer, ordinals, row_count);
}
