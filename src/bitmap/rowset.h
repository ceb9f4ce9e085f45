/*
 * Sets of one segment's row numbers. This folder offers the sets in memory and their algebra (this
 * header), their stored form (portable.h), and the vectorized loops beneath both (kernels.h). It
 * knows nothing of pages or ACLs, so test/kernels tests it without a server.
 */
#ifndef ACL_SEARCH_ROWSET_H
#define ACL_SEARCH_ROWSET_H

#include "bitmap/kernels.h"

#define ROWSET_WORDS(universe) (((size_t) (universe) + 63) / 64)

/*
 * Either dense or sparse: exactly one of words and rows is set. Operations leave their operands
 * alone and return a new set in the current memory context, in whichever form is cheaper to make.
 */
typedef struct RowSet
{
	uint32 universe; /* every row is below this */
	uint32 count;
	uint64 *words; /* bits past the universe are clear */
	uint32 *rows;  /* ascending, with ROW_SLACK entries to spare */
} RowSet;

/* These return empty sets. Code that fills one in must also set its count. */
extern RowSet *rowset_sparse(uint32 universe, uint32 capacity);
extern RowSet *rowset_dense(uint32 universe);

/* Returns a dense set with uninitialized words, all of which must then be written. */
extern RowSet *rowset_dense_unset(uint32 universe);

extern RowSet *rowset_full(uint32 universe);
extern void rowset_free(RowSet *set);

/* These return a copy in the same form, in dense form and in sparse form. */
extern RowSet *rowset_copy(const RowSet *set);
extern RowSet *rowset_to_dense(const RowSet *set);
extern RowSet *rowset_to_sparse(const RowSet *set);

/* Returns the set itself, or frees it and returns a sparse copy if that is many times smaller. */
extern RowSet *rowset_compact(RowSet *set);

extern size_t rowset_bytes(const RowSet *set);

extern RowSet *rowset_and(const RowSet *a, const RowSet *b);
extern RowSet *rowset_and_not(const RowSet *a, const RowSet *b);
extern RowSet *rowset_or(const RowSet *a, const RowSet *b);

/*
 * Returns the union. A dense set is changed in place and a sparse one may be freed, so only the
 * result may be used afterwards. other is left alone.
 */
extern RowSet *rowset_absorb(RowSet *set, const RowSet *other);

extern bool rowset_contains(const RowSet *set, uint32 row);

/* Lists the rows in [from, to) and counts them. out needs ROW_SLACK entries to spare. */
extern uint32 rowset_range(const RowSet *set, uint32 from, uint32 to, uint32 *out);

extern void sort_numbers(uint32 *data, size_t n);

/* The first index in [low, high) whose row is not below the given one, or high. */
static inline size_t
rows_lower_bound(const uint32 *rows, size_t low, size_t high, uint32 row)
{
	size_t length = high - low;

	if (length == 0)
		return low;
	while (length > 1)
	{
		size_t half = length / 2;

		low += rows[low + half - 1] < row ? half : 0;
		length -= half;
	}
	return low + (rows[low] < row);
}

static inline bool
words_test(const uint64 *words, uint32 row)
{
	return (words[row / 64] >> (row % 64)) & 1;
}

static inline void
words_set(uint64 *words, uint32 row)
{
	words[row / 64] |= UINT64CONST(1) << (row % 64);
}

#endif
