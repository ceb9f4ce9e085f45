/* The kernels for AVX2. */
#include "postgres.h"

#include "bitmap/kernel_sets.h"

#if defined(HAVE_X86_KERNELS) || defined(EMULATED_KERNELS)

#ifndef EMULATED_KERNELS
#include <immintrin.h>
#endif

#define AVX2 CPU_TARGET("avx2,bmi,bmi2,popcnt")

/* For each byte, the positions of its set bits, lowest first. */
static uint8 bit_positions[256][8];

AVX2 static inline __m256i
load_vector(const void *from)
{
	return _mm256_loadu_si256(from);
}

AVX2 static inline void
store_vector(void *to, __m256i vector)
{
	_mm256_storeu_si256(to, vector);
}

AVX2 static inline __m256i
positions_of(uint8 byte)
{
	return _mm256_cvtepu8_epi32(_mm_loadl_epi64((const void *) bit_positions[byte]));
}

AVX2 static inline uint64
sum_lanes(__m256i lanes)
{
	__m128i pair = _mm_add_epi64(_mm256_castsi256_si128(lanes), _mm256_extracti128_si256(lanes, 1));

	return (uint64) _mm_cvtsi128_si64(pair) + (uint64) _mm_extract_epi64(pair, 1);
}

/* The number of set bits in each 64-bit lane, by looking up every half byte. */
AVX2 static inline __m256i
count_lanes(__m256i vector)
{
	__m256i table =
		_mm256_broadcastsi128_si256(_mm_setr_epi8(0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4));
	__m256i nibble = _mm256_set1_epi8(0x0f);
	__m256i low = _mm256_shuffle_epi8(table, vector & nibble);
	__m256i high = _mm256_shuffle_epi8(table, _mm256_srli_epi16(vector, 4) & nibble);

	return _mm256_sad_epu8(_mm256_add_epi8(low, high), _mm256_setzero_si256());
}

AVX2 static inline __m256i
combine_vector(WordOp op, __m256i a, __m256i b)
{
	switch (op)
	{
		case WORD_AND:
			return a & b;
		case WORD_AND_NOT:
			return a & ~b;
		case WORD_OR:
			return a | b;
		default:
			return a;
	}
}

AVX2 static pg_attribute_always_inline uint32
combine(WordOp op, bool store, uint64 *out, const uint64 *a, const uint64 *b, size_t nwords)
{
	__m256i counts = _mm256_setzero_si256();
	size_t i = 0;

#pragma GCC unroll 2
	for (; i < nwords - nwords % 4; i += 4)
	{
		__m256i result = combine_vector(op, load_vector(a + i), load_vector(b + i));

		if (store)
			store_vector(out + i, result);
		counts = _mm256_add_epi64(counts, count_lanes(result));
	}

	uint64 total = sum_lanes(counts);

	for (; i < nwords; i++)
	{
		uint64 word = combine_word(op, load64(a + i), load64(b + i));

		if (store)
			store64(out + i, word);
		total += __builtin_popcountll(word);
	}
	return (uint32) total;
}

AVX2 static uint32
avx2_count(const uint64 *words, size_t nwords)
{
	return combine(WORD_FIRST, false, NULL, words, words, nwords);
}

AVX2 static uint32
avx2_and_words(uint64 *out, const uint64 *a, const uint64 *b, size_t nwords)
{
	return combine(WORD_AND, true, out, a, b, nwords);
}

AVX2 static uint32
avx2_and_not_words(uint64 *out, const uint64 *a, const uint64 *b, size_t nwords)
{
	return combine(WORD_AND_NOT, true, out, a, b, nwords);
}

AVX2 static uint32
avx2_or_words(uint64 *out, const uint64 *a, const uint64 *b, size_t nwords)
{
	return combine(WORD_OR, true, out, a, b, nwords);
}

