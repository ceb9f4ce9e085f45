/* A merge renumbers the rows in heap order, then joins the value columns and the dictionaries. */
#include "postgres.h"

#include "lib/binaryheap.h"
#include "miscadmin.h"
#include "utils/memutils.h"

#include "store/column_build.h"
#include "store/merge.h"

#define ROW_BATCH 128

/*
 * The memory that a merge needs for each row: the writer's arrays, the maps from old rows to new
 * ones, and the postings of a key that every row has. Value columns are merged one at a time before
 * the keys, and take no more than those postings.
 */
#define ROW_BYTES(columns) (44 + 6 * (size_t) (columns))

/* A posting's handle for its positions is the number of its input, and then its index there. */
#define HANDLE_INDEX_BITS 24

StaticAssertDecl(MAX_MERGE_INPUTS <= 1 << (32 - HANDLE_INDEX_BITS), "a handle names any input");

/* The memory for one input's windows, dictionary nodes and batch of rows. */
#define INPUT_BYTES ((size_t) 48 * 1024)

/* The amount of work between two pauses. A posting counts as 1, and a row or a key as 10. */
#define PAUSE_INTERVAL 50000

/* Roughly what a dictionary entry takes beside its key. */
#define ENTRY_BYTES 11

typedef struct Input
{
	const Segment *segment;
	Segment lists; /* where its ACLs are read: the segment itself, or a copy in memory */
	RowSet *dead;
	uint32 *new_rows; /* by old row */

	/* The current row, and the batch that it is in. */
	uint32 row;
	ItemPointerData tids[ROW_BATCH];
	uint32 list_offsets[ROW_BATCH];
	uint32 (*lengths)[ROW_BATCH];
	uint32 (*last_positions)[ROW_BATCH];

	DictionaryCursor cursor;
	Window window;
	PositionCursor positions; /* of the key that is being merged */
	Window position_window;
} Input;

typedef struct Merge
{
	const SegmentShape *shape;
	SegmentWriter *writer;
	Input *inputs;
	int input_count;
	MergeOptions options;
	uint64 work;
	uint32 row_count;
	uint64 bytes_read; /* in this step */
	Key key;		   /* the last that was merged; empty at first */
	KeyBuffer key_buffer;
} Merge;

uint32
merge_row_limit(size_t memory, const SegmentShape *shape)
{
	return Min(memory / ROW_BYTES(shape->schema.text_count), MAX_SEGMENT_ROWS);
}

int
merge_input_limit(size_t memory)
{
	return (int) Min(Max(memory / 2 / INPUT_BYTES, 16), MAX_MERGE_INPUTS);
}

static void
count_work(Merge *merge, uint32 amount)
{
	CHECK_FOR_INTERRUPTS();
	merge->work += amount;
	if (merge->work >= PAUSE_INTERVAL && merge->options.pause != NULL)
	{
		merge->work = 0;
		merge->options.pause(merge->options.argument);
	}
}

/* Reads the next batch if input->row starts one. Returns false past the last row. */
static bool
load_row(Input *input)
{
	const Segment *segment = input->segment;
	uint32 count = Min(ROW_BATCH, segment->layout.row_count - input->row);
	uint32 rows[ROW_BATCH];

	if (count == 0 || input->row % ROW_BATCH != 0)
		return count > 0;
	for (uint32 i = 0; i < count; i++)
		rows[i] = input->row + i;
	segment_read_tids(segment, rows, count, input->tids);
	segment_read_list_offsets(segment, rows, count, input->list_offsets);
	for (int column = 0; column < segment->layout.column_count; column++)
	{
		segment_read_lengths(segment, column, rows, count, input->lengths[column]);
		if (segment_has_last_positions(segment))
			segment_read_last_positions(segment, column, rows, count,
										input->last_positions[column]);
	}
	return true;
}

/* A binaryheap yields its greatest element first, so both comparisons are reversed. */
static int
compare_rows(Datum a, Datum b, void *unused)
{
	Input *left = (Input *) DatumGetPointer(a);
	Input *right = (Input *) DatumGetPointer(b);

	return ItemPointerCompare(&right->tids[right->row % ROW_BATCH],
							  &left->tids[left->row % ROW_BATCH]);
}

static int
compare_keys(Datum a, Datum b, void *unused)
{
	const Input *left = (Input *) DatumGetPointer(a);
	const Input *right = (Input *) DatumGetPointer(b);
	int order = key_compare(right->cursor.key, left->cursor.key);

	return order != 0 ? order : (right > left) - (right < left);
}

static void
advance_first(binaryheap *heap, bool has_more)
{
	if (has_more)
		binaryheap_replace_first(heap, binaryheap_first(heap));
	else
		(void) binaryheap_remove_first(heap);
}

