/* Writing a segment. */
#include "postgres.h"

#include "utils/memutils.h"

#include "store/dictionary_parts.h"
#include "store/key_table.h"
#include "store/layers.h"
#include "store/postings.h"
#include "store/segment.h"

struct SegmentWriter
{
	MemoryContext context;
	BlobWriter *blob;
	const SegmentShape *shape;
	SegmentLayout layout;
	SegmentTrailer trailer;
	ColumnLayout value_columns[INDEX_MAX_KEYS];
	PositionScratch *scratch;
	StringInfoData buffer;

	/* While rows are added. */
	KeyTable *lists;
	size_t list_memory;
	uint32 capacity;
	ItemPointerData *tids;
	uint32 *list_offsets;
	uint16 *last_positions[INDEX_MAX_KEYS]; /* NULL if they are not stored */

	uint32 *lengths[INDEX_MAX_KEYS];
	uint64 total_lengths[INDEX_MAX_KEYS];
	DictionaryWriter *dictionary; /* set once the rows are written */
	List *parts;				  /* of the dictionary, from before the writer was resumed */
};

static SegmentWriter *
create_writer(BlobWriter *blob, const SegmentShape *shape)
{
	MemoryContext context = AllocSetContextCreate(CurrentMemoryContext, "acl_search segment writer",
												  ALLOCSET_DEFAULT_SIZES);
	MemoryContext outer = MemoryContextSwitchTo(context);
	SegmentWriter *writer = palloc0(sizeof(SegmentWriter));

	writer->context = context;
	writer->blob = blob;
	writer->shape = shape;
	initStringInfo(&writer->buffer);
	MemoryContextSwitchTo(outer);
	return writer;
}

static void
begin_keys(SegmentWriter *writer)
{
	MemoryContext outer = MemoryContextSwitchTo(writer->context);

	writer->dictionary = dictionary_begin(writer->blob);
	if (writer->shape->has_positions)
		writer->scratch = positions_scratch();
	MemoryContextSwitchTo(outer);
}

SegmentWriter *
segment_begin(BlobWriter *blob, const SegmentShape *shape, size_t list_memory)
{
	int column_count = shape->schema.text_count;
	SegmentWriter *writer = create_writer(blob, shape);
	MemoryContext outer = MemoryContextSwitchTo(writer->context);

	writer->trailer = (SegmentTrailer){.version = INDEX_FORMAT_VERSION,
									   .value_count = shape->schema.value_count,
									   .has_positions = shape->has_positions,
									   .marker = InvalidBlockNumber};
	writer->layout.column_count = column_count;
	writer->layout.length_width = sizeof(uint16);
	writer->lists = key_table_create();
	writer->list_memory = list_memory;
	writer->capacity = 64;
	writer->tids = palloc(writer->capacity * sizeof(ItemPointerData));
	writer->list_offsets = palloc(writer->capacity * sizeof(uint32));
	for (int column = 0; column < column_count; column++)
	{
		writer->lengths[column] = palloc(writer->capacity * sizeof(uint32));
		if (shape->has_positions && column_count > 1)
			writer->last_positions[column] = palloc(writer->capacity * sizeof(uint16));
	}
	MemoryContextSwitchTo(outer);
	return writer;
}

static void
grow_rows(SegmentWriter *writer)
{
	writer->capacity *= 2;
	writer->tids = repalloc(writer->tids, writer->capacity * sizeof(ItemPointerData));
	writer->list_offsets = repalloc(writer->list_offsets, writer->capacity * sizeof(uint32));
	for (int column = 0; column < writer->layout.column_count; column++)
	{
		writer->lengths[column] =
			repalloc(writer->lengths[column], writer->capacity * sizeof(uint32));
		if (writer->last_positions[column] != NULL)
			writer->last_positions[column] =
				repalloc(writer->last_positions[column], writer->capacity * sizeof(uint16));
	}
}

/*
 * Returns the offset of an ACL in the blob, appending it if it is new. The table of known ACLs is
 * emptied when it is full, so one ACL may be stored a few times.
 */
static uint32
store_acl(SegmentWriter *writer, RuleList rules)
{
	uint64 end = writer->blob->stored.size;
	Key key = {rules.size > 0 ? rules.data : (const uint8 *) "", rules.size};
	bool found;

	if (end > PG_UINT32_MAX)
		elog(ERROR, "the rule lists of one segment exceed 4 GB");
	if (key_table_bytes(writer->lists) > writer->list_memory)
	{
		MemoryContext outer = MemoryContextSwitchTo(writer->context);

		key_table_free(writer->lists);
		writer->lists = key_table_create();
		MemoryContextSwitchTo(outer);
	}

	uint32 offset = key_table_add(writer->lists, &key, key_hash(key), end, &found);

	if (!found)
	{
		uint8 size[MAX_VARINT_BYTES];

		blob_append(writer->blob, size, varint_encode(size, rules.size));
		blob_append(writer->blob, rules.data, rules.size);
	}
	return offset;
}

uint32
segment_add_row(SegmentWriter *writer, ItemPointerData tid, RuleList rules, const uint32 *lengths,
				const uint32 *last_positions)
{
	uint32 row = writer->layout.row_count++;

	Assert(row < MAX_SEGMENT_ROWS && writer->dictionary == NULL);
	if (row == writer->capacity)
		grow_rows(writer);
	writer->tids[row] = tid;
	writer->list_offsets[row] = store_acl(writer, rules);
	for (int column = 0; column < writer->layout.column_count; column++)
	{
		writer->lengths[column][row] = lengths[column];
		if (writer->last_positions[column] != NULL)
			writer->last_positions[column][row] = last_positions[column];
		writer->total_lengths[column] += lengths[column];
		if (lengths[column] > PG_UINT16_MAX)
			writer->layout.length_width = sizeof(uint32);
	}
	return row;
}

