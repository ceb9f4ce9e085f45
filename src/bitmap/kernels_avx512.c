/* The kernels for AVX-512 as Ice Lake, Zen 4 and their successors have it. */
#include "postgres.h"

#include "bitmap/kernel_sets.h"

#if defined(HAVE_X86_KERNELS) || defined(EMULATED_KERNELS)

#ifndef EMULATED_KERNELS
#include <immintrin.h>
#endif

#define AVX512 CPU_TARGET("avx512f,avx512bw,avx512vbmi,avx512vbmi2,avx512vpopcntdq,bmi,bmi2,popcnt")

/* A mask of the first count lanes, for count up to 16. */
static inline uint16
first_lanes(size_t count)
{
	return (uint16) ((1U << count) - 1);
}

AVX512 static inline __m512i
lane_numbers(void)
{
	return _mm512_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
}

AVX512 static inline __m512i
combine_vector(WordOp op, __m512i a, __m512i b)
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

AVX512 static pg_attribute_always_inline uint32
combine(WordOp op, bool store, uint64 *out, const uint64 *a, const uint64 *b, size_t nwords)
{
	__m512i counts = _mm512_setzero_si512();
	size_t i = 0;

#pragma GCC unroll 2
	for (; i < nwords - nwords % 8; i += 8)
	{
		__m512i result = combine_vector(op, _mm512_loadu_si512(a + i), _mm512_loadu_si512(b + i));

		if (store)
			_mm512_storeu_si512(out + i, result);
		counts = _mm512_add_epi64(counts, _mm512_popcnt_epi64(result));
	}
	if (i < nwords)
	{
		__mmask8 tail = (__mmask8) first_lanes(nwords - i);
		__m512i result = combine_vector(op, _mm512_maskz_loadu_epi64(tail, a + i),
										_mm512_maskz_loadu_epi64(tail, b + i));

		if (store)
			_mm512_mask_storeu_epi64(out + i, tail, result);
		counts = _mm512_add_epi64(counts, _mm512_popcnt_epi64(result));
	}
	return (uint32) _mm512_reduce_add_epi64(counts);
}

AVX512 static uint32
avx512_count(const uint64 *words, size_t nwords)
{
	return combine(WORD_FIRST, false, NULL, words, words, nwords);
}

AVX512 static uint32
avx512_and_words(uint64 *out, const uint64 *a, const uint64 *b, size_t nwords)
{
	return combine(WORD_AND, true, out, a, b, nwords);
}

AVX512 static uint32
avx512_and_not_words(uint64 *out, const uint64 *a, const uint64 *b, size_t nwords)
{
	return combine(WORD_AND_NOT, true, out, a, b, nwords);
}

AVX512 static uint32
avx512_or_words(uint64 *out, const uint64 *a, const uint64 *b, size_t nwords)
{
	return combine(WORD_OR, true, out, a, b, nwords);
}

/* A bit for each of the next 64 words, or fewer, that is not zero. */
AVX512 static inline uint64
occupied_words(const uint64 *words, size_t nwords)
{
	size_t limit = Min(nwords, 64);
	uint64 occupied = 0;
	size_t i = 0;

	for (; i + 8 <= limit; i += 8)
	{
		__m512i batch = _mm512_loadu_si512(words + i);

		occupied |= (uint64) _mm512_test_epi64_mask(batch, batch) << i;
	}
	for (; i < limit; i++)
		occupied |= (uint64) (load64(words + i) != 0) << i;
	return occupied;
}

AVX512 static inline void
list_word(uint32 *out, uint64 word, uint32 base)
{
	__m512i byte_numbers =
		_mm512_add_epi32(_mm512_mullo_epi32(lane_numbers(), _mm512_set1_epi32(0x04040404)),
						 _mm512_set1_epi32(0x03020100));
	__m512i positions = _mm512_maskz_compress_epi8(word, byte_numbers);
	__m512i bases = _mm512_set1_epi32((int) base);

	for (int left = __builtin_popcountll(word); left > 0; left -= 16, out += 16)
	{
		__m512i offsets = _mm512_cvtepu8_epi32(_mm512_castsi512_si128(positions));

		_mm512_storeu_si512(out, _mm512_add_epi32(bases, offsets));
		positions = _mm512_alignr_epi32(positions, positions, 4);
	}
}

AVX512 static uint32
avx512_list_rows(uint32 *out, const uint64 *words, size_t nwords, uint32 base)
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

/* Each 32-bit lane plus all those below it. */
AVX512 static inline __m512i
running_sums(__m512i lanes)
{
	__m512i zero = _mm512_setzero_si512();

	lanes = _mm512_add_epi32(lanes, _mm512_alignr_epi32(lanes, zero, 15));
	lanes = _mm512_add_epi32(lanes, _mm512_alignr_epi32(lanes, zero, 14));
	lanes = _mm512_add_epi32(lanes, _mm512_alignr_epi32(lanes, zero, 12));
	return _mm512_add_epi32(lanes, _mm512_alignr_epi32(lanes, zero, 8));
}

