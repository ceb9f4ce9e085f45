/* Sets of one segment's row numbers, and the choice of form for each operation's result. */
#include "postgres.h"

#include "bitmap/rowset.h"

/* Vector loads that straddle cache lines take twice as long. */
#define WORDS_ALIGNMENT 64

/*
 * From this ratio of sizes on, searching the longer array for each row of the shorter is quicker
 * than merging them.
 */
#define GALLOP_RATIO 40

/* Merging one row costs about as much as clearing this many words. */
#define WORDS_PER_MERGED_ROW 20

/* rowset_absorb() copies a sparse set at every call, so it turns to the dense form sooner. */
#define WORDS_PER_ABSORBED_ROW 128

/* rowset_compact wants a sparse form at least this many times smaller. */
#define COMPACT_RATIO 8

static inline size_t
word_count(const RowSet *set)
{
	return ROWSET_WORDS(set->universe);
}

static inline bool
is_full(const RowSet *set)
{
	return set->count == set->universe;
}

static inline size_t
sparse_bytes(uint32 capacity)
{
	return sizeof(RowSet) + ((size_t) capacity + ROW_SLACK) * sizeof(uint32);
}

static inline size_t
dense_bytes(uint32 universe)
{
	return sizeof(RowSet) + WORDS_ALIGNMENT + ROWSET_WORDS(universe) * sizeof(uint64);
}

/* A set and its rows or words are one allocation. */
RowSet *
rowset_sparse(uint32 universe, uint32 capacity)
{
	RowSet *set = palloc(sparse_bytes(capacity));

	*set = (RowSet){.universe = universe, .rows = (uint32 *) (set + 1)};
	return set;
}

RowSet *
rowset_dense_unset(uint32 universe)
{
	RowSet *set = palloc(dense_bytes(universe));
	char *data = (char *) (set + 1);

	data += TYPEALIGN(WORDS_ALIGNMENT, data) - (uintptr_t) data;
	*set = (RowSet){.universe = universe, .words = (uint64 *) data};
	return set;
}

RowSet *
rowset_dense(uint32 universe)
{
	RowSet *set = rowset_dense_unset(universe);

	memset(set->words, 0, word_count(set) * sizeof(uint64));
	return set;
}

RowSet *
rowset_full(uint32 universe)
{
	RowSet *set = rowset_dense_unset(universe);

	memset(set->words, 0xff, word_count(set) * sizeof(uint64));
	if (universe % 64 != 0)
		set->words[universe / 64] >>= 64 - universe % 64;
	set->count = universe;
	return set;
}

void
rowset_free(RowSet *set)
{
	if (set != NULL)
		pfree(set);
}

RowSet *
rowset_copy(const RowSet *set)
{
	return set->words ? rowset_to_dense(set) : rowset_to_sparse(set);
}

RowSet *
rowset_to_dense(const RowSet *set)
{
	RowSet *result = set->words ? rowset_dense_unset(set->universe) : rowset_dense(set->universe);

	if (set->words)
		memcpy(result->words, set->words, word_count(set) * sizeof(uint64));
	else
		for (uint32 i = 0; i < set->count; i++)
			words_set(result->words, set->rows[i]);
	result->count = set->count;
	return result;
}

RowSet *
rowset_to_sparse(const RowSet *set)
{
	RowSet *result = rowset_sparse(set->universe, set->count);

	if (set->words == NULL)
		memcpy(result->rows, set->rows, set->count * sizeof(uint32));
	else if (set->count > 0)
		kernels->list_rows(result->rows, set->words, word_count(set), 0);
	result->count = set->count;
	return result;
}

RowSet *
rowset_compact(RowSet *set)
{
	if (set->words == NULL ||
		set->count * sizeof(uint32) * COMPACT_RATIO > word_count(set) * sizeof(uint64))
		return set;

	RowSet *sparse = rowset_to_sparse(set);

	rowset_free(set);
	return sparse;
}

/* The size of a copy. A sparse set may itself have more capacity than rows. */
size_t
rowset_bytes(const RowSet *set)
{
	return set->words ? dense_bytes(set->universe) : sparse_bytes(set->count);
}

