/* Checks every structure of one segment, and sums its rows' digests. */
#include "postgres.h"

#include "miscadmin.h"

#include "index/verify.h"
#include "store/layers.h"
#include "store/postings.h"

typedef struct SegmentCheck
{
	const Segment *segment;
	const SegmentShape *shape;
	uint64 *digests;
	Window window;
	PostingArray postings;
	StringInfoData buffer;

	/* Keys come column by column, so one column's lengths are held at a time. */
	int column;
	uint32 *lengths;
	double average;
} SegmentCheck;

static void
require(const SegmentCheck *check, bool condition, const char *fault)
{
	if (!condition)
		report_corruption(check->segment->blob.index, "%s", fault);
}

static void
read_every_page(const Blob *blob)
{
	uint8 byte;

	for (uint64 offset = 0; offset < blob->size; offset += PAGE_PAYLOAD)
		blob_read(blob, offset, 1, &byte);
}

/* Lists the 64 rows from first on, or as many as there are. */
static uint32
list_word_rows(const Segment *segment, uint32 first, uint32 *rows)
{
	uint32 count = Min(64, segment->layout.row_count - first);

	CHECK_FOR_INTERRUPTS();
	for (uint32 i = 0; i < count; i++)
		rows[i] = first + i;
	return count;
}

static void
add_last_positions(SegmentCheck *check)
{
	uint32 rows[64];
	uint32 positions[64];

	for (uint32 first = 0; first < check->segment->layout.row_count; first += 64)
	{
		uint32 count = list_word_rows(check->segment, first, rows);

		segment_read_last_positions(check->segment, check->column, rows, count, positions);
		for (uint32 i = 0; i < count; i++)
			check->digests[rows[i]] += digest_last_position(check->column, positions[i]);
	}
}

/* Adds the lengths of the columns up to this one to the digests. */
static void
advance_to_column(SegmentCheck *check, int column)
{
	uint32 row_count = check->segment->layout.row_count;
	uint32 rows[64];

	while (check->column < column)
	{
		uint64 total = 0;

		check->column++;
		for (uint32 first = 0; first < row_count; first += 64)
			segment_read_lengths(check->segment, check->column, rows,
								 list_word_rows(check->segment, first, rows),
								 check->lengths + first);
		for (uint32 row = 0; row < row_count; row++)
		{
			total += check->lengths[row];
			check->digests[row] += digest_length(check->column, check->lengths[row]);
		}
		check->average = (double) total / row_count;
		if (segment_has_last_positions(check->segment))
			add_last_positions(check);
	}
}

/*
 * A posting list has only one valid encoding, so encoding it again and comparing the bytes checks
 * its blocks and block-max bounds.
 */
static void
check_postings(SegmentCheck *check, Key key, DictionaryValue value)
{
	const SegmentLayout *layout = &check->segment->layout;
	ColumnLengths column = {0};

	if (key.bytes[0] == TAG_NULL_TEXT)
		require(check, key.length == 2 && key.bytes[1] < layout->column_count,
				"A NULL marker names no column.");
	else if (key.bytes[0] == TAG_ELEMENT)
		require(check,
				key.length >= 2 && key.bytes[1] < check->shape->schema.value_count &&
					check->shape->schema.value_types[key.bytes[1]].kind == VALUE_ARRAY,
				"An element names no array column.");
	else
	{
		require(check, key.bytes[0] < layout->column_count, "A term names no column.");
		advance_to_column(check, key.bytes[0]);
		column = (ColumnLengths){check->lengths, check->average};
	}
	resetStringInfo(&check->buffer);
	postings_write(&check->buffer, &check->postings, layout->row_count, column);
	if (check->segment->trailer.version == 1)
		postings_to_format_1(&check->buffer, check->postings.count, layout->row_count);
	require(check,
			(uint64) check->buffer.len == value.size &&
				memcmp(check->buffer.data, window_read(&check->window, value.offset, value.size),
					   value.size) == 0,
			"A posting list's blocks or score bounds do not fit its rows.");
}

static void
add_positions(SegmentCheck *check, uint64 key_digest, DictionaryValue value)
{
	WordEntryPos positions[MAXNUMPOS];
	PositionCursor cursor;

	positions_open(&cursor, &check->window, value);
	for (uint32 i = 0; i < check->postings.count; i++)
		check->digests[check->postings.rows[i]] +=
			digest_positions(key_digest, positions, positions_read(&cursor, i, positions));
	positions_close(&cursor);
}

