/* Encoding posting lists. */
#include "postgres.h"

#include "store/bytes.h"
#include "store/postings.h"

/* b / (1 - b) for BM25's default b. */
#define PIVOT_FACTOR 3.0

static uint8
pack_rows(StringInfo out, const uint32 *rows, uint32 count, uint32 first)
{
	uint32 gaps[BLOCK_POSTINGS];

	for (uint32 i = 0; i < count; i++)
	{
		gaps[i] = rows[i] - first;
		first = rows[i] + 1;
	}
	return pack_numbers(out, gaps, count, 0);
}

/* Cutting off the lower half rounds down, which keeps a least value a lower bound. */
static uint16
upper_half(float4 value)
{
	uint32 bits;

	memcpy(&bits, &value, sizeof(bits));
	return bits >> 16;
}

static void
set_bounds(PostingBlock *block, const PostingArray *postings, uint32 from, uint32 to,
		   const uint32 *lengths, float4 pivot)
{
	float4 least_inverse = 1;
	float4 least_ratio = 1e9F;
	float4 least_mix = 1e9F;

	for (uint32 i = from; i < to; i++)
	{
		float4 inverse = 1.0F / (float4) postings->values[i];
		float4 ratio = lengths ? (float4) lengths[postings->rows[i]] * inverse : 0;

		least_inverse = Min(least_inverse, inverse);
		least_ratio = Min(least_ratio, ratio);
		least_mix = Min(least_mix, inverse + pivot * ratio);
	}
	block->least_inverse = upper_half(least_inverse);
	block->least_ratio = upper_half(least_ratio);
	block->least_mix = upper_half(least_mix);
}

static void
write_short(StringInfo out, const PostingArray *postings)
{
	int start = out->len;

	append_bytes(out, "\0", 2);

	uint8 row_bits = pack_rows(out, postings->rows, postings->count, 0);
	uint8 frequency_bits = pack_numbers(out, postings->values, postings->count, 1);

	out->data[start] = (char) row_bits;
	out->data[start + 1] = (char) frequency_bits;
}

static void
write_dense_rows(StringInfo out, const PostingArray *postings, uint32 universe)
{
	RowSet *set = rowset_dense(universe);

	for (uint32 i = 0; i < postings->count; i++)
		words_set(set->words, postings->rows[i]);
	append_bytes(out, set->words, ROWSET_WORDS(universe) * sizeof(uint64));
	rowset_free(set);
}

void
postings_write(StringInfo out, const PostingArray *postings, uint32 universe, ColumnLengths column)
{
	if (postings->count <= BLOCK_POSTINGS)
	{
		write_short(out, postings);
		return;
	}

	bool dense = postings_are_dense(postings->count, universe);
	uint32 block_count = postings_block_count(postings->count, universe);
	PostingBlock *blocks = palloc0(block_count * sizeof(PostingBlock));
	float4 pivot = (float4) (PIVOT_FACTOR / Max(column.average, 1));
	int start = out->len;

	append_bytes(out, &pivot, sizeof(pivot));
	append_bytes(out, blocks, block_count * sizeof(PostingBlock));

	for (uint32 b = 0; b < block_count; b++)
	{
		uint32 from = b * BLOCK_POSTINGS;

		if (dense)
		{
			blocks[b].end_row = Min((b + 1) * DENSE_BLOCK_ROWS, universe);
			continue;
		}

		uint32 count = Min(BLOCK_POSTINGS, postings->count - from);

		blocks[b].end_row = postings->rows[from + count - 1] + 1;
		blocks[b].rows_offset = out->len - start;
		blocks[b].row_bits =
			pack_rows(out, postings->rows + from, count, b == 0 ? 0 : blocks[b - 1].end_row);
	}
	if (dense)
		write_dense_rows(out, postings, universe);

	for (uint32 b = 0, from = 0; b < block_count; b++)
	{
		uint32 to = from;

		while (to < postings->count && postings->rows[to] < blocks[b].end_row)
			to++;
		if (dense)
			blocks[b].rows_offset = from;
		blocks[b].frequencies_offset = out->len - start;
		blocks[b].frequency_bits = pack_numbers(out, postings->values + from, to - from, 1);
		set_bounds(&blocks[b], postings, from, to, column.lengths, pivot);
		from = to;
	}

	memcpy(out->data + start + sizeof(pivot), blocks, block_count * sizeof(PostingBlock));
	pfree(blocks);
}

void
postings_to_format_1(StringInfo list, uint32 count, uint32 universe)
{
	char *blocks = list->data + sizeof(float4);

	if (postings_are_dense(count, universe))
		for (uint32 b = 0; b < postings_block_count(count, universe); b++)
			store32(blocks + b * sizeof(PostingBlock) + offsetof(PostingBlock, rows_offset), 0);
}