/* Sixteen gaps fill whole bytes, and each gap lies within four bytes. */
AVX512 static void
avx512_unpack_rows(uint32 *out, const uint8 *packed, int bits, size_t count, uint32 first)
{
	__m512i starts = _mm512_mullo_epi16(lane_numbers(), _mm512_set1_epi32(bits));
	__m512i bytes = _mm512_add_epi32(
		_mm512_mullo_epi32(_mm512_srli_epi32(starts, 3), _mm512_set1_epi32(0x01010101)),
		_mm512_set1_epi32(0x03020100));
	__m512i shifts = starts & _mm512_set1_epi32(7);
	__m512i mask = _mm512_set1_epi32((1 << bits) - 1);
	__m512i previous = _mm512_set1_epi32((int) (first - 1));
	size_t stride = (size_t) bits * 2;

	for (size_t i = 0; i < count; i += 16, packed += stride)
	{
		__m512i windows = _mm512_permutexvar_epi8(bytes, _mm512_loadu_si512(packed));
		__m512i sums = _mm512_srlv_epi32(windows, shifts) & mask;

		sums = running_sums(_mm512_add_epi32(sums, _mm512_set1_epi32(1)));
		_mm512_storeu_si512(out + i, _mm512_add_epi32(sums, previous));
		previous =
			_mm512_add_epi32(previous, _mm512_permutexvar_epi32(_mm512_set1_epi32(15), sums));
	}
}

/* All the words fit in two registers, as 32 halves, so a permutation looks up sixteen rows. */
AVX512 static uint32
avx512_rank_rows(uint32 *out, const uint32 *rows, size_t count, const uint64 *words, size_t nwords,
				 uint32 base)
{
	uint16 present = first_lanes(nwords);
	__m512i low = _mm512_maskz_loadu_epi64((__mmask8) present, words);
	__m512i high = _mm512_maskz_loadu_epi64((__mmask8) (present >> 8), words + Min(nwords, 8));
	__m512i last = _mm512_set1_epi32(15);
	__m512i low_sums = running_sums(_mm512_popcnt_epi32(low));
	__m512i high_sums = _mm512_add_epi32(running_sums(_mm512_popcnt_epi32(high)),
										 _mm512_permutexvar_epi32(last, low_sums));

	for (size_t i = 0; i < count; i += 16)
	{
		__mmask16 lanes = first_lanes(Min(count - i, 16));
		__m512i bits = _mm512_sub_epi32(_mm512_maskz_loadu_epi32(lanes, rows + i),
										_mm512_set1_epi32((int) base));
		__m512i halves = _mm512_srli_epi32(bits, 5);
		__m512i through = _mm512_permutex2var_epi32(low_sums, halves, high_sums);
		__m512i not_below = _mm512_srlv_epi32(_mm512_permutex2var_epi32(low, halves, high),
											  bits & _mm512_set1_epi32(31));

		_mm512_mask_storeu_epi32(out + i, lanes,
								 _mm512_sub_epi32(through, _mm512_popcnt_epi32(not_below)));
	}
	return (uint32) _mm512_cvtsi512_si32(_mm512_permutexvar_epi32(last, high_sums));
}

/* Adds each pair of 16-bit lanes into a 32-bit one. */
AVX512 static inline __m512i
add_pairs(__m512i values)
{
	return _mm512_add_epi32(values & _mm512_set1_epi32(0xffff), _mm512_srli_epi32(values, 16));
}

AVX512 static uint64
avx512_sum_values(const uint16 *values, const uint64 *words, size_t nwords)
{
	uint64 total = 0;

	for (size_t start = 0; start < nwords; start += 64)
	{
		/* The values of 64 words add up to less than 2^28. */
		__m512i sums = _mm512_setzero_si512();

		for (uint64 left = occupied_words(words + start, nwords - start); left; left &= left - 1)
		{
			size_t i = start + lowest_bit(left);
			uint64 word = load64(words + i);
			__m512i low = _mm512_maskz_loadu_epi16((__mmask32) word, values + i * 64);
			__m512i high = _mm512_maskz_loadu_epi16((__mmask32) (word >> 32), values + i * 64 + 32);

			sums = _mm512_add_epi32(sums, _mm512_add_epi32(add_pairs(low), add_pairs(high)));
		}
		total += (uint32) _mm512_reduce_add_epi32(sums);
	}
	return total;
}

AVX512 static size_t
avx512_find_lacking(const uint64 *words, size_t nwords, uint64 mask)
{
	__m512i masks = _mm512_set1_epi64((int64) mask);
	size_t i = 0;

	for (; i + 16 <= nwords; i += 16)
	{
		__m512i common = _mm512_loadu_si512(words + i) & _mm512_loadu_si512(words + i + 8);

		if (_mm512_test_epi64_mask(~common, masks) != 0)
			break;
	}
	return i + kernels_portable.find_lacking(words + i, nwords - i, mask);
}

