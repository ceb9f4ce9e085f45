/*
 * Compares the current kernels with answers worked out one bit at a time. Every set gets the same
 * inputs and is held to the same answers, so each also agrees with the portable one.
 */
#include "postgres.h"

#include "bitmap/unaligned.h"
#include "harness.h"

typedef uint32 (*CombineKernel)(uint64 *out, const uint64 *a, const uint64 *b, size_t nwords);

/* How far every buffer of the current case is from an aligned address, in bytes. */
static size_t offset;

static bool
bit_at(const uint64 *words, size_t row)
{
	return (load64(words + row / 64) >> (row % 64)) & 1;
}

static uint64 *
random_words(size_t nwords, uint32 density)
{
	uint64 *words = guarded_alloc(nwords * 8, offset);
	bool *flags = random_flags(nwords * 64, density);
	uint64 *aligned = flags_to_words(flags, nwords * 64);

	memcpy((void *) words, aligned, nwords * 8);
	pfree(aligned);
	pfree(flags);
	return words;
}

/* Bit 2x + y of the truth table is the result for x in a and y in b. */
static void
test_combine(CombineKernel kernel, int truth, const uint64 *a, const uint64 *b, size_t nwords)
{
	size_t size = nwords * 8;
	uint64 *out = guarded_alloc(size, offset);
	uint64 *in_place = guarded_alloc(size, offset);
	uint32 count = kernel(out, a, b, nwords);
	uint32 expected = 0;
	bool same = true;

	for (size_t row = 0; row < nwords * 64; row++)
	{
		bool bit = (truth >> (2 * bit_at(a, row) + bit_at(b, row))) & 1;

		same &= bit_at(out, row) == bit;
		expected += bit;
	}
	CHECK(same && count == expected);
	CHECK(kernels->count(out, nwords) == expected);

	memcpy((void *) in_place, (const void *) a, size);
	CHECK(kernel(in_place, in_place, b, nwords) == expected && memcmp(in_place, out, size) == 0);
	memcpy((void *) in_place, (const void *) b, size);
	CHECK(kernel(in_place, a, in_place, nwords) == expected && memcmp(in_place, out, size) == 0);
	guarded_free(out, size, offset);
	guarded_free(in_place, size, offset);
}

static void
test_list_rows(const uint64 *words, size_t nwords)
{
	uint32 base = random_below(1 << 30);
	size_t count = 0;

	for (size_t row = 0; row < nwords * 64; row++)
		count += bit_at(words, row);

	uint32 *out = guarded_alloc((count + ROW_SLACK) * 4, offset);
	bool same = kernels->list_rows(out, words, nwords, base) == count;

	for (size_t row = 0, i = 0; row < nwords * 64; row++)
		if (bit_at(words, row))
			same &= load32(out + i++) == base + row;
	CHECK(same);
	guarded_free(out, (count + ROW_SLACK) * 4, offset);
}

static void
test_sum_values(const uint64 *words, size_t nwords, bool largest)
{
	uint16 *values = guarded_alloc(nwords * 128, offset);
	uint64 expected = 0;

	if (largest)
		memset((void *) values, 0xff, nwords * 128);
	for (size_t row = 0; row < nwords * 64; row++)
		if (bit_at(words, row))
			expected += load16(values + row);
	CHECK(kernels->sum_values(values, words, nwords) == expected);
	guarded_free(values, nwords * 128, offset);
}

static void
test_probe(const uint64 *words, size_t nwords, size_t count, bool wanted)
{
	uint32 *rows = guarded_alloc(count * 4, offset);
	uint32 *expected = palloc(count * 4);
	size_t kept = 0;

	for (size_t i = 0; i < count; i++)
	{
		uint32 row = i == count / 2 ? nwords * 64 - 1 : random_below(nwords * 64);

		store32(rows + i, row);
		if (bit_at(words, row) == wanted)
			expected[kept++] = row;
	}

	uint32 *out = guarded_alloc((kept + ROW_SLACK) * 4, offset);

	CHECK(kernels->probe(out, rows, count, words, wanted) == kept &&
		  memcmp(out, expected, kept * 4) == 0);
	CHECK(kernels->probe(rows, rows, count, words, wanted) == kept &&
		  memcmp(rows, expected, kept * 4) == 0);
	guarded_free(out, (kept + ROW_SLACK) * 4, offset);
	guarded_free(rows, count * 4, offset);
	pfree(expected);
}

