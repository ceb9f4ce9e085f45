/* Decoding posting lists. Nothing in the bytes is trusted. */
#include "postgres.h"

#include "port/pg_bitutils.h"

#include "store/postings.h"

#define MAX_FREQUENCY_BITS 32
#define GATHERED_WORDS 1024

/* Covers the rounding of the single-precision arithmetic behind a bound. */
#define BOUND_MARGIN 1.00001F

static void __attribute__((noreturn)) malformed(const PostingList *list)
{
	report_corruption(list->span.blob->index, "A posting list is malformed.");
}

void
postings_open(PostingList *list, const Blob *blob, DictionaryValue value, uint32 universe)
{
	span_init(&list->span, blob, value.offset, value.size);
	if (value.rows == 0 || value.rows > universe)
		malformed(list);
	list->value = value;
	list->universe = universe;
	list->count = value.rows;
	list->dense = postings_are_dense(list->count, universe);
	list->block_count = postings_block_count(list->count, universe);
	list->blocks = NULL;
}

void
postings_close(PostingList *list)
{
	span_release(&list->span);
	if (list->blocks != NULL && list->blocks != &list->only_block)
		pfree(list->blocks);
	list->blocks = NULL;
}

static void
load_short_block(PostingList *list)
{
	const uint8 *widths = span_read(&list->span, 0, 2);

	list->pivot = 1;
	list->only_block =
		(PostingBlock){.end_row = list->universe,
					   .rows_offset = 2,
					   .frequencies_offset = 2 + PACKED_BYTES(list->count, widths[0]),
					   .row_bits = widths[0],
					   .frequency_bits = widths[1]};
	list->blocks = &list->only_block;
}

void
postings_load_blocks(PostingList *list)
{
	if (list->blocks != NULL)
		return;
	if (list->count <= BLOCK_POSTINGS)
	{
		load_short_block(list);
		return;
	}

	size_t size = list->block_count * sizeof(PostingBlock);
	const uint8 *bytes = span_read(&list->span, 0, sizeof(float4) + size);
	PostingBlock *blocks = memcpy(palloc(size), bytes + sizeof(float4), size);
	uint32 start = 0;

	memcpy(&list->pivot, bytes, sizeof(float4));
	if (!(list->pivot > 0))
		malformed(list);
	for (uint32 b = 0; b < list->block_count; b++)
	{
		uint32 end = blocks[b].end_row;

		if (list->dense ? end != Min(start + DENSE_BLOCK_ROWS, list->universe)
						: end <= start || end > list->universe)
			malformed(list);
		start = end;
	}
	list->blocks = blocks;
}