static uint32
copy_row(Merge *merge, const Input *input, StringInfo buffer)
{
	uint32 slot = input->row % ROW_BATCH;
	uint32 lengths[INDEX_MAX_KEYS];
	uint32 last_positions[INDEX_MAX_KEYS];

	if (input->dead != NULL && words_test(input->dead->words, input->row))
		return NO_ROW;

	/* The first step has written the rows. A later one only works out their numbers again. */
	if (merge->options.unfinished != NULL)
		return merge->row_count++;
	for (int column = 0; column < input->segment->layout.column_count; column++)
	{
		lengths[column] = input->lengths[column][slot];
		last_positions[column] = input->last_positions[column][slot];
	}
	return segment_add_row(merge->writer, input->tids[slot],
						   segment_read_list(&input->lists, input->list_offsets[slot], buffer),
						   lengths, last_positions);
}

/*
 * Copies the inputs' ACLs into memory where they fit. Rows refer to them in no order, so reading
 * them from a temporary file would take a system call for each row.
 */
static void
load_lists(Merge *merge)
{
	size_t room = Min(merge->options.memory / 4, MaxAllocSize);

	for (int i = 0; i < merge->input_count; i++)
	{
		Input *input = &merge->inputs[i];
		size_t size = input->segment->layout.tids;

		input->lists = *input->segment;
		if (size > room)
			continue;
		room -= size;

		void *bytes = palloc(size);

		blob_read(&input->segment->blob, 0, size, bytes);
		input->lists.blob = blob_in_memory(bytes, size);
		input->lists.blob.index = input->segment->blob.index;
	}
}

static void
merge_rows(Merge *merge)
{
	binaryheap *heap = binaryheap_allocate(merge->input_count, compare_rows, NULL);
	StringInfoData buffer;

	initStringInfo(&buffer);
	for (int i = 0; i < merge->input_count; i++)
		if (load_row(&merge->inputs[i]))
			binaryheap_add(heap, PointerGetDatum(&merge->inputs[i]));
	while (!binaryheap_empty(heap))
	{
		Input *input = (Input *) DatumGetPointer(binaryheap_first(heap));

		input->new_rows[input->row] = copy_row(merge, input, &buffer);
		input->row++;
		advance_first(heap, load_row(input));
		count_work(merge, 10);
	}
}

static void
merge_columns(Merge *merge, BlobWriter *blob)
{
	const IndexSchema *schema = &merge->shape->schema;
	uint32 row_count = segment_end_rows(merge->writer);
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "acl_search column", ALLOCSET_DEFAULT_SIZES);

	for (int column = 0; column < schema->value_count; column++)
	{
		if (schema->value_types[column].kind == VALUE_ARRAY)
			continue;

		MemoryContext outer = MemoryContextSwitchTo(context);
		ColumnInput *inputs = palloc(merge->input_count * sizeof(ColumnInput));

		for (int i = 0; i < merge->input_count; i++)
		{
			segment_open_column(merge->inputs[i].segment, schema, column, &inputs[i].column);
			inputs[i].new_rows = merge->inputs[i].new_rows;
		}
		segment_add_column(merge->writer, column,
						   columns_merge(inputs, merge->input_count, row_count, blob));
		MemoryContextSwitchTo(outer);
		MemoryContextReset(context);
		count_work(merge, row_count);
	}
	MemoryContextDelete(context);
}

/* Positions stay in the inputs until the writer asks for them, since they may not fit in memory. */
static void
refer_to_positions(const Merge *merge, Input *input, PostingArray *postings)
{
	uint32 number = input - merge->inputs;

	positions_close(&input->positions);
	positions_open(&input->positions, &input->position_window, input->cursor.value);
	for (uint32 i = 0; i < postings->count; i++)
		postings->values[i] = number << HANDLE_INDEX_BITS | i;
}

static uint32
read_positions(uint32 handle, WordEntryPos *positions, void *inputs)
{
	return positions_read(&((Input *) inputs)[handle >> HANDLE_INDEX_BITS].positions,
						  handle & ((1 << HANDLE_INDEX_BITS) - 1), positions);
}

static void
renumber(PostingArray *postings, const uint32 *new_rows)
{
	uint32 kept = 0;

	for (uint32 i = 0; i < postings->count; i++)
	{
		uint32 row = new_rows[postings->rows[i]];

		postings->rows[kept] = row;
		postings->values[kept] = postings->values[i];
		kept += row != NO_ROW;
	}
	postings->count = kept;
}

/* Moves to the next key, which must come after the one that has just been read. */
static bool
next_key(Input *input, Key previous)
{
	if (!dictionary_next(&input->cursor))
		return false;
	if (key_compare(input->cursor.key, previous) <= 0)
		report_corruption(input->segment->blob.index, "A dictionary is out of order.");
	return true;
}

/* Moves to the input's first key that no earlier step has merged. */
static bool
first_key(Input *input, Key merged)
{
	return dictionary_seek(&input->cursor, merged) &&
		   (key_compare(input->cursor.key, merged) > 0 || next_key(input, merged));
}