static void
check_layers(SegmentCheck *check, Key key, DictionaryValue value)
{
	ByteCursor bytes = {check->segment->blob.index,
						window_read(&check->window, value.offset, value.size), value.size};
	Layer layer;

	require(check,
			key.bytes[0] == TAG_FOLDER
				? check->segment->layout.has_folders
				: key.bytes[0] == TAG_GUARDED || key.length >= PRINCIPAL_KEY_HEADER,
			"A reader's key does not fit its segment.");
	for (uint32 least = 0; layers_next(&bytes, &layer); least = layer.number + 1)
		require(check, layer.number >= least, "A reader's layers are out of order.");
}

static void
check_keys(SegmentCheck *check)
{
	const Segment *segment = check->segment;
	DictionaryCursor walk;
	DictionaryCursor probe;
	KeyBuffer buffer;
	Key previous = {buffer.bytes, 0};

	dictionary_open(&walk, &segment->blob, segment->layout.dictionary);
	dictionary_open(&probe, &segment->blob, segment->layout.dictionary);
	for (bool more = dictionary_first(&walk); more; more = dictionary_next(&walk))
	{
		uint64 key_digest = digest_key(walk.key);

		CHECK_FOR_INTERRUPTS();
		require(check, key_compare(previous, walk.key) < 0, "A dictionary is out of order.");
		require(check, dictionary_find(&probe, walk.key) && probe.value.offset == walk.value.offset,
				"A dictionary's upper levels do not lead to one of its keys.");
		previous = (Key){memcpy(buffer.bytes, walk.key.bytes, walk.key.length), walk.key.length};

		segment_read_postings(segment, &walk, &check->window, &check->postings);
		if (key_is_subject(walk.key))
			check_layers(check, walk.key, walk.value);
		else
			check_postings(check, walk.key, walk.value);
		if (key_has_positions(check->shape, walk.key))
			add_positions(check, key_digest, walk.value);
		for (uint32 i = 0; i < check->postings.count; i++)
			check->digests[check->postings.rows[i]] +=
				digest_entry(key_digest, check->postings.values[i]);
	}
	advance_to_column(check, segment->layout.column_count - 1);
}

static void
check_rows(SegmentCheck *check, const RowSet *dead, DigestVisitor visit, void *argument)
{
	const Segment *segment = check->segment;
	BlockNumber previous = 0;

	for (uint32 first = 0; first < segment->layout.row_count; first += 64)
	{
		uint32 rows[64];
		uint32 offsets[64];
		ItemPointerData tids[64];
		BlockNumber word_block;
		uint32 count = list_word_rows(segment, first, rows);

		segment_read_tids(segment, rows, count, tids);
		segment_read_list_offsets(segment, rows, count, offsets);
		blob_read(&segment->blob, segment->layout.word_blocks + first / 64 * sizeof(BlockNumber),
				  sizeof(BlockNumber), &word_block);
		require(check, word_block == ItemPointerGetBlockNumber(&tids[0]),
				"A segment's summary of blocks does not fit its rows.");
		for (uint32 i = 0; i < count; i++)
		{
			RuleList rules = segment_read_list(segment, offsets[i], &check->buffer);

			require(check, ItemPointerGetBlockNumber(&tids[i]) >= previous,
					"A segment's rows are out of order.");
			previous = ItemPointerGetBlockNumber(&tids[i]);
			if (dead == NULL || !rowset_contains(dead, rows[i]))
				visit(&tids[i], check->digests[rows[i]] + digest_list(rules), argument);
		}
	}
}

void
verify_segment(const Segment *segment, const SegmentShape *shape, uint32 dead_count,
			   DigestVisitor visit, void *argument)
{
	SegmentCheck check = {.segment = segment,
						  .shape = shape,
						  .digests = palloc0(segment->layout.row_count * sizeof(uint64)),
						  .column = -1,
						  .lengths = palloc(segment->layout.row_count * sizeof(uint32))};
	RowSet *dead = segment_dead_rows(segment);

	require(&check, (dead ? dead->count : 0) == dead_count,
			"A segment and the manifest disagree on its dead rows.");
	require(&check, segment->trailer.has_positions == shape->has_positions,
			"A segment and the metapage disagree on positions.");
	read_every_page(&segment->blob);
	window_init(&check.window, &segment->blob);
	initStringInfo(&check.buffer);
	check_keys(&check);
	for (int column = 0; column < shape->schema.value_count; column++)
		if (shape->schema.value_types[column].kind != VALUE_ARRAY)
			verify_column(segment, &shape->schema, column, check.digests);
	check_rows(&check, dead, visit, argument);
}
