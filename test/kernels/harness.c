/* Runs every test with each set of kernels that this processor supports, and with emulated ones. */
#include "postgres.h"

#include "bitmap/kernel_sets.h"
#include "harness.h"

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#else
#define ASAN_POISON_MEMORY_REGION(start, size) ((void) 0)
#define ASAN_UNPOISON_MEMORY_REGION(start, size) ((void) 0)
#endif

/* The C library's, since PostgreSQL's is not linked. */
#undef printf

#define GUARD_BYTES 64
#define GUARD 0xa5
#define MAX_REPORTS 20

static const char *current_name;
static int passes;
static int failures;
static uint64 random_state;

void
check(bool passed, const char *condition, const char *file, int line)
{
	if (passed)
		passes++;
	else if (++failures <= MAX_REPORTS)
		printf("%s:%d: failed with %s kernels: %s\n", file, line, current_name, condition);
}

/* The high halves of two steps of a linear congruential generator. */
uint64
random_word(void)
{
	uint64 high = random_below(PG_UINT32_MAX);

	return high << 32 | random_below(PG_UINT32_MAX);
}

uint32
random_below(uint32 limit)
{
	random_state = random_state * UINT64CONST(6364136223846793005) + 1;
	return (uint32) (((random_state >> 32) * limit) >> 32);
}

void *
guarded_alloc(size_t size, size_t offset)
{
	uint8 *start = palloc(offset + size + GUARD_BYTES);
	uint8 *data = start + offset;

	memset(start, GUARD, offset + size + GUARD_BYTES);
	for (size_t i = 0; i < size; i += 8)
	{
		uint64 word = random_word();

		memcpy(data + i, &word, Min(size - i, 8));
	}
	ASAN_POISON_MEMORY_REGION(data + size, GUARD_BYTES);
	return data;
}

void
guarded_free(void *data, size_t size, size_t offset)
{
	uint8 *start = (uint8 *) data - offset;
	bool guards_intact = true;

	ASAN_UNPOISON_MEMORY_REGION(start + offset + size, GUARD_BYTES);
	for (size_t i = 0; i < offset + GUARD_BYTES; i++)
		guards_intact &= start[i < offset ? i : i + size] == GUARD;
	CHECK(guards_intact);
	pfree(start);
}

bool *
random_flags(uint32 universe, uint32 density)
{
	bool *flags = palloc(universe);

	for (uint32 row = 0; row < universe; row++)
		flags[row] = random_below(ALL_ROWS) < density;
	return flags;
}

uint64 *
flags_to_words(const bool *flags, uint32 universe)
{
	uint64 *words = palloc(ROWSET_WORDS(universe) * sizeof(uint64));

	memset(words, 0, ROWSET_WORDS(universe) * sizeof(uint64));
	for (uint32 row = 0; row < universe; row++)
		if (flags[row])
			words[row / 64] += UINT64CONST(1) << (row % 64);
	return words;
}

uint32 *
flags_to_rows(const bool *flags, uint32 universe, uint32 *count)
{
	*count = 0;
	for (uint32 row = 0; row < universe; row++)
		*count += flags[row];

	uint32 *rows = palloc(*count * sizeof(uint32));

	for (uint32 row = 0, i = 0; i < *count; row++)
		if (flags[row])
			rows[i++] = row;
	return rows;
}

static void
test_set(const char *name, const Kernels *set, uint64 seed)
{
	if (set == NULL)
		return;

	/* tools/test reads this message. */
	printf("testing with %s kernels\n", name);
	current_name = name;
	kernels = set;
	random_state = seed;
	test_kernels();
	test_columns();
	test_rowsets();
	test_portable();
	CHECK(live_allocations == 0);
}

int
main(int argc, char **argv)
{
	const Kernels *avx2 = kernels_avx2();
	const Kernels *avx512 = kernels_avx512();
	uint64 seed = argc > 1 ? strtoull(argv[1], NULL, 10) : 1;

	/* A sanitizer's exit does not flush. */
	(void) setvbuf(stdout, NULL, _IOLBF, 0);
	test_set("portable", &kernels_portable, seed);
	test_set("avx2", avx2, seed);
	test_set("avx512", avx512, seed);

	current_name = "emulated";
	test_intrinsics();
	CHECK(emulated_avx2() != NULL && emulated_avx512() != NULL);
	test_set("avx2-simde", emulated_avx2(), seed);
	test_set("avx512-simde", emulated_avx512(), seed);

	current_name = "the chosen";
	kernels_init();
	CHECK(kernels == (avx512 != NULL ? avx512 : avx2 != NULL ? avx2 : &kernels_portable));
	printf("%d of %d checks failed\n", failures, passes + failures);
	return failures > 0;
}
