/* What the portable, AVX2 and AVX-512 kernels share. Other folders need only kernels.h. */
#ifndef ACL_SEARCH_KERNEL_SETS_H
#define ACL_SEARCH_KERNEL_SETS_H

#include "bitmap/kernels.h"
#include "bitmap/unaligned.h"

#if defined(__x86_64__) && defined(__GNUC__)
#define HAVE_X86_KERNELS
#endif

/*
 * The tests compile the vector forms a second time, for any processor. They define
 * EMULATED_KERNELS, and supply the intrinsics and these two macros themselves.
 */
#ifndef EMULATED_KERNELS
#define CPU_TARGET(features) __attribute__((target(features)))
#define CPU_SUPPORTS(feature) __builtin_cpu_supports(feature)
#endif

extern const Kernels kernels_portable;

/* All three forms use this probe, because gather instructions are slower than plain loads. */
extern uint32 plain_probe(uint32 *out, const uint32 *rows, size_t count, const uint64 *words,
						  bool wanted);

/* NULL if this processor lacks the instructions. */
extern const Kernels *kernels_avx2(void);
extern const Kernels *kernels_avx512(void);

/* Each form has one loop over pairs of words, inlined with one of these as a constant. */
typedef enum WordOp
{
	WORD_FIRST,
	WORD_AND,
	WORD_AND_NOT,
	WORD_OR
} WordOp;

static inline uint64
combine_word(WordOp op, uint64 a, uint64 b)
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

/* The word must not be zero. */
static inline uint32
lowest_bit(uint64 word)
{
	return (uint32) __builtin_ctzll(word);
}

static inline uint32
load_value(const uint8 *values, int width, size_t row)
{
	const void *value = values + row * width;

	return width == 1 ? values[row] : width == 2 ? load16(value) : load32(value);
}

/* Calls an inlined loop with the width as a constant, so that each width gets its own code. */
#define WITH_WIDTH(loop, width, ...)                                                               \
	((width) == 1	? loop(1, __VA_ARGS__)                                                         \
	 : (width) == 2 ? loop(2, __VA_ARGS__)                                                         \
					: loop(4, __VA_ARGS__))

/*
 * mark_range, inlined with a form's own way to test 64 values. match_word sets a bit for each value
 * v with v - low <= span. It subtracts without a sign, so a value below low wraps around to more
 * than span, and one comparison checks both bounds.
 */
static pg_attribute_always_inline void
mark_each_word(int width, uint64 (*match_word)(const uint8 *, int, uint32, uint32), uint64 *out,
			   const uint8 *values, size_t nwords, uint32 low, uint32 end)
{
	Assert(low < end && end - 1 <= PG_UINT32_MAX >> (32 - 8 * width));

	for (size_t i = 0; i < nwords; i++)
		store64(out + i,
				load64(out + i) | match_word(values + i * 64 * width, width, low, end - 1 - low));
}

/* rank_rows one row at a time, inlined with a form's own way to count bits. */
static pg_attribute_always_inline uint32
rank_each_row(uint32 (*count_bits)(uint64), uint32 *out, const uint32 *rows, size_t count,
			  const uint64 *words, size_t nwords, uint32 base)
{
	uint32 before[MAX_RANK_WORDS] = {0};
	uint32 total = 0;

	for (size_t i = 0; i < nwords; i++)
	{
		before[i] = total;
		total += count_bits(load64(words + i));
	}
	for (size_t i = 0; i < count; i++)
	{
		uint32 bit = load32(rows + i) - base;
		uint64 lower = load64(words + bit / 64) & ((UINT64CONST(1) << (bit % 64)) - 1);

		store32(out + i, before[bit / 64] + count_bits(lower));
	}
	return total;
}

#endif