/* A bit for each of the next 64 words, or fewer, that is not zero. */
AVX2 static inline uint64
occupied_words(const uint64 *words, size_t nwords)
{
	size_t limit = Min(nwords, 64);
	uint64 occupied = 0;
	size_t i = 0;

	for (; i + 4 <= limit; i += 4)
	{
		__m256i empty = _mm256_cmpeq_epi64(load_vector(words + i), _mm256_setzero_si256());

		occupied |= (uint64) (_mm256_movemask_pd(_mm256_castsi256_pd(empty)) ^ 0xf) << i;
	}
	for (; i < limit; i++)
		occupied |= (uint64) (load64(words + i) != 0) << i;
	return occupied;
}

AVX2 static inline void
list_word(uint32 *out, uint64 word, uint32 base)
{
	if (__builtin_popcountll(word) <= 4)
	{
#pragma GCC unroll 4
		for (int i = 0; i < 4; i++, word &= word - 1)
			store32(out + i, base + (uint32) _tzcnt_u64(word));
		return;
	}

	__m256i bases = _mm256_set1_epi32((int) base);

#pragma GCC unroll 8
	for (int i = 0; i < 8; i++, word >>= 8)
	{
		store_vector(out, _mm256_add_epi32(bases, positions_of((uint8) word)));
		out += __builtin_popcount((uint8) word);
		bases = _mm256_add_epi32(bases, _mm256_set1_epi32(8));
	}
}

AVX2 static uint32
avx2_list_rows(uint32 *out, const uint64 *words, size_t nwords, uint32 base)
{
	uint32 count = 0;

	for (size_t start = 0; start < nwords; start += 64)
		for (uint64 left = occupied_words(words + start, nwords - start); left; left &= left - 1)
		{
			size_t i = start + lowest_bit(left);
			uint64 word = load64(words + i);

			list_word(out + count, word, base + (uint32) i * 64);
			count += __builtin_popcountll(word);
		}
	return count;
}

/* Eight gaps fill whole bytes. Each half of a vector loads the bytes of four of them. */
AVX2 static void
avx2_unpack_rows(uint32 *out, const uint8 *packed, int bits, size_t count, uint32 first)
{
	int upper = bits / 2;
	int skew = bits % 2 * 4;
	__m256i starts = _mm256_add_epi32(
		_mm256_mullo_epi16(_mm256_setr_epi32(0, 1, 2, 3, 0, 1, 2, 3), _mm256_set1_epi32(bits)),
		_mm256_setr_epi32(0, 0, 0, 0, skew, skew, skew, skew));
	__m256i bytes = _mm256_add_epi32(
		_mm256_mullo_epi32(_mm256_srli_epi32(starts, 3), _mm256_set1_epi32(0x01010101)),
		_mm256_set1_epi32(0x03020100));
	__m256i shifts = starts & _mm256_set1_epi32(7);
	__m256i mask = _mm256_set1_epi32((1 << bits) - 1);
	__m256i previous = _mm256_set1_epi32((int) (first - 1));

	for (size_t i = 0; i < count; i += 8, packed += bits)
	{
		__m256i raw = _mm256_set_m128i(_mm_loadu_si128((const void *) (packed + upper)),
									   _mm_loadu_si128((const void *) packed));
		__m256i sums = _mm256_srlv_epi32(_mm256_shuffle_epi8(raw, bytes), shifts) & mask;

		sums = _mm256_add_epi32(sums, _mm256_set1_epi32(1));
		sums = _mm256_add_epi32(sums, _mm256_slli_si256(sums, 4));
		sums = _mm256_add_epi32(sums, _mm256_slli_si256(sums, 8));

		__m256i totals = _mm256_shuffle_epi32(sums, 0xff);

		sums = _mm256_add_epi32(sums, _mm256_permute2x128_si256(totals, totals, 0x08));
		store_vector(out + i, _mm256_add_epi32(sums, previous));
		previous =
			_mm256_add_epi32(previous, _mm256_permutevar8x32_epi32(sums, _mm256_set1_epi32(7)));
	}
}

