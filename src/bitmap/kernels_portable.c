/* The kernels in plain C. */
#include "postgres.h"

#include "bitmap/kernel_sets.h"

/*
 * Compilers turn this into a popcount instruction if the target has one. Where it has none,
 * __builtin_popcountll() would be a library call.
 */
static inline uint32
count_bits(uint64 word)
{
	word -= (word >> 1) & UINT64CONST(0x5555555555555555);
	word =
		(word & UINT64CONST(0x3333333333333333)) + ((word >> 2) & UINT64CONST(0x3333333333333333));
	word = (word + (word >> 4)) & UINT64CONST(0x0f0f0f0f0f0f0f0f);
	return (uint32) ((word * UINT64CONST(0x0101010101010101)) >> 56);
}

static pg_attribute_always_inline uint32
combine(WordOp op, bool store, uint64 *out, const uint64 *a, const uint64 *b, size_t nwords)
{
	uint32 total = 0;

	for (size_t i = 0; i < nwords; i++)
	{
		uint64 word = combine_word(op, load64(a + i), load64(b + i));

		if (store)
			store64(out + i, word);
		total += count_bits(word);
	}
	return total;
}

static uint32
plain_count(const uint64 *words, size_t nwords)
{
	return combine(WORD_FIRST, false, NULL, words, words, nwords);
}

static uint32
plain_and_words(uint64 *out, const uint64 *a, const uint64 *b, size_t nwords)
{
	return combine(WORD_AND, true, out, a, b, nwords);
}

static uint32
plain_and_not_words(uint64 *out, const uint64 *a, const uint64 *b, size_t nwords)
{
	return combine(WORD_AND_NOT, true, out, a, b, nwords);
}

static uint32
plain_or_words(uint64 *out, const uint64 *a, const uint64 *b, size_t nwords)
{
	return combine(WORD_OR, true, out, a, b, nwords);
}

uint32
plain_probe(uint32 *out, const uint32 *rows, size_t count, const uint64 *words, bool wanted)
{
	uint64 flip = wanted ? 0 : 1;
	size_t kept = 0;

	for (size_t i = 0; i < count; i++)
	{
		uint32 row = load32(rows + i);

		store32(out + kept, row);
		kept += ((load64(words + row / 64) >> (row % 64)) ^ flip) & 1;
	}
	return (uint32) kept;
}

static uint32
plain_list_rows(uint32 *out, const uint64 *words, size_t nwords, uint32 base)
{
	size_t count = 0;

	for (size_t i = 0; i < nwords; i++, base += 64)
		for (uint64 word = load64(words + i); word != 0; word &= word - 1)
			store32(out + count++, base + lowest_bit(word));
	return (uint32) count;
}

static void
plain_unpack_rows(uint32 *out, const uint8 *packed, int bits, size_t count, uint32 first)
{
	uint32 mask = (1U << bits) - 1;
	uint32 row = first - 1;

	for (size_t i = 0, position = 0; i < count; i++, position += bits)
	{
		uint32 window = load32(packed + position / 8);

#ifdef WORDS_BIGENDIAN
		window = __builtin_bswap32(window);
#endif
		row += 1 + ((window >> (position % 8)) & mask);
		store32(out + i, row);
	}
}

static uint32
plain_rank_rows(uint32 *out, const uint32 *rows, size_t count, const uint64 *words, size_t nwords,
				uint32 base)
{
	return rank_each_row(count_bits, out, rows, count, words, nwords, base);
}

static uint64
plain_sum_values(const uint16 *values, const uint64 *words, size_t nwords)
{
	uint64 sum = 0;

	for (size_t i = 0; i < nwords; i++, values += 64)
		for (uint64 word = load64(words + i); word != 0; word &= word - 1)
			sum += load16(values + lowest_bit(word));
	return sum;
}

static size_t
plain_find_lacking(const uint64 *words, size_t nwords, uint64 mask)
{
	size_t i = 0;

	while (i < nwords && (load64(words + i) & mask) == mask)
		i++;
	return i;
}

static pg_attribute_always_inline uint64
match_word(const uint8 *values, int width, uint32 low, uint32 span)
{
	uint8 flags[64];
	uint64 word = 0;

	/* Compilers vectorize this loop, which they cannot do with one that shifts bits into a word. */
	for (size_t row = 0; row < 64; row++)
		flags[row] = load_value(values, width, row) - low <= span;

	/* The multiplication gathers the low bits of eight bytes in the top byte. */
	for (size_t row = 0; row < 64; row += 8)
	{
		uint64 eight = load64((const void *) (flags + row));

#ifdef WORDS_BIGENDIAN
		eight = __builtin_bswap64(eight);
#endif
		word |= (eight * UINT64CONST(0x0102040810204080)) >> 56 << row;
	}
	return word;
}

static void
plain_mark_range(uint64 *out, const void *values, int width, size_t nwords, uint32 low, uint32 end)
{
	WITH_WIDTH(mark_each_word, width, match_word, out, values, nwords, low, end);
}

static pg_attribute_always_inline uint32
pick(int width, uint32 *out, const uint8 *values, const uint64 *words, size_t nwords)
{
	size_t count = 0;

	for (size_t i = 0; i < nwords; i++)
		for (uint64 word = load64(words + i); word != 0; word &= word - 1)
			store32(out + count++, load_value(values, width, i * 64 + lowest_bit(word)));
	return (uint32) count;
}

static uint32
plain_pick_values(uint32 *out, const void *values, int width, const uint64 *words, size_t nwords)
{
	return WITH_WIDTH(pick, width, out, values, words, nwords);
}

const Kernels kernels_portable = {
	.name = "portable",
	.count = plain_count,
	.and_words = plain_and_words,
	.and_not_words = plain_and_not_words,
	.or_words = plain_or_words,
	.probe = plain_probe,
	.list_rows = plain_list_rows,
	.unpack_rows = plain_unpack_rows,
	.rank_rows = plain_rank_rows,
	.sum_values = plain_sum_values,
	.find_lacking = plain_find_lacking,
	.mark_range = plain_mark_range,
	.pick_values = plain_pick_values,
};
