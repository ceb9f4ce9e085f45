/* Compares the decoders of stored bitmaps with CRoaring's, and gives them corrupt bytes. */
#include "postgres.h"

#include <roaring/roaring.h>

#include "bitmap/portable.h"
#include "harness.h"

#define CONTAINER_ROWS 65536

/* The bytes sit after a prefix of odd length, which also leaves them unaligned. */
#define PREFIX "abc"
#define PREFIX_LENGTH 3

/* A letter for each container: empty, array, largest array, smallest bitset, bitset, runs, full. */
static bool *
shaped_flags(const char *shape, uint32 universe)
{
	bool *flags = palloc(universe);
	bool in_run = true;

	for (uint32 row = 0; row < universe; row++)
	{
		char kind = shape[row / CONTAINER_ROWS];
		uint32 value = row % CONTAINER_ROWS;

		if (kind == 'r')
			in_run ^= random_below(value < 500 ? 20 : 5000) == 0;
		if (kind == 'A' || kind == 'B')
			flags[row] = value % 16 == 0 || (kind == 'B' && value == 7);
		else if (kind == 'a' || kind == 'b')
			flags[row] = random_below(kind == 'a' ? 1000 : 9) == 0 || row == universe - 1;
		else
			flags[row] = kind == 'f' || (kind == 'r' && in_run);
	}
	return flags;
}

static bool
roaring_reads(const uint8 *bytes, size_t size, const uint32 *rows, size_t count)
{
	roaring_bitmap_t *bitmap = roaring_bitmap_portable_deserialize_safe((const char *) bytes, size);

	if (bitmap == NULL)
		return false;

	uint32 *listed = palloc(count * 4);
	bool same = roaring_bitmap_get_cardinality(bitmap) == count;

	if (same && count > 0)
	{
		roaring_bitmap_to_uint32_array(bitmap, listed);
		same = memcmp(listed, rows, count * 4) == 0;
	}
	roaring_bitmap_free(bitmap);
	pfree(listed);
	return same;
}

/* Both decoders must refuse the bytes, or else agree with CRoaring. Returns whether they accept. */
static bool
accepted(const uint8 *source, size_t size, uint32 universe)
{
	size_t nwords = ROWSET_WORDS(universe);
	uint8 *bytes = memcpy(guarded_alloc(size, 1), source, size);
	uint64 *words = memset(palloc(nwords * 8), 0, nwords * 8);
	bool valid = portable_apply(bytes, size, words, universe, true);
	size_t count = kernels->count(words, nwords);
	uint32 *listed = palloc(count * 4);
	static uint32 roomy[1 << 20];

	CHECK(universe % 64 == 0 || words[nwords - 1] >> (universe % 64) == 0);
	CHECK(portable_list(bytes, size, universe, listed, count) == (valid ? (int64) count : -1));
	CHECK(valid || portable_list(bytes, size, universe, roomy, lengthof(roomy)) == -1);
	if (valid)
	{
		kernels->list_rows(roomy, words, nwords, 0);
		CHECK(memcmp(roomy, listed, count * 4) == 0 && roaring_reads(bytes, size, listed, count));
	}
	CHECK(portable_apply(bytes, size, words, universe, false) == valid);
	CHECK(kernels->count(words, nwords) == 0);
	guarded_free(bytes, size, 1);
	pfree(words);
	pfree(listed);
	return valid;
}

static void
test_apply(const uint8 *bytes, size_t size, const bool *flags, uint32 universe, bool set)
{
	size_t nwords = ROWSET_WORDS(universe);
	uint64 *words = guarded_alloc(nwords * 8, 8);
	uint64 *expected = flags_to_words(flags, universe);

	for (size_t i = 0; i < nwords; i++)
		expected[i] = set ? words[i] | expected[i] : words[i] & ~expected[i];
	CHECK(portable_apply(bytes, size, words, universe, set));
	CHECK(memcmp(words, expected, nwords * 8) == 0);
	guarded_free(words, nwords * 8, 8);
	pfree(expected);
}

static void
test_corruption(uint8 *bytes, size_t size, uint32 universe)
{
	/* The byte after the bitmap is the string's terminator. */
	CHECK(!accepted(bytes, size + 1, universe));
	CHECK(!accepted(bytes, size - 1, universe));
	for (size_t cut = 0; cut < size; cut += 1 + cut / 8)
		CHECK(!accepted(bytes, cut, universe));
	for (int i = 0; i < 60; i++)
	{
		size_t at = random_below(i % 2 == 0 ? Min(size, 48) : size);
		uint8 change = i % 3 == 0 ? 1 + random_below(255) : 1U << random_below(8);

		bytes[at] ^= change;
		accepted(bytes, size, universe);
		bytes[at] ^= change;
	}
}