AVX2 static inline uint32
count_bits(uint64 word)
{
	return (uint32) __builtin_popcountll(word);
}

AVX2 static uint32
avx2_rank_rows(uint32 *out, const uint32 *rows, size_t count, const uint64 *words, size_t nwords,
			   uint32 base)
{
	return rank_each_row(count_bits, out, rows, count, words, nwords, base);
}

AVX2 static uint64
avx2_sum_values(const uint16 *values, const uint64 *words, size_t nwords)
{
	__m256i lane_bits = _mm256_setr_epi16(1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024, 2048, 4096,
										  8192, 16384, PG_INT16_MIN);
	__m256i totals = _mm256_setzero_si256();

	for (size_t start = 0; start < nwords; start += 64)
	{
		/* 64 words cannot overflow these 32-bit lanes. */
		__m256i sums = _mm256_setzero_si256();

		for (uint64 left = occupied_words(words + start, nwords - start); left; left &= left - 1)
		{
			size_t i = start + lowest_bit(left);
			uint64 word = load64(words + i);

#pragma GCC unroll 4
			for (size_t bit = 0; bit < 64; bit += 16)
			{
				__m256i flags = _mm256_set1_epi16((int16) (word >> bit)) & lane_bits;
				__m256i chosen =
					load_vector(values + i * 64 + bit) & _mm256_cmpeq_epi16(flags, lane_bits);

				sums = _mm256_add_epi32(sums, _mm256_add_epi32(chosen & _mm256_set1_epi32(0xffff),
															   _mm256_srli_epi32(chosen, 16)));
			}
		}
		totals = _mm256_add_epi64(totals, sums & _mm256_set1_epi64x(PG_UINT32_MAX));
		totals = _mm256_add_epi64(totals, _mm256_srli_epi64(sums, 32));
	}
	return sum_lanes(totals);
}

AVX2 static size_t
avx2_find_lacking(const uint64 *words, size_t nwords, uint64 mask)
{
	__m256i masks = _mm256_set1_epi64x((int64) mask);
	size_t i = 0;

	while (i + 8 <= nwords &&
		   _mm256_testc_si256(load_vector(words + i) & load_vector(words + i + 4), masks))
		i += 8;
	return i + kernels_portable.find_lacking(words + i, nwords - i, mask);
}

/* Sets all the bits of each lane whose value is in the range. */
AVX2 static pg_attribute_always_inline __m256i
match_lanes(const uint8 *values, int width, uint32 low, uint32 span)
{
	__m256i lanes = load_vector(values);

	/* AVX2 cannot compare without a sign, but x <= span exactly when min(x, span) = x. */
	if (width == 1)
	{
		lanes = _mm256_sub_epi8(lanes, _mm256_set1_epi8((char) low));
		return _mm256_cmpeq_epi8(lanes, _mm256_min_epu8(lanes, _mm256_set1_epi8((char) span)));
	}
	if (width == 2)
	{
		lanes = _mm256_sub_epi16(lanes, _mm256_set1_epi16((int16) low));
		return _mm256_cmpeq_epi16(lanes, _mm256_min_epu16(lanes, _mm256_set1_epi16((int16) span)));
	}
	lanes = _mm256_sub_epi32(lanes, _mm256_set1_epi32((int) low));
	return _mm256_cmpeq_epi32(lanes, _mm256_min_epu32(lanes, _mm256_set1_epi32((int) span)));
}

/*
 * Tests 32 values. The results are packed into bytes within each half of a vector, so a permutation
 * has to put them back in order.
 */
AVX2 static pg_attribute_always_inline uint32
match_half_word(const uint8 *values, int width, uint32 low, uint32 span)
{
	__m256i flags = match_lanes(values, width, low, span);

	if (width >= 2)
		flags = _mm256_packs_epi16(flags, match_lanes(values + 32, width, low, span));
	if (width == 2)
		flags = _mm256_permute4x64_epi64(flags, 0xd8);
	if (width == 4)
	{
		__m256i rest = _mm256_packs_epi16(match_lanes(values + 64, width, low, span),
										  match_lanes(values + 96, width, low, span));

		flags = _mm256_permutevar8x32_epi32(_mm256_packs_epi16(flags, rest),
											_mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7));
	}
	return (uint32) _mm256_movemask_epi8(flags);
}

