/* Encodes and decodes positions. Nothing in the bytes is trusted. */
#include "postgres.h"

#include "port/pg_bitutils.h"

#include "store/bytes.h"
#include "store/packing.h"
#include "store/positions.h"
#include "store/row.h"

/*
 * The header's low five bits are the width of a position. That is at most 14, so a width with
 * MIXED_WEIGHTS added can stand for a block whose weights differ. The next two bits are the weight
 * of any other block.
 */
#define WIDTH_MASK 0x1F
#define MIXED_WEIGHTS 15
#define WEIGHT_SHIFT 5
#define WEIGHT_BITS 2
#define WEIGHT_MASK 3
#define HAS_MORE_POSITIONS 0x80

#define MAX_BLOCK_POSITIONS (POSITION_BLOCK * MAXNUMPOS)
#define NO_BLOCK PG_UINT32_MAX

/* How many of the bits that packed_bits_at() returns are used at a time. */
#define MARKS_PER_STEP 56

struct PositionScratch
{
	StringInfoData block;
	StringInfoData ends;
	WordEntryPos positions[MAX_BLOCK_POSITIONS];
	uint32 numbers[MAX_BLOCK_POSITIONS];
};

static uint32
count_blocks(uint32 posting_count)
{
	return (posting_count + POSITION_BLOCK - 1) / POSITION_BLOCK;
}

PositionScratch *
positions_scratch(void)
{
	PositionScratch *scratch = palloc(sizeof(PositionScratch));

	initStringInfo(&scratch->block);
	initStringInfo(&scratch->ends);
	return scratch;
}

static void
append_last_marks(StringInfo out, const uint32 *ends, uint32 posting_count)
{
	uint32 total = ends[posting_count - 1];
	int size = (int) PACKED_BYTES(total, 1);

	append_varint(out, total - posting_count);
	enlargeStringInfo(out, size);

	uint8 *marks = memset(out->data + out->len, 0, size);

	for (uint32 i = 0; i < posting_count; i++)
		marks[(ends[i] - 1) / 8] |= 1 << (ends[i] - 1) % 8;
	out->len += size;
}

/* Leaves the block in scratch->block. */
static void
encode_block(PositionScratch *scratch, uint32 *values, uint32 posting_count, PositionSource source)
{
	const WordEntryPos *positions = scratch->positions;
	StringInfo out = &scratch->block;
	uint32 ends[POSITION_BLOCK];
	uint32 total = 0;
	uint32 differences = 0;

	Assert(posting_count > 0);
	for (uint32 i = 0; i < posting_count; i++)
	{
		uint32 count = source.read(values[i], scratch->positions + total, source.argument);

		Assert(count > 0 && count <= MAXNUMPOS);
		values[i] = positions_frequency(positions + total, count);
		ends[i] = total += count;
	}
	for (uint32 i = 0; i < total; i++)
		differences |= positions[i] ^ positions[0];

	bool is_mixed = WEP_GETWEIGHT(differences) != 0;

	for (uint32 i = 0; i < total; i++)
		scratch->numbers[i] =
			is_mixed ? WEP_GETPOS(positions[i]) << WEIGHT_BITS | WEP_GETWEIGHT(positions[i])
					 : WEP_GETPOS(positions[i]);

	out->len = 1;
	if (total > posting_count)
		append_last_marks(out, ends, posting_count);

	uint8 bits = pack_numbers(out, scratch->numbers, total, 0);

	out->data[0] = (char) ((is_mixed ? bits + MIXED_WEIGHTS
									 : bits | WEP_GETWEIGHT(positions[0]) << WEIGHT_SHIFT) |
						   (total > posting_count ? HAS_MORE_POSITIONS : 0));
}

uint64
positions_write(BlobWriter *blob, PostingArray *postings, PositionSource source,
				PositionScratch *scratch)
{
	uint64 base = blob->stored.size;

	resetStringInfo(&scratch->ends);
	for (uint32 from = 0; from < postings->count; from += POSITION_BLOCK)
	{
		encode_block(scratch, postings->values + from, Min(POSITION_BLOCK, postings->count - from),
					 source);
		blob_append(blob, scratch->block.data, scratch->block.len);

		/* A million postings of MAXNUMPOS positions take well under 4 GB. */
		uint32 end = blob->stored.size - base;

		append_bytes(&scratch->ends, &end, sizeof(end));
	}
	if (postings->count > POSITION_BLOCK)
		blob_append(blob, scratch->ends.data, scratch->ends.len);
	return blob->stored.size - base;
}

static void __attribute__((noreturn)) malformed(const PositionCursor *cursor)
{
	report_corruption(cursor->window->blob->index, "A list of positions is malformed.");
}