/* Asks for about one in every sparseness of the set bits. */
static void
test_rank_rows(const uint64 *words, size_t nwords, uint32 sparseness)
{
	uint32 base = random_below(1 << 30);
	uint32 chosen[MAX_RANK_WORDS * 64];
	uint32 expected[MAX_RANK_WORDS * 64];
	uint32 total = 0;
	size_t count = 0;

	for (size_t bit = 0; bit < nwords * 64; bit++)
	{
		if (bit_at(words, bit) && random_below(sparseness) == 0)
		{
			chosen[count] = base + bit;
			expected[count++] = total;
		}
		total += bit_at(words, bit);
	}

	size_t size = count * 4;
	uint32 *rows = guarded_alloc(size, offset);
	uint32 *out = guarded_alloc(size, offset);

	memcpy((void *) rows, chosen, size);
	CHECK(kernels->rank_rows(out, rows, count, words, nwords, base) == total &&
		  memcmp(out, expected, size) == 0);
	CHECK(kernels->rank_rows(rows, rows, count, words, nwords, base) == total &&
		  memcmp(rows, expected, size) == 0);
	guarded_free(out, size, offset);
	guarded_free(rows, size, offset);
}

static void
test_words(size_t nwords, uint32 density)
{
	uint64 *a = random_words(nwords, density);
	uint64 *b = random_words(nwords, ALL_ROWS / 2);

	test_combine(kernels->and_words, 0x8, a, b, nwords);
	test_combine(kernels->and_not_words, 0x4, a, b, nwords);
	test_combine(kernels->or_words, 0xe, a, b, nwords);
	test_list_rows(a, nwords);
	test_sum_values(a, nwords, false);
	test_sum_values(a, nwords, true);
	test_probe(a, nwords, nwords, true);
	test_probe(a, nwords, nwords, false);
	if (nwords >= 1 && nwords <= MAX_RANK_WORDS)
		for (uint32 sparseness = 1; sparseness <= 64; sparseness *= 2)
			test_rank_rows(a, nwords, sparseness);
	guarded_free(a, nwords * 8, offset);
	guarded_free(b, nwords * 8, offset);
}

/* Going backwards makes each word in turn the first that lacks a bit. */
static void
test_find_lacking(size_t nwords)
{
	uint64 *words = guarded_alloc(nwords * 8, offset);
	uint64 bit = UINT64CONST(1) << random_below(64);
	uint64 mask = random_word() | bit;

	for (size_t i = 0; i < nwords; i++)
		store64(words + i, random_word() | mask);

	bool same = kernels->find_lacking(words, nwords, mask) == nwords;

	for (size_t i = nwords; i-- > 0;)
	{
		store64(words + i, load64(words + i) & ~bit);
		same &= kernels->find_lacking(words, nwords, mask) == i;
	}
	CHECK(same);
	CHECK(kernels->find_lacking(words, nwords, 0) == nwords);
	guarded_free(words, nwords * 8, offset);
}

static void
test_unpack_rows(int bits, size_t count)
{
	size_t size = (count * bits + 7) / 8 + PACKED_SLACK;
	uint8 *packed = guarded_alloc(size, offset);
	uint32 *out = guarded_alloc((count + ROW_SLACK) * 4, offset);
	uint32 next = count % 2 == 0 ? 0 : random_below(1 << 20);
	bool same = true;

	kernels->unpack_rows(out, packed, bits, count, next);
	for (size_t i = 0, position = 0; i < count; i++)
	{
		for (int bit = 0; bit < bits; bit++, position++)
			next += (uint32) ((packed[position / 8] >> (position % 8)) & 1) << bit;
		same &= load32(out + i) == next++;
	}
	CHECK(same);
	guarded_free(out, (count + ROW_SLACK) * 4, offset);
	guarded_free(packed, size, offset);
}

void
test_kernels(void)
{
	static const uint32 densities[] = {0, 20, 600, 5000, 9900, ALL_ROWS};

	for (size_t size = 0; size <= 136; size++)
	{
		for (size_t i = 0; i < lengthof(densities); i++)
		{
			offset = random_below(64);
			test_words(size, densities[i]);
		}
		test_find_lacking(size);
		for (int bits = 0; bits <= MAX_GAP_BITS; bits++)
		{
			offset = random_below(64);
			test_unpack_rows(bits, size);
		}
	}

	/* A whole segment, where narrow counters would overflow. */
	test_words(16384, ALL_ROWS);
}