AVX2 static pg_attribute_always_inline uint64
match_word(const uint8 *values, int width, uint32 low, uint32 span)
{
	return match_half_word(values, width, low, span) |
		   (uint64) match_half_word(values + (size_t) width * 32, width, low, span) << 32;
}

AVX2 static void
avx2_mark_range(uint64 *out, const void *values, int width, size_t nwords, uint32 low, uint32 end)
{
	WITH_WIDTH(mark_each_word, width, match_word, out, values, nwords, low, end);
}

/* Loads eight values into 32-bit lanes. */
AVX2 static pg_attribute_always_inline __m256i
load_widened(const void *values, int width)
{
	if (width == 1)
		return _mm256_cvtepu8_epi32(_mm_loadl_epi64(values));
	if (width == 2)
		return _mm256_cvtepu16_epi32(_mm_loadu_si128(values));
	return load_vector(values);
}

AVX2 static pg_attribute_always_inline void
pick_word(uint32 *out, const uint8 *values, int width, uint64 word)
{
	/* A fixed number of copies needs no branch. The spare ones read row 0 and land in the slack. */
	if (__builtin_popcountll(word) <= 4)
	{
#pragma GCC unroll 4
		for (int i = 0; i < 4; i++, word &= word - 1)
			store32(out + i, load_value(values, width, _tzcnt_u64(word) % 64));
		return;
	}

#pragma GCC unroll 8
	for (size_t row = 0; row < 64; row += 8, word >>= 8)
	{
		store_vector(out, _mm256_permutevar8x32_epi32(load_widened(values + row * width, width),
													  positions_of((uint8) word)));
		out += __builtin_popcount((uint8) word);
	}
}

AVX2 static pg_attribute_always_inline uint32
pick(int width, uint32 *out, const uint8 *values, const uint64 *words, size_t nwords)
{
	uint32 count = 0;

	for (size_t start = 0; start < nwords; start += 64)
		for (uint64 left = occupied_words(words + start, nwords - start); left; left &= left - 1)
		{
			size_t i = start + lowest_bit(left);
			uint64 word = load64(words + i);

			pick_word(out + count, values + i * 64 * width, width, word);
			count += __builtin_popcountll(word);
		}
	return count;
}

AVX2 static uint32
avx2_pick_values(uint32 *out, const void *values, int width, const uint64 *words, size_t nwords)
{
	return WITH_WIDTH(pick, width, out, values, words, nwords);
}

static const Kernels avx2_set = {
	.name = "avx2",
	.count = avx2_count,
	.and_words = avx2_and_words,
	.and_not_words = avx2_and_not_words,
	.or_words = avx2_or_words,
	.probe = plain_probe,
	.list_rows = avx2_list_rows,
	.unpack_rows = avx2_unpack_rows,
	.rank_rows = avx2_rank_rows,
	.sum_values = avx2_sum_values,
	.find_lacking = avx2_find_lacking,
	.mark_range = avx2_mark_range,
	.pick_values = avx2_pick_values,
};

const Kernels *
kernels_avx2(void)
{
	if (!CPU_SUPPORTS("avx2") || !CPU_SUPPORTS("bmi") || !CPU_SUPPORTS("bmi2") ||
		!CPU_SUPPORTS("popcnt"))
		return NULL;

	for (int byte = 0; byte < 256; byte++)
		for (int left = byte, i = 0; left != 0; left &= left - 1)
			bit_positions[byte][i++] = (uint8) lowest_bit(left);
	return &avx2_set;
}

#else

const Kernels *
kernels_avx2(void)
{
	return NULL;
}

#endif