void
positions_open(PositionCursor *cursor, Window *window, DictionaryValue list)
{
	*cursor = (PositionCursor){.window = window,
							   .base = list.offset - list.positions_size,
							   .size = list.positions_size,
							   .posting_count = list.rows,
							   .block = NO_BLOCK};
	if (list.positions_size == 0 || list.positions_size > list.offset)
		malformed(cursor);
}

void
positions_close(PositionCursor *cursor)
{
	if (cursor->block_ends != NULL)
		pfree(cursor->block_ends);
	cursor->block_ends = NULL;
}

static ByteCursor
read_block_bytes(PositionCursor *cursor, uint32 block)
{
	const Blob *blob = cursor->window->blob;
	uint64 start = 0;
	uint64 end = cursor->size;

	if (cursor->posting_count > POSITION_BLOCK)
	{
		size_t table_size = count_blocks(cursor->posting_count) * sizeof(uint32);

		if (table_size > cursor->size)
			malformed(cursor);
		if (cursor->block_ends == NULL)
		{
			cursor->block_ends = palloc(table_size);
			blob_read(blob, cursor->base + cursor->size - table_size, table_size,
					  cursor->block_ends);
		}
		start = block > 0 ? cursor->block_ends[block - 1] : 0;
		end = cursor->block_ends[block];
	}
	if (start >= end || end > cursor->size)
		malformed(cursor);
	return (ByteCursor){blob->index, window_read(cursor->window, cursor->base + start, end - start),
						end - start};
}

static void
load_block(PositionCursor *cursor, uint32 block)
{
	ByteCursor bytes = read_block_bytes(cursor, block);
	uint8 header = *take_bytes(&bytes, 1);
	bool is_mixed = (header & WIDTH_MASK) >= MIXED_WEIGHTS;

	cursor->bits = (header & WIDTH_MASK) - (is_mixed ? MIXED_WEIGHTS : 0);
	cursor->weight = is_mixed ? -1 : header >> WEIGHT_SHIFT & WEIGHT_MASK;
	cursor->position_count = Min(POSITION_BLOCK, cursor->posting_count - block * POSITION_BLOCK);
	cursor->last_marks = NULL;
	if (header & HAS_MORE_POSITIONS)
	{
		uint64 more = take_varint(&bytes);

		if (more > MAX_BLOCK_POSITIONS)
			malformed(cursor);
		cursor->position_count += more;
		cursor->last_marks = take_bytes(&bytes, PACKED_BYTES(cursor->position_count, 1));
	}
	cursor->packed = take_bytes(&bytes, PACKED_BYTES(cursor->position_count, cursor->bits));
	cursor->block = block;
	cursor->next_posting = cursor->next_position = 0;
}

/* Returns the position after the next count postings, which start at this one. */
static inline uint32
pass_postings(const PositionCursor *cursor, uint32 position, uint32 count)
{
	while (count > 0 && position < cursor->position_count)
	{
		uint64 marks =
			packed_bits_at(cursor->last_marks, position) & ((UINT64CONST(1) << MARKS_PER_STEP) - 1);

		for (; count > 1 && marks != 0; count--)
			marks &= marks - 1;
		if (marks != 0)
			return position + pg_rightmost_one_pos64(marks) + 1;
		position += MARKS_PER_STEP;
	}
	if (count > 0)
		malformed(cursor);
	return position;
}

uint32
positions_read(PositionCursor *cursor, uint32 posting, WordEntryPos positions[MAXNUMPOS])
{
	if (posting >= cursor->posting_count)
		malformed(cursor);
	if (posting / POSITION_BLOCK != cursor->block)
		load_block(cursor, posting / POSITION_BLOCK);

	uint32 first = posting %= POSITION_BLOCK;
	uint32 end = first + 1;

	if (cursor->last_marks != NULL)
	{
		if (posting < cursor->next_posting)
			cursor->next_posting = cursor->next_position = 0;
		first = pass_postings(cursor, cursor->next_position, posting - cursor->next_posting);
		end = pass_postings(cursor, first, 1);
		if (end > cursor->position_count || end - first > MAXNUMPOS)
			malformed(cursor);
		cursor->next_posting = posting + 1;
		cursor->next_position = end;
	}
	for (uint32 i = first; i < end; i++)
	{
		uint32 number = packed_number(cursor->packed, cursor->bits, i);
		WordEntryPos position = cursor->weight < 0 ? number >> WEIGHT_BITS : number;

		WEP_SETWEIGHT(position,
					  cursor->weight < 0 ? number & WEIGHT_MASK : (uint32) cursor->weight);
		positions[i - first] = position;
	}
	return end - first;
}