uint32
postings_find_block(const PostingList *list, uint32 row)
{
	uint32 low = 0;
	uint32 high = list->block_count;

	if (list->dense)
		return Min(row / DENSE_BLOCK_ROWS, high);
	while (low < high)
	{
		uint32 middle = (low + high) / 2;

		if (list->blocks[middle].end_row <= row)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

static inline float4
from_upper_half(uint16 half)
{
	uint32 bits = (uint32) half << 16;
	float4 value;

	memcpy(&value, &bits, sizeof(value));
	return value;
}

void
postings_bounds(const PostingList *list, double a, double b, float4 *bounds)
{
	double mix = Min(a, b / list->pivot);
	float4 mix_share = (float4) mix;
	float4 inverse_share = (float4) (a - mix);
	float4 ratio_share = (float4) Max(b - mix * list->pivot, 0);

	for (uint32 i = 0; i < list->block_count; i++)
	{
		const PostingBlock *block = &list->blocks[i];

		bounds[i] = BOUND_MARGIN / (1 + mix_share * from_upper_half(block->least_mix) +
									inverse_share * from_upper_half(block->least_inverse) +
									ratio_share * from_upper_half(block->least_ratio));
	}
}

/* Decodes a block of a sparse list. Gaps are too narrow to wrap, so the rows ascend. */
static uint32
unpack_block(PostingList *list, uint32 b, uint32 *rows)
{
	const PostingBlock *block = &list->blocks[b];
	uint32 count = Min(BLOCK_POSTINGS, list->count - b * BLOCK_POSTINGS);

	if (block->row_bits > MAX_GAP_BITS)
		malformed(list);
	kernels->unpack_rows(
		rows, span_read(&list->span, block->rows_offset, PACKED_BYTES(count, block->row_bits)),
		block->row_bits, count, postings_block_start(list, b));
	if (rows[count - 1] >= block->end_row)
		malformed(list);
	return count;
}

static size_t
dense_rows_offset(const PostingList *list)
{
	return sizeof(float4) + list->block_count * sizeof(PostingBlock);
}

static void
check_last_word(const PostingList *list, uint64 word)
{
	if (list->universe % 64 != 0 && word >> (list->universe % 64) != 0)
		malformed(list);
}

static RowSet *
dense_rows(PostingList *list, const RowSet *within)
{
	size_t nwords = ROWSET_WORDS(list->universe);
	RowSet *set = rowset_dense_unset(list->universe);

	blob_read(list->span.blob, list->span.base + dense_rows_offset(list), nwords * sizeof(uint64),
			  set->words);
	check_last_word(list, set->words[nwords - 1]);
	set->count = within == NULL ? kernels->count(set->words, nwords)
								: kernels->and_words(set->words, set->words, within->words, nwords);
	return set;
}

/* Intersects a dense list with a sparse set, reading only the words that hold the set's rows. */
static RowSet *
dense_rows_among(PostingList *list, const RowSet *few)
{
	RowSet *found = rowset_sparse(list->universe, few->count);
	uint32 numbers[GATHERED_WORDS];
	uint64 words[GATHERED_WORDS];

	for (uint32 from = 0; from < few->count; from += GATHERED_WORDS)
	{
		const uint32 *rows = few->rows + from;
		uint32 count = Min(GATHERED_WORDS, few->count - from);

		for (uint32 i = 0; i < count; i++)
			numbers[i] = rows[i] / 64;
		blob_gather(list->span.blob, list->span.base + dense_rows_offset(list), sizeof(uint64),
					numbers, count, words);
		for (uint32 i = 0; i < count; i++)
		{
			found->rows[found->count] = rows[i];
			found->count += words[i] >> rows[i] % 64 & 1;
		}
	}
	return found;
}

/* Decodes only the blocks that could hold one of a few rows. */
static RowSet *
sparse_rows_among(PostingList *list, const RowSet *few)
{
	RowSet *found = rowset_sparse(list->universe, Min(few->count, list->count));
	uint32 rows[BLOCK_POSTINGS + ROW_SLACK];
	uint32 next = 0;

	for (uint32 b = 0; b < list->block_count && next < few->count; b++)
	{
		uint32 end = list->blocks[b].end_row;

		if (few->rows[next] >= end)
			continue;

		uint32 count = unpack_block(list, b, rows);

		for (; next < few->count && few->rows[next] < end; next++)
		{
			uint32 index = rows_lower_bound(rows, 0, count, few->rows[next]);

			if (index < count && rows[index] == few->rows[next])
				found->rows[found->count++] = few->rows[next];
		}
	}
	return found;
}

RowSet *
postings_rows(PostingList *list, const RowSet *within)
{
	if (list->dense)
		return within != NULL && within->rows != NULL ? dense_rows_among(list, within)
													  : dense_rows(list, within);

	postings_load_blocks(list);
	if (within != NULL && within->rows != NULL && within->count < list->count / 8)
		return sparse_rows_among(list, within);

	RowSet *set = rowset_sparse(list->universe, list->count);

	for (uint32 b = 0; b < list->block_count; b++)
	{
		uint32 *rows = set->rows + set->count;
		uint32 count = unpack_block(list, b, rows);

		if (within != NULL && within->words != NULL)
			count = kernels->probe(rows, rows, count, within->words, true);
		set->count += count;
	}
	if (within == NULL || within->words != NULL)
		return set;

	RowSet *found = rowset_and(set, within);

	rowset_free(set);
	return found;
}

/* Replaces each posting's index in the block with that posting's frequency. */
static void
look_up_frequencies(PostingList *list, uint32 b, uint32 block_size, uint32 *indexes, uint32 count)
{
	const PostingBlock *block = &list->blocks[b];
	uint32 bits = block->frequency_bits;

	if (bits > MAX_FREQUENCY_BITS)
		malformed(list);
	if (bits == 0 || count == 0)
	{
		for (uint32 i = 0; i < count; i++)
			indexes[i] = 1;
		return;
	}

	const uint8 *packed =
		span_read(&list->span, block->frequencies_offset, PACKED_BYTES(block_size, bits));

	for (uint32 i = 0; i < count; i++)
		indexes[i] = packed_number(packed, bits, indexes[i]) + 1;
}

/*
 * These two list a block's rows that are in within, with each one's index in the block. They set
 * *size to the block's number of postings, unless they find no row.
 */
static inline uint32
find_in_dense_block(PostingList *list, uint32 b, const RowSet *within, uint32 *rows,
					uint32 *indexes, uint32 *size)
{
	uint32 start = b * DENSE_BLOCK_ROWS;
	uint32 end = list->blocks[b].end_row;
	size_t nwords = ROWSET_WORDS(end - start);
	uint64 words[DENSE_BLOCK_WORDS];
	uint32 count;

	memcpy(words,
		   span_read(&list->span, dense_rows_offset(list) + start / 8, nwords * sizeof(uint64)),
		   nwords * sizeof(uint64));
	if (end == list->universe)
		check_last_word(list, words[nwords - 1]);

	if (within == NULL)
		count = kernels->list_rows(rows, words, nwords, start);
	else if (within->words != NULL)
	{
		uint64 wanted[DENSE_BLOCK_WORDS];

		if (kernels->and_words(wanted, words, within->words + start / 64, nwords) == 0)
			return 0;
		count = kernels->list_rows(rows, wanted, nwords, start);
	}
	else
	{
		uint32 candidates = rowset_range(within, start, end, rows);

		count = 0;
		for (uint32 i = 0; i < candidates; i++)
		{
			rows[count] = rows[i];
			count += words_test(words, rows[i] - start);
		}
	}

	*size = kernels->rank_rows(indexes, rows, count, words, nwords, start);
	return count;
}

static inline uint32
find_in_sparse_block(PostingList *list, uint32 b, const RowSet *within, uint32 *rows,
					 uint32 *indexes, uint32 *size)
{
	uint32 block_size = unpack_block(list, b, rows);
	uint32 count = 0;

	if (within == NULL)
		for (; count < block_size; count++)
			indexes[count] = count;
	else if (within->words != NULL)
		for (uint32 i = 0; i < block_size; i++)
		{
			indexes[count] = i;
			rows[count] = rows[i];
			count += words_test(within->words, rows[i]);
		}
	else
	{
		uint32 next = rows_lower_bound(within->rows, 0, within->count, rows[0]);

		for (uint32 i = 0; i < block_size && next < within->count;)
		{
			uint32 mine = rows[i];
			uint32 theirs = within->rows[next];

			indexes[count] = i;
			rows[count] = mine;
			count += mine == theirs;
			i += mine <= theirs;
			next += theirs <= mine;
		}
	}
	*size = block_size;
	return count;
}

uint32
postings_read_block(PostingList *list, uint32 block, const RowSet *within, uint32 *rows,
					uint32 *frequencies)
{
	uint32 size = 0;
	uint32 count = list->dense
					   ? find_in_dense_block(list, block, within, rows, frequencies, &size)
					   : find_in_sparse_block(list, block, within, rows, frequencies, &size);

	look_up_frequencies(list, block, size, frequencies, count);
	return count;
}

uint32
postings_locate_block(PostingList *list, uint32 block, const RowSet *within, uint32 *rows,
					  uint32 *indexes)
{
	uint32 size;
	uint32 count = list->dense ? find_in_dense_block(list, block, within, rows, indexes, &size)
							   : find_in_sparse_block(list, block, within, rows, indexes, &size);
	uint32 before = list->dense ? list->blocks[block].rows_offset : block * BLOCK_POSTINGS;

	for (uint32 i = 0; i < count; i++)
		indexes[i] += before;
	return count;
}

void
postings_unpack(PostingList *list, PostingArray *postings)
{
	postings->count = 0;
	posting_array_reserve(postings, list->count + DENSE_BLOCK_ROWS);
	postings_load_blocks(list);
	for (uint32 b = 0; b < list->block_count && postings->count <= list->count; b++)
		postings->count += postings_read_block(list, b, NULL, postings->rows + postings->count,
											   postings->values + postings->count);
	if (postings->count != list->count)
		malformed(list);
}
