/* Reading a segment's rows and postings. */
#include "postgres.h"

#include "utils/memutils.h"

#include "bitmap/portable.h"
#include "store/layers.h"
#include "store/postings.h"
#include "store/segment.h"

/*
 * An ACL's size is stored in front of it, so we first read this many bytes, which hold most ACLs
 * whole.
 */
#define LIST_GUESS 128

/* Well above the largest bitmap of MAX_SEGMENT_ROWS rows. */
#define MAX_DEAD_BYTES MAX_SEGMENT_ROWS

static uint64
lengths_size(const SegmentLayout *layout, int columns)
{
	return ROWSET_WORDS(layout->row_count) * 64 * layout->length_width * columns;
}

/* Returns the offset at which the SegmentLayout ends. */
static uint64
read_trailer(Segment *segment)
{
	const Blob *blob = &segment->blob;
	SegmentTrailer *trailer = &segment->trailer;

	blob_read(blob, blob->size - sizeof(SegmentTrailer), sizeof(SegmentTrailer), trailer);
	if (trailer->marker != InvalidBlockNumber)
	{
		*trailer = (SegmentTrailer){.version = 1};
		return blob->size;
	}
	if (trailer->version != INDEX_FORMAT_VERSION)
		report_corruption(blob->index, "A segment has the unknown format version %u.",
						  trailer->version);
	return blob->size - sizeof(SegmentTrailer);
}

void
segment_open(Segment *segment, Blob blob, const IndexSchema *schema)
{
	SegmentLayout *layout = &segment->layout;
	const SegmentTrailer *trailer = &segment->trailer;
	int column_count = schema->text_count;

	*segment = (Segment){.blob = blob};
	blob_read(&blob, read_trailer(segment) - sizeof(SegmentLayout), sizeof(SegmentLayout), layout);
	if (layout->row_count == 0 || layout->row_count > MAX_SEGMENT_ROWS ||
		layout->column_count != column_count || trailer->value_count != schema->value_count ||
		(layout->length_width != 2 && layout->length_width != 4) ||
		layout->first_block > layout->last_block || layout->last_block > MaxBlockNumber)
		report_corruption(blob.index, "A segment's layout is malformed.");
	blob_check_range(&blob, layout->tids, layout->row_count * sizeof(ItemPointerData));
	blob_check_range(&blob, layout->word_blocks,
					 ROWSET_WORDS(layout->row_count) * sizeof(BlockNumber));
	blob_check_range(&blob, layout->lengths, lengths_size(layout, column_count));
	blob_check_range(&blob, layout->list_offsets, layout->row_count * sizeof(uint32));
	blob_check_range(&blob, trailer->value_columns, trailer->value_count * sizeof(ColumnLayout));
	if (segment_has_last_positions(segment))
		blob_check_range(&blob, trailer->last_positions,
						 layout->row_count * sizeof(uint16) * column_count);
}

void
segment_open_column(const Segment *segment, const IndexSchema *schema, int number, Column *column)
{
	Assert(number < segment->trailer.value_count);
	column_open(column, &segment->blob,
				segment->trailer.value_columns + number * sizeof(ColumnLayout),
				&schema->value_types[number], segment->layout.row_count);
}

RowSet *
segment_dead_rows(const Segment *segment)
{
	size_t size = segment->dead.size;

	if (size == 0)
		return NULL;
	if (size > MAX_DEAD_BYTES)
		report_corruption(segment->blob.index, "A bitmap of dead rows is too large.");

	RowSet *dead = rowset_dense(segment->layout.row_count);
	uint8 *bytes = palloc(size);

	blob_read(&segment->dead, 0, size, bytes);
	if (!portable_apply(bytes, size, dead->words, dead->universe, true))
		report_corruption(segment->blob.index, "A bitmap of dead rows is malformed.");
	dead->count = kernels->count(dead->words, ROWSET_WORDS(dead->universe));
	pfree(bytes);
	return dead;
}

void
segment_read_tids(const Segment *segment, const uint32 *rows, uint32 count, ItemPointerData *tids)
{
	const SegmentLayout *layout = &segment->layout;

	blob_gather(&segment->blob, layout->tids, sizeof(ItemPointerData), rows, count, tids);
	for (uint32 i = 0; i < count; i++)
	{
		BlockNumber block = ItemPointerGetBlockNumberNoCheck(&tids[i]);

		if (block < layout->first_block || block > layout->last_block ||
			!OffsetNumberIsValid(ItemPointerGetOffsetNumberNoCheck(&tids[i])))
			report_corruption(segment->blob.index, "A row has an impossible address.");
	}
}

uint64
segment_lengths_offset(const Segment *segment, int column)
{
	return segment->layout.lengths + lengths_size(&segment->layout, column);
}

void
segment_read_lengths(const Segment *segment, int column, const uint32 *rows, uint32 count,
					 uint32 *lengths)
{
	blob_gather_numbers(&segment->blob, segment_lengths_offset(segment, column),
						segment->layout.length_width, rows, count, lengths);
}

void
segment_read_last_positions(const Segment *segment, int column, const uint32 *rows, uint32 count,
							uint32 *positions)
{
	Assert(segment_has_last_positions(segment));
	blob_gather_numbers(&segment->blob,
						segment->trailer.last_positions +
							segment->layout.row_count * sizeof(uint16) * column,
						sizeof(uint16), rows, count, positions);
}

void
segment_read_list_offsets(const Segment *segment, const uint32 *rows, uint32 count, uint32 *offsets)
{
	blob_gather(&segment->blob, segment->layout.list_offsets, sizeof(uint32), rows, count, offsets);
}

RuleList
segment_read_list(const Segment *segment, uint32 list_offset, StringInfo buffer)
{
	const Blob *blob = &segment->blob;

	blob_check_range(blob, list_offset, 1);

	size_t guess = Min(LIST_GUESS, blob->size - list_offset);

	resetStringInfo(buffer);
	enlargeStringInfo(buffer, (int) guess);
	blob_read(blob, list_offset, guess, buffer->data);

	ByteCursor cursor = {blob->index, (uint8 *) buffer->data, guess};
	uint64 size = take_varint(&cursor);
	RuleList rules = {cursor.next, size};

	if (size > cursor.left)
	{
		uint64 offset = list_offset + (guess - cursor.left);

		if (size > MaxAllocSize / 2)
			report_corruption(blob->index, "A rule list is too large.");
		blob_check_range(blob, offset, size);
		enlargeStringInfo(buffer, (int) size);
		blob_read(blob, offset, size, buffer->data);
		rules.data = (uint8 *) buffer->data;
	}
	if (!rules_are_valid(rules))
		report_corruption(blob->index, "A rule list is malformed.");
	return rules;
}

void
segment_read_postings(const Segment *segment, const DictionaryCursor *cursor, Window *window,
					  PostingArray *postings)
{
	DictionaryValue value = cursor->value;
	const uint8 *bytes = window_read(window, value.offset, value.size);

	if (key_is_subject(cursor->key))
	{
		layers_unpack((ByteCursor){segment->blob.index, bytes, value.size}, value.rows,
					  segment->layout.row_count, postings);
		return;
	}

	PostingList list;

	postings_open(&list, &segment->blob, value, segment->layout.row_count);
	span_preload(&list.span, bytes);
	postings_unpack(&list, postings);
	postings_close(&list);
}