/* Like rows_lower_bound(), for a row that is expected about step entries after low. */
static inline size_t
gallop(const uint32 *rows, size_t low, size_t high, size_t step, uint32 row)
{
	for (; low + step < high && rows[low + step] < row; step *= 2)
		low += step;
	return rows_lower_bound(rows, low, Min(low + step, high), row);
}

static uint32
filter_by_gallop(uint32 *out, const RowSet *a, const RowSet *b, bool wanted)
{
	size_t step = b->count / a->count;
	size_t at = 0;
	uint32 kept = 0;

	for (uint32 i = 0; i < a->count; i++)
	{
		uint32 row = a->rows[i];

		at = gallop(b->rows, at, b->count, step, row);
		out[kept] = row;
		kept += (at < b->count && b->rows[at] == row) == wanted;
	}
	return kept;
}

static uint32
filter_by_merge(uint32 *out, const RowSet *a, const RowSet *b, bool wanted)
{
	size_t a_count = a->count;
	size_t b_count = b->count;
	size_t i = 0;
	size_t kept = 0;

	for (size_t j = 0; i < a_count && j < b_count;)
	{
		uint32 x = a->rows[i];
		uint32 y = b->rows[j];

		out[kept] = x;
		kept += wanted ? x == y : x < y;
		i += x <= y;
		j += y <= x;
	}
	if (!wanted)
	{
		memcpy(out + kept, a->rows + i, (a_count - i) * sizeof(uint32));
		kept += a_count - i;
	}
	return (uint32) kept;
}

static inline bool
merging_is_cheaper(const RowSet *a, const RowSet *b)
{
	return ((uint64) a->count + b->count) * WORDS_PER_MERGED_ROW <= word_count(a);
}

/* Returns the rows of a whose presence in b equals wanted. a must be sparse and not empty. */
static RowSet *
filter(const RowSet *a, const RowSet *b, bool wanted)
{
	RowSet *result = rowset_sparse(a->universe, a->count);

	if (b->words)
		result->count = kernels->probe(result->rows, a->rows, a->count, b->words, wanted);
	else if (b->count / a->count >= GALLOP_RATIO)
		result->count = filter_by_gallop(result->rows, a, b, wanted);
	else if (merging_is_cheaper(a, b))
		result->count = filter_by_merge(result->rows, a, b, wanted);
	else
	{
		/*
		 * Testing a bit is cheaper than setting one, so an intersection makes its smaller set, a,
		 * the dense one. A difference must make b dense.
		 */
		const RowSet *probed = wanted ? b : a;
		RowSet *dense = rowset_to_dense(wanted ? a : b);

		result->count =
			kernels->probe(result->rows, probed->rows, probed->count, dense->words, wanted);
		rowset_free(dense);
	}
	return result;
}

RowSet *
rowset_and(const RowSet *a, const RowSet *b)
{
	Assert(a->universe == b->universe);
	if (a->count == 0 || b->count == 0)
		return rowset_sparse(a->universe, 0);
	if (is_full(a) || is_full(b))
		return rowset_copy(is_full(a) ? b : a);
	if (a->rows && (b->words || a->count <= b->count))
		return filter(a, b, true);
	if (b->rows)
		return filter(b, a, true);

	RowSet *result = rowset_dense_unset(a->universe);

	result->count = kernels->and_words(result->words, a->words, b->words, word_count(a));
	return result;
}

/* Sets or clears a sparse set's rows in a dense one, and keeps the dense set's count right. */
static inline void
change_rows(RowSet *dense, const RowSet *sparse, bool set)
{
	uint64 *words = dense->words;
	const uint32 *rows = sparse->rows;
	uint32 present = 0;

	for (uint32 i = 0; i < sparse->count; i++)
	{
		uint64 bit = UINT64CONST(1) << (rows[i] % 64);
		uint64 word = words[rows[i] / 64];

		present += (word & bit) != 0;
		words[rows[i] / 64] = set ? word | bit : word & ~bit;
	}
	dense->count = dense->count - present + (set ? sparse->count : 0);
}