static void
test_shape(const char *shape, uint32 universe)
{
	bool *flags = shaped_flags(shape, universe);
	uint32 count;
	uint32 *rows = flags_to_rows(flags, universe, &count);
	StringInfoData out = {.data = memcpy(palloc(sizeof(PREFIX)), PREFIX, sizeof(PREFIX)),
						  .len = PREFIX_LENGTH,
						  .maxlen = sizeof(PREFIX)};

	portable_write(&out, rows, count);
	CHECK(memcmp(out.data, PREFIX, PREFIX_LENGTH) == 0 && out.data[out.len] == '\0');

	uint8 *bytes = (uint8 *) out.data + PREFIX_LENGTH;
	size_t size = out.len - PREFIX_LENGTH;

	CHECK(roaring_reads(bytes, size, rows, count));
	CHECK(accepted(bytes, size, universe));
	CHECK(strspn(shape, "f") < strlen(shape) || size < 300);
	test_apply(bytes, size, flags, universe, true);
	test_apply(bytes, size, flags, universe, false);
	if (count > 0)
	{
		uint32 *too_short = palloc(((size_t) count - 1) * 4);

		CHECK(portable_list(bytes, size, universe, too_short, count - 1) == -1);
		CHECK(accepted(bytes, size, rows[count - 1] + 1));
		CHECK(!accepted(bytes, size, rows[count - 1]));
		CHECK(!accepted(bytes, size, rows[count / 2]));
		pfree(too_short);
	}
	test_corruption(bytes, size, universe);
	pfree(out.data);
	pfree(rows);
	pfree(flags);
}

/* Each refused bitmap differs in one field from the accepted one before it. */
static void
test_malformed(void)
{
	static const struct
	{
		bool valid;
		uint16 length;
		uint16 fields[14];
	} cases[] = {
		/* One array: cookie, containers, key, cardinality less one, offset, values. */
		{true, 10, {12346, 0, 1, 0, 0, 1, 16, 0, 5, 6}},
		{false, 10, {12346, 0, 1, 0, 0, 1, 16, 0, 5, 5}},
		{false, 10, {12346, 0, 1, 0, 0, 1, 16, 0, 5, 4}},
		{false, 10, {12346, 0, 1, 0, 0, 1, 18, 0, 5, 6}},
		{false, 10, {12346, 0, 1, 0, 65535, 1, 16, 0, 5, 6}},
		{false, 10, {12346, 0, 1, 65535, 0, 1, 16, 0, 5, 6}},
		{false, 10, {12345, 0, 1, 0, 0, 1, 16, 0, 5, 6}},
		/* Two arrays, whose keys must ascend. */
		{true, 14, {12346, 0, 2, 0, 0, 0, 1, 0, 24, 0, 26, 0, 5, 6}},
		{false, 14, {12346, 0, 2, 0, 1, 0, 1, 0, 24, 0, 26, 0, 5, 6}},
	};

	/* Cookie, flags, key, cardinality less one, and two runs: 5 to 7 and 9 to 10. */
	uint8 runs[] = {0x3b, 0x30, 0, 0, 1, 0, 0, 4, 0, 2, 0, 5, 0, 2, 0, 9, 0, 1, 0};
	uint32 universe = 2 * CONTAINER_ROWS;

	for (size_t i = 0; i < lengthof(cases); i++)
		CHECK(accepted((const uint8 *) cases[i].fields, cases[i].length * 2, universe) ==
			  cases[i].valid);
	CHECK(accepted(runs, sizeof(runs), universe));

	/* The second run overlaps the first, then leaves its container. */
	runs[15] = 7;
	CHECK(!accepted(runs, sizeof(runs), universe));
	runs[15] = runs[16] = 0xff;
	CHECK(!accepted(runs, sizeof(runs), universe));
}

void
test_portable(void)
{
	static const char *const shapes[] = {"-", "a",	"A",  "B",	 "b",	 "r",
										 "f", "-a", "ab", "rba", "arBr", "a-rAa-b-r"};

	for (size_t i = 0; i < lengthof(shapes); i++)
	{
		uint32 whole = strlen(shapes[i]) * CONTAINER_ROWS;

		test_shape(shapes[i], whole);
		test_shape(shapes[i], whole - 1 - random_below(10000));
	}
	test_shape("-", 0);
	test_shape("f", 1);
	test_shape("f", 3);
	test_shape("a--------------r", 1 << 20);
	test_malformed();
}
