/* Encodes and decodes positions. Nothing in the bytes is trusted. */
#include "postgres.h"

#include "port/pg_bitutils.h"

#include "store/bytes.h"
#include "store/packing.h"
#include "store/positions.h"
#include "store/row.h"

/*
 * The header's low four bits are the number of low bits. The next three are the weight of all the
 * block's positions, or MIXED_WEIGHTS.
 */
#define LOW_BITS_MASK 0x0F
#define WEIGHT_SHIFT 4
#define WEIGHT_CODE_MASK 7
#define MIXED_WEIGHTS 4
#define HAS_MORE_POSITIONS 0x80

#define WEIGHT_BITS 2
#define WEIGHT_MASK 3
#define MAX_BLOCK_BYTES (1 << 20)
#define MAX_BLOCK_POSITIONS (POSITION_BLOCK * MAXNUMPOS)
#define NO_BLOCK PG_UINT32_MAX

/* How many of the bits that packed_bits_at() returns are used at a time. */
#define MARKS_PER_STEP 56
#define STEP_MASK ((UINT64CONST(1) << MARKS_PER_STEP) - 1)
#define EACH_BYTE UINT64CONST(0x0101010101010101)

struct PositionScratch
{
	StringInfoData block;
	StringInfoData ends;
	WordEntryPos positions[MAX_BLOCK_POSITIONS];
	uint32 gaps[MAX_BLOCK_POSITIONS];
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

/* Appends a string of bits with a one just before each of the ascending ends. */
static void
append_marks(StringInfo out, const uint32 *ends, uint32 count)
{
	int size = (int) PACKED_BYTES(ends[count - 1], 1);

	enlargeStringInfo(out, size);

	uint8 *marks = memset(out->data + out->len, 0, size);

	for (uint32 i = 0; i < count; i++)
		marks[(ends[i] - 1) / 8] |= 1 << (ends[i] - 1) % 8;
	out->len += size;
}

/*
 * Chooses how many low bits of each gap to pack. A Rice code is shortest when that is about the
 * width of the mean gap. If packing the whole gaps takes no more room, we do that instead and clear
 * *has_highs.
 */
static uint32
choose_low_bits(const uint32 *gaps, uint32 count, bool *has_highs)
{
	uint32 sum = 0;
	uint32 all = 0;
	uint32 highs = 0;
	uint32 fewer_highs = 0;

	Assert(count > 0);
	for (uint32 i = 0; i < count; i++)
	{
		sum += gaps[i];
		all |= gaps[i];
	}

	uint32 bits = pg_leftmost_one_pos32(sum / count | 1);
	uint32 all_bits = all == 0 ? 0 : pg_leftmost_one_pos32(all) + 1;

	for (uint32 i = 0; i < count; i++)
	{
		highs += gaps[i] >> bits;
		fewer_highs += gaps[i] >> (bits + 1);
	}
	if (fewer_highs + count < highs)
	{
		bits++;
		highs = fewer_highs;
	}
	*has_highs =
		PACKED_BYTES(count, bits) + PACKED_BYTES(count + highs, 1) < PACKED_BYTES(count, all_bits);
	return *has_highs ? bits : all_bits;
}

/* Collects the block's positions and gaps. ends[i] is the index just after posting i's last. */
static void
collect_positions(PositionScratch *scratch, uint32 *values, uint32 posting_count,
				  PositionSource source, uint32 *ends)
{
	const WordEntryPos *positions = scratch->positions;

	for (uint32 i = 0, first = 0; i < posting_count; first = ends[i++])
	{
		uint32 count = source.read(values[i], scratch->positions + first, source.argument);

		Assert(count > 0 && count <= MAXNUMPOS);
		values[i] = positions_frequency(positions + first, count);
		ends[i] = first + count;
		scratch->gaps[first] = WEP_GETPOS(positions[first]);
		for (uint32 n = first + 1; n < ends[i]; n++)
			scratch->gaps[n] = WEP_GETPOS(positions[n] - positions[n - 1]);
	}
}

/* Leaves the block in scratch->block. */
static void
encode_block(PositionScratch *scratch, uint32 *values, uint32 posting_count, PositionSource source)
{
	const WordEntryPos *positions = scratch->positions;
	const uint32 *gaps = scratch->gaps;
	uint32 *numbers = scratch->numbers;
	StringInfo out = &scratch->block;
	uint32 ends[POSITION_BLOCK];
	uint32 differences = 0;
	bool has_highs;

	Assert(posting_count > 0);
	collect_positions(scratch, values, posting_count, source, ends);

	uint32 total = ends[posting_count - 1];
	uint32 bits = choose_low_bits(gaps, total, &has_highs);

	for (uint32 i = 0; i < total; i++)
		differences |= positions[i] ^ positions[0];

	bool is_mixed = WEP_GETWEIGHT(differences) != 0;

	out->len = 1;
	out->data[0] =
		(char) (bits | (is_mixed ? MIXED_WEIGHTS : WEP_GETWEIGHT(positions[0])) << WEIGHT_SHIFT |
				(total > posting_count ? HAS_MORE_POSITIONS : 0));
	if (total > posting_count)
	{
		append_varint(out, total - posting_count);
		append_marks(out, ends, posting_count);
	}
	for (uint32 i = 0; i < total; i++)
	{
		uint32 low = gaps[i] & ((1 << bits) - 1);

		numbers[i] = is_mixed ? low << WEIGHT_BITS | WEP_GETWEIGHT(positions[i]) : low;
	}
	pack_at_width(out, numbers, total, 0, bits + (is_mixed ? WEIGHT_BITS : 0));
	if (!has_highs)
		return;
	for (uint32 i = 0, end = 0; i < total; i++)
		numbers[i] = end += (gaps[i] >> bits) + 1;
	append_marks(out, numbers, total);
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
	if (start >= end || end > cursor->size || end - start > MAX_BLOCK_BYTES)
		malformed(cursor);
	return (ByteCursor){blob->index, window_read(cursor->window, cursor->base + start, end - start),
						end - start};
}

static void
load_block(PositionCursor *cursor, uint32 block)
{
	ByteCursor bytes = read_block_bytes(cursor, block);
	uint8 header = *take_bytes(&bytes, 1);
	int weight = header >> WEIGHT_SHIFT & WEIGHT_CODE_MASK;
	uint32 count = Min(POSITION_BLOCK, cursor->posting_count - block * POSITION_BLOCK);

	cursor->low_bits = header & LOW_BITS_MASK;
	cursor->weight = weight < MIXED_WEIGHTS ? weight : -1;
	cursor->lasts = (Marks){0};
	if (header & HAS_MORE_POSITIONS)
	{
		uint64 more = take_varint(&bytes);

		if (more > MAX_BLOCK_POSITIONS)
			malformed(cursor);
		count += more;
		cursor->lasts = (Marks){.bits = take_bytes(&bytes, PACKED_BYTES(count, 1)), .size = count};
	}
	cursor->position_count = count;
	cursor->packed = take_bytes(
		&bytes, PACKED_BYTES(count, cursor->low_bits + (cursor->weight < 0 ? WEIGHT_BITS : 0)));
	Assert(cursor->packed != NULL);
	cursor->highs = (Marks){.bits = bytes.left > 0 ? bytes.next : NULL, .size = bytes.left * 8};
	cursor->block = block;
}

/* Each byte of the result counts the ones in that byte of the word and in those below it. */
static inline uint64
running_counts(uint64 word)
{
	word -= word >> 1 & 0x55 * EACH_BYTE;
	word = (word & 0x33 * EACH_BYTE) + (word >> 2 & 0x33 * EACH_BYTE);
	return ((word + (word >> 4)) & 0x0F * EACH_BYTE) * EACH_BYTE;
}

/* How many bytes of the counts are below n. The counts and n must be below 128. */
static inline uint32
bytes_below(uint64 counts, uint32 n)
{
	uint64 reached = ((counts | 0x80 * EACH_BYTE) - n * EACH_BYTE) >> 7 & EACH_BYTE;

	return 8 - (reached * EACH_BYTE >> 56);
}

/*
 * Returns the index of a word's nth set bit, counting from n = 1. counts must be the word's
 * running_counts(). The code avoids branches, which the CPU could not predict.
 */
static inline uint32
nth_one(uint64 word, uint64 counts, uint32 n)
{
	uint32 shift = 8 * bytes_below(counts, n);
	uint64 bit_in_each_byte = (word >> shift & 0xFF) * EACH_BYTE & UINT64CONST(0x8040201008040201);
	uint64 ones = (bit_in_each_byte + 0x7F * EACH_BYTE) >> 7 & EACH_BYTE;

	return shift + bytes_below(ones * EACH_BYTE, n - (counts << 8 >> shift & 0xFF));
}

/* Moves to just after the given number of set bits, counted from the start. */
static inline void
seek_marks(const PositionCursor *cursor, Marks *marks, uint32 ones)
{
	if (ones < marks->passed)
		marks->passed = marks->next_bit = 0;
	while (marks->passed < ones)
	{
		if (marks->next_bit >= marks->size)
			malformed(cursor);

		uint64 word = packed_bits_at(marks->bits, marks->next_bit) & STEP_MASK;
		uint64 counts = running_counts(word);

		if (marks->passed + (counts >> 56) >= ones)
		{
			marks->next_bit += nth_one(word, counts, ones - marks->passed) + 1;
			marks->passed = ones;
			return;
		}
		marks->passed += counts >> 56;
		marks->next_bit += MARKS_PER_STEP;
	}
}

/* Moves past the next set bit, and returns the number of zeroes before it. */
static inline uint32
take_mark(const PositionCursor *cursor, Marks *marks)
{
	for (uint32 start = marks->next_bit; marks->next_bit < marks->size;
		 marks->next_bit += MARKS_PER_STEP)
	{
		uint64 word = packed_bits_at(marks->bits, marks->next_bit) & STEP_MASK;

		if (word != 0)
		{
			marks->next_bit += pg_rightmost_one_pos64(word) + 1;
			marks->passed++;
			return marks->next_bit - 1 - start;
		}
	}
	malformed(cursor);
}

uint32
positions_read(PositionCursor *cursor, uint32 posting, WordEntryPos positions[MAXNUMPOS])
{
	if (posting >= cursor->posting_count)
		malformed(cursor);
	if (posting / POSITION_BLOCK != cursor->block)
		load_block(cursor, posting / POSITION_BLOCK);

	uint32 first = posting % POSITION_BLOCK;
	uint32 count = 1;
	uint32 weight_bits = cursor->weight < 0 ? WEIGHT_BITS : 0;
	uint32 position = 0;

	if (cursor->lasts.bits != NULL)
	{
		seek_marks(cursor, &cursor->lasts, first);
		first = cursor->lasts.next_bit;
		count += take_mark(cursor, &cursor->lasts);
		if (first + count > cursor->position_count || count > MAXNUMPOS)
			malformed(cursor);
	}
	if (cursor->highs.bits != NULL)
		seek_marks(cursor, &cursor->highs, first);
	for (uint32 i = 0; i < count; i++)
	{
		uint32 number = packed_number(cursor->packed, cursor->low_bits + weight_bits, first + i);
		uint32 high = cursor->highs.bits != NULL ? take_mark(cursor, &cursor->highs) : 0;

		position += high << cursor->low_bits | number >> weight_bits;
		positions[i] = position;
		WEP_SETWEIGHT(positions[i],
					  weight_bits > 0 ? number & WEIGHT_MASK : (uint32) cursor->weight);
	}
	return count;
}