uint32
segment_end_rows(SegmentWriter *writer)
{
	SegmentLayout *layout = &writer->layout;
	BlobWriter *blob = writer->blob;

	layout->first_block = ItemPointerGetBlockNumber(&writer->tids[0]);
	layout->last_block = ItemPointerGetBlockNumber(&writer->tids[layout->row_count - 1]);
	layout->tids = blob_append(blob, writer->tids, layout->row_count * sizeof(ItemPointerData));
	layout->word_blocks = blob->stored.size;
	for (uint32 row = 0; row < layout->row_count; row += 64)
	{
		BlockNumber block = ItemPointerGetBlockNumber(&writer->tids[row]);

		blob_append(blob, &block, sizeof(block));
	}
	layout->lengths = blob->stored.size;
	for (int column = 0; column < layout->column_count; column++)
		blob_append_numbers(blob, writer->lengths[column], layout->row_count, layout->length_width);
	layout->list_offsets =
		blob_append(blob, writer->list_offsets, layout->row_count * sizeof(uint32));
	writer->trailer.last_positions = blob->stored.size;
	for (int column = 0; column < layout->column_count; column++)
		if (writer->last_positions[column] != NULL)
		{
			blob_append(blob, writer->last_positions[column], layout->row_count * sizeof(uint16));
			pfree(writer->last_positions[column]);
		}

	key_table_free(writer->lists);
	pfree(writer->tids);
	pfree(writer->list_offsets);
	begin_keys(writer);
	return layout->row_count;
}

void
segment_add_column(SegmentWriter *writer, int number, ColumnLayout layout)
{
	Assert(writer->dictionary != NULL);
	writer->value_columns[number] = layout;
}

void
segment_add_key(SegmentWriter *writer, Key key, PostingArray *postings, PositionSource source)
{
	StringInfo buffer = &writer->buffer;
	uint32 row_count = writer->layout.row_count;
	uint8 tag = key.bytes[0];
	uint64 positions_size = 0;

	Assert(writer->dictionary != NULL);
	if (key_has_positions(writer->shape, key))
		positions_size = positions_write(writer->blob, postings, source, writer->scratch);

	resetStringInfo(buffer);
	if (key_is_subject(key))
		layers_write(buffer, postings);
	else if (tag < writer->layout.column_count)
		postings_write(
			buffer, postings, row_count,
			(ColumnLengths){writer->lengths[tag], (double) writer->total_lengths[tag] / row_count});
	else
		postings_write(buffer, postings, row_count, (ColumnLengths){0});
	if (tag == TAG_FOLDER)
		writer->layout.has_folders = true;

	uint64 offset = blob_append(writer->blob, buffer->data, buffer->len);

	dictionary_add(writer->dictionary, key,
				   (DictionaryValue){offset, buffer->len, postings->count, positions_size});
}

static void
close_writer(SegmentWriter *writer, DictionaryRoot dictionary, Segment *segment)
{
	writer->layout.dictionary = dictionary;
	writer->trailer.value_columns = blob_append(writer->blob, writer->value_columns,
												writer->trailer.value_count * sizeof(ColumnLayout));
	blob_append(writer->blob, &writer->layout, sizeof(SegmentLayout));
	blob_append(writer->blob, &writer->trailer, sizeof(SegmentTrailer));
	*segment = (Segment){
		.blob = blob_finish(writer->blob), .layout = writer->layout, .trailer = writer->trailer};
	MemoryContextDelete(writer->context);
}

void
segment_finish(SegmentWriter *writer, Segment *segment)
{
	Assert(writer->parts == NIL);
	close_writer(writer, dictionary_finish(writer->dictionary), segment);
}

static List *
all_parts(SegmentWriter *writer, Key last_key)
{
	return parts_append(writer->parts, dictionary_finish(writer->dictionary), last_key);
}

void
segment_suspend(SegmentWriter *writer, Key last_key, Segment *unfinished)
{
	close_writer(writer, parts_save(writer->blob, all_parts(writer, last_key)), unfinished);
}

void
segment_finish_resumed(SegmentWriter *writer, Key last_key, Segment *segment)
{
	close_writer(writer, parts_join(writer->blob, all_parts(writer, last_key)), segment);
}

SegmentWriter *
segment_resume(BlobWriter *blob, const SegmentShape *shape, const Segment *unfinished,
			   Key *last_key)
{
	SegmentWriter *writer = create_writer(blob, shape);
	MemoryContext outer = MemoryContextSwitchTo(writer->context);
	uint32 row_count = unfinished->layout.row_count;
	uint32 *rows = palloc(row_count * sizeof(uint32));

	writer->layout = unfinished->layout;
	writer->trailer = unfinished->trailer;
	blob_read(&unfinished->blob, writer->trailer.value_columns,
			  writer->trailer.value_count * sizeof(ColumnLayout), writer->value_columns);

	/* The block-max bounds of the remaining posting lists need the rows' lengths. */
	for (uint32 row = 0; row < row_count; row++)
		rows[row] = row;
	for (int column = 0; column < writer->layout.column_count; column++)
	{
		writer->lengths[column] = palloc(row_count * sizeof(uint32));
		segment_read_lengths(unfinished, column, rows, row_count, writer->lengths[column]);
		for (uint32 row = 0; row < row_count; row++)
			writer->total_lengths[column] += writer->lengths[column][row];
	}
	pfree(rows);

	writer->parts = parts_load(&unfinished->blob, writer->layout.dictionary);
	*last_key = part_last_key(llast(writer->parts));
	MemoryContextSwitchTo(outer);
	begin_keys(writer);
	return writer;
}