/* Returns false if keys are left for another step. */
static bool
merge_keys(Merge *merge)
{
	binaryheap *heap = binaryheap_allocate(merge->input_count, compare_keys, NULL);
	PostingArray merged = {0};
	PostingArray part = {0};

	for (int i = 0; i < merge->input_count; i++)
		if (first_key(&merge->inputs[i], merge->key))
			binaryheap_add(heap, PointerGetDatum(&merge->inputs[i]));
	if (merge->options.unfinished != NULL && binaryheap_empty(heap))
		report_corruption(merge->options.unfinished->blob.index,
						  "An unfinished merge has no keys left.");
	while (!binaryheap_empty(heap))
	{
		Input *input = (Input *) DatumGetPointer(binaryheap_first(heap));
		Key key = input->cursor.key;

		key.bytes = memcpy(merge->key_buffer.bytes, key.bytes, key.length);
		merge->key = key;
		merged.count = 0;
		do
		{
			merge->bytes_read += ENTRY_BYTES + key.length + input->cursor.value.size +
								 input->cursor.value.positions_size;
			segment_read_postings(input->segment, &input->cursor, &input->window, &part);
			if (key_has_positions(merge->shape, key))
				refer_to_positions(merge, input, &part);
			renumber(&part, input->new_rows);
			posting_array_merge(&merged, &part);
			advance_first(heap, next_key(input, key));
			input =
				binaryheap_empty(heap) ? NULL : (Input *) DatumGetPointer(binaryheap_first(heap));
		} while (input != NULL && key_compare(input->cursor.key, key) == 0);

		if (merged.count > 0)
			segment_add_key(merge->writer, key, &merged,
							(PositionSource){read_positions, merge->inputs});
		count_work(merge, merged.count + 10);
		if (merged.count > 0 && merge->options.step_bytes > 0 &&
			merge->bytes_read >= merge->options.step_bytes)
			break;
	}
	return binaryheap_empty(heap);
}

/* Writes the rows and the value columns, which come before the keys. */
static void
begin_output(Merge *merge, BlobWriter *blob)
{
	merge->writer = segment_begin(blob, merge->shape, merge->options.memory / 4);
	merge->key = (Key){merge->key_buffer.bytes, 0};
	load_lists(merge);
	merge_rows(merge);
	for (int i = 0; i < merge->input_count; i++)
		if (merge->inputs[i].lists.blob.memory != merge->inputs[i].segment->blob.memory)
			pfree(unconstify(uint8 *, merge->inputs[i].lists.blob.memory));
	merge_columns(merge, blob);
	merge->bytes_read = blob->stored.size;
}

static void
resume_output(Merge *merge, BlobWriter *blob)
{
	const Segment *unfinished = merge->options.unfinished;

	merge->writer = segment_resume(blob, merge->shape, unfinished, &merge->key);
	merge_rows(merge);
	if (merge->row_count != unfinished->layout.row_count)
		report_corruption(unfinished->blob.index,
						  "An unfinished merge and its inputs disagree on their rows.");
}

bool
merge_segments(const SegmentShape *shape, const Segment *segments, int count, BlobWriter *blob,
			   MergeOptions options, Segment *result)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "acl_search merge", ALLOCSET_DEFAULT_SIZES);
	MemoryContext outer = MemoryContextSwitchTo(context);
	int column_count = shape->schema.text_count;
	Merge merge = {.shape = shape,
				   .inputs = palloc0(count * sizeof(Input)),
				   .input_count = count,
				   .options = options};

	Assert(count > 0 && count <= MAX_MERGE_INPUTS);
	for (int i = 0; i < count; i++)
	{
		Input *input = &merge.inputs[i];

		if (segments[i].trailer.has_positions != shape->has_positions)
			report_corruption(segments[i].blob.index,
							  "A segment and the metapage disagree on positions.");
		input->segment = &segments[i];
		input->dead = segment_dead_rows(&segments[i]);
		input->new_rows = palloc(segments[i].layout.row_count * sizeof(uint32));
		input->lengths = palloc(column_count * sizeof(*input->lengths));
		input->last_positions = palloc0(column_count * sizeof(*input->last_positions));
		dictionary_open(&input->cursor, &segments[i].blob, segments[i].layout.dictionary);
		window_init(&input->window, &segments[i].blob);
		if (shape->has_positions)
			window_init(&input->position_window, &segments[i].blob);
	}
	if (options.unfinished == NULL)
		begin_output(&merge, blob);
	else
		resume_output(&merge, blob);

	bool is_finished = merge_keys(&merge);

	if (!is_finished)
		segment_suspend(merge.writer, merge.key, result);
	else if (options.unfinished != NULL)
		segment_finish_resumed(merge.writer, merge.key, result);
	else
		segment_finish(merge.writer, result);
	MemoryContextSwitchTo(outer);
	MemoryContextDelete(context);
	return is_finished;
}
