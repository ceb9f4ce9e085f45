/*
 * The hot loops over row sets, in a portable, an AVX2 and an AVX-512 form.
 *
 * A dense set is an array of words in which row r is bit r % 64 of word r / 64. No pointer needs
 * to be aligned, and no kernel reads or writes outside the sizes given here.
 */
#ifndef ACL_SEARCH_KERNELS_H
#define ACL_SEARCH_KERNELS_H

/*
 * The number of elements past the results that a kernel may overwrite in an output array of rows.
 */
#define ROW_SLACK 16

/* Bytes past the packed data that unpack_rows may read. */
#define PACKED_SLACK 64

#define MAX_GAP_BITS 24
#define MAX_RANK_WORDS 16

typedef struct Kernels
{
	const char *name;

	/* Each returns the number of rows in the result. out may be a or b. */
	uint32 (*count)(const uint64 *words, size_t nwords);
	uint32 (*and_words)(uint64 *out, const uint64 *a, const uint64 *b, size_t nwords);
	uint32 (*and_not_words)(uint64 *out, const uint64 *a, const uint64 *b, size_t nwords);
	uint32 (*or_words)(uint64 *out, const uint64 *a, const uint64 *b, size_t nwords);

	/* Copies the rows whose bit equals wanted, and counts them. out may be rows. */
	uint32 (*probe)(uint32 *out, const uint32 *rows, size_t count, const uint64 *words,
					bool wanted);

	/* Lists a dense set's rows in order, each plus base, and counts them. */
	uint32 (*list_rows)(uint32 *out, const uint64 *words, size_t nwords, uint32 base);

	/*
	 * Decodes count gaps of 0 to MAX_GAP_BITS bits each, packed from the low bit of the first
	 * byte up: out[0] = first + gap[0], and out[i] = out[i - 1] + 1 + gap[i].
	 */
	void (*unpack_rows)(uint32 *out, const uint8 *packed, int bits, size_t count, uint32 first);

	/*
	 * out[i] = the number of set bits below bit rows[i] - base, which must lie within the 1 to
	 * MAX_RANK_WORDS words. Returns the number of all set bits. out needs no slack and may be rows.
	 */
	uint32 (*rank_rows)(uint32 *out, const uint32 *rows, size_t count, const uint64 *words,
						size_t nwords, uint32 base);

	/* The sum of values[r] over a dense set's rows. values has 64 entries for each word. */
	uint64 (*sum_values)(const uint16 *values, const uint64 *words, size_t nwords);

	/* The index of the first word that lacks a bit of mask, or nwords. */
	size_t (*find_lacking)(const uint64 *words, size_t nwords, uint64 mask);

	/*
	 * The next two read a value column, which has one unsigned value for each row and 64 rows for
	 * each word. A value is width (1, 2 or 4) bytes wide, in the machine's byte order.
	 *
	 * Sets bit r of out for each row whose value v has low <= v < end, and leaves the other bits
	 * alone. low must be less than end, and end - 1 must fit the width.
	 */
	void (*mark_range)(uint64 *out, const void *values, int width, size_t nwords, uint32 low,
					   uint32 end);

	/*
	 * Copies the values of a dense set's rows in order, widened, and counts them. out needs
	 * ROW_SLACK entries to spare.
	 */
	uint32 (*pick_values)(uint32 *out, const void *values, int width, const uint64 *words,
						  size_t nwords);
} Kernels;

/* The fastest kernels that this processor supports, once kernels_init() has been called. */
extern const Kernels *kernels;

extern void kernels_init(void);

#endif