RowSet *
rowset_and_not(const RowSet *a, const RowSet *b)
{
	Assert(a->universe == b->universe);
	if (a->count == 0 || is_full(b))
		return rowset_sparse(a->universe, 0);
	if (b->count == 0)
		return rowset_copy(a);
	if (a->rows)
		return filter(a, b, false);

	RowSet *result = b->rows ? rowset_to_dense(a) : rowset_dense_unset(a->universe);

	if (b->rows)
		change_rows(result, b, false);
	else
		result->count = kernels->and_not_words(result->words, a->words, b->words, word_count(a));
	return result;
}

static RowSet *
merge_union(const RowSet *a, const RowSet *b)
{
	size_t a_count = a->count;
	size_t b_count = b->count;
	RowSet *result = rowset_sparse(a->universe, a->count + b->count);
	uint32 *out = result->rows;
	size_t i = 0;
	size_t j = 0;

	while (i < a_count && j < b_count)
	{
		uint32 x = a->rows[i];
		uint32 y = b->rows[j];

		*out++ = Min(x, y);
		i += x <= y;
		j += y <= x;
	}
	memcpy(out, a->rows + i, (a_count - i) * sizeof(uint32));
	out += a_count - i;
	memcpy(out, b->rows + j, (b_count - j) * sizeof(uint32));
	out += b_count - j;
	result->count = (uint32) (out - result->rows);
	return result;
}

RowSet *
rowset_or(const RowSet *a, const RowSet *b)
{
	Assert(a->universe == b->universe);
	if (a->count == 0 || b->count == 0)
		return rowset_copy(a->count == 0 ? b : a);
	if (is_full(a) || is_full(b))
		return rowset_full(a->universe);
	if (a->words && b->words)
	{
		RowSet *result = rowset_dense_unset(a->universe);

		result->count = kernels->or_words(result->words, a->words, b->words, word_count(a));
		return result;
	}
	if (!a->words && !b->words && merging_is_cheaper(a, b))
		return merge_union(a, b);

	RowSet *result = rowset_to_dense(b->words ? b : a);

	change_rows(result, b->words ? a : b, true);
	return result;
}

RowSet *
rowset_absorb(RowSet *set, const RowSet *other)
{
	Assert(set->universe == other->universe);
	if (other->count == 0 || is_full(set))
		return set;
	if (set->words)
	{
		if (other->words)
			set->count = kernels->or_words(set->words, set->words, other->words, word_count(set));
		else
			change_rows(set, other, true);
		return set;
	}

	RowSet *result;

	if (set->count == 0 || other->words ||
		((uint64) set->count + other->count) * WORDS_PER_ABSORBED_ROW <= word_count(set))
		result = rowset_or(set, other);
	else
	{
		result = rowset_to_dense(set);
		change_rows(result, other, true);
	}
	rowset_free(set);
	return result;
}

bool
rowset_contains(const RowSet *set, uint32 row)
{
	if (set->words)
		return row < set->universe && words_test(set->words, row);

	size_t at = rows_lower_bound(set->rows, 0, set->count, row);

	return at < set->count && set->rows[at] == row;
}

uint32
rowset_range(const RowSet *set, uint32 from, uint32 to, uint32 *out)
{
	to = Min(to, set->universe);
	if (from >= to)
		return 0;
	if (set->words == NULL)
	{
		size_t start = rows_lower_bound(set->rows, 0, set->count, from);
		size_t end = rows_lower_bound(set->rows, start, set->count, to);

		memcpy(out, set->rows + start, (end - start) * sizeof(uint32));
		return (uint32) (end - start);
	}

	uint32 count = 0;

	/* At most three steps: part of a word, whole words, and part of a word. */
	while (from < to)
	{
		uint32 length = Min(to - from, 64 - from % 64);

		if (length == 64)
		{
			length = (to - from) / 64 * 64;
			count += kernels->list_rows(out + count, set->words + from / 64, length / 64, from);
		}
		else
		{
			uint64 part = (set->words[from / 64] >> (from % 64)) & ((UINT64CONST(1) << length) - 1);

			count += kernels->list_rows(out + count, &part, 1, from);
		}
		from += length;
	}
	return count;
}

#define ST_SORT sort_numbers
#define ST_ELEMENT_TYPE uint32
#define ST_COMPARE(a, b) ((*(a) > *(b)) - (*(a) < *(b)))
#define ST_SCOPE
#define ST_DEFINE
#include "lib/sort_template.h"