/* A bit for each value of one vector that is in the range. */
AVX512 static pg_attribute_always_inline uint64
match_lanes(const uint8 *values, int width, uint32 low, uint32 span)
{
	__m512i lanes = _mm512_loadu_si512(values);

	if (width == 1)
		return _mm512_cmple_epu8_mask(_mm512_sub_epi8(lanes, _mm512_set1_epi8((char) low)),
									  _mm512_set1_epi8((char) span));
	if (width == 2)
		return _mm512_cmple_epu16_mask(_mm512_sub_epi16(lanes, _mm512_set1_epi16((int16) low)),
									   _mm512_set1_epi16((int16) span));
	return _mm512_cmple_epu32_mask(_mm512_sub_epi32(lanes, _mm512_set1_epi32((int) low)),
								   _mm512_set1_epi32((int) span));
}

AVX512 static pg_attribute_always_inline uint64
match_word(const uint8 *values, int width, uint32 low, uint32 span)
{
	uint64 word = 0;

#pragma GCC unroll 4
	for (size_t row = 0; row < 64; row += 64 / width)
		word |= match_lanes(values + row * width, width, low, span) << row;
	return word;
}

AVX512 static void
avx512_mark_range(uint64 *out, const void *values, int width, size_t nwords, uint32 low, uint32 end)
{
	WITH_WIDTH(mark_each_word, width, match_word, out, values, nwords, low, end);
}

/* Stores the first count lanes, each width bytes wide, as 32-bit values, sixteen at a time. */
AVX512 static pg_attribute_always_inline void
store_widened(uint32 *out, __m512i lanes, int width, int count)
{
	do
	{
		if (width == 1)
		{
			_mm512_storeu_si512(out, _mm512_cvtepu8_epi32(_mm512_castsi512_si128(lanes)));
			lanes = _mm512_alignr_epi32(lanes, lanes, 4);
		}
		else if (width == 2)
		{
			_mm512_storeu_si512(out, _mm512_cvtepu16_epi32(_mm512_castsi512_si256(lanes)));
			lanes = _mm512_alignr_epi32(lanes, lanes, 8);
		}
		else
			_mm512_storeu_si512(out, lanes);
		out += 16;
		count -= 16;
	} while (width < 4 && count > 0);
}

AVX512 static pg_attribute_always_inline void
pick_word(uint32 *out, const uint8 *values, int width, uint64 word)
{
	/*
	 * Wide values fill several vectors, so a few rows are cheaper to copy one by one. A fixed
	 * number of copies needs no branch. The spare ones read row 0 and land in the slack.
	 */
	if (width > 1 && __builtin_popcountll(word) <= 4)
	{
#pragma GCC unroll 4
		for (int i = 0; i < 4; i++, word &= word - 1)
			store32(out + i, load_value(values, width, _tzcnt_u64(word) % 64));
		return;
	}

#pragma GCC unroll 4
	for (size_t row = 0; row < 64; row += 64 / width)
	{
		uint64 chosen = (word >> row) & (PG_UINT64_MAX >> (64 - 64 / width));
		int count = __builtin_popcountll(chosen);
		__m512i lanes = _mm512_loadu_si512(values + row * width);

		if (width == 1)
			lanes = _mm512_maskz_compress_epi8(chosen, lanes);
		else if (width == 2)
			lanes = _mm512_maskz_compress_epi16((__mmask32) chosen, lanes);
		else
			lanes = _mm512_maskz_compress_epi32((__mmask16) chosen, lanes);
		store_widened(out, lanes, width, count);
		out += count;
	}
}

AVX512 static pg_attribute_always_inline uint32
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

AVX512 static uint32
avx512_pick_values(uint32 *out, const void *values, int width, const uint64 *words, size_t nwords)
{
	return WITH_WIDTH(pick, width, out, values, words, nwords);
}

static const Kernels avx512_set = {
	.name = "avx512",
	.count = avx512_count,
	.and_words = avx512_and_words,
	.and_not_words = avx512_and_not_words,
	.or_words = avx512_or_words,
	.probe = plain_probe,
	.list_rows = avx512_list_rows,
	.unpack_rows = avx512_unpack_rows,
	.rank_rows = avx512_rank_rows,
	.sum_values = avx512_sum_values,
	.find_lacking = avx512_find_lacking,
	.mark_range = avx512_mark_range,
	.pick_values = avx512_pick_values,
};

const Kernels *
kernels_avx512(void)
{
	bool supported = CPU_SUPPORTS("avx512f") && CPU_SUPPORTS("avx512bw") &&
					 CPU_SUPPORTS("avx512vbmi") && CPU_SUPPORTS("avx512vbmi2") &&
					 CPU_SUPPORTS("avx512vpopcntdq") && CPU_SUPPORTS("bmi") &&
					 CPU_SUPPORTS("bmi2") && CPU_SUPPORTS("popcnt");

	return supported ? &avx512_set : NULL;
}

#else

const Kernels *
kernels_avx512(void)
{
	return NULL;
}

#endif
