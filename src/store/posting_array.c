/* Growing and merging unpacked entries. */
#include "postgres.h"

#include "bitmap/kernels.h"
#include "store/posting_array.h"

void
posting_array_reserve(PostingArray *entries, uint32 capacity)
{
	if (entries->rows != NULL && capacity <= entries->capacity)
		return;
	entries->capacity = Max(capacity, entries->capacity + entries->capacity / 4);

	size_t size = (entries->capacity + ROW_SLACK) * sizeof(uint32);

	entries->rows = entries->rows ? repalloc(entries->rows, size) : palloc(size);
	entries->values = entries->values ? repalloc(entries->values, size) : palloc(size);
}

/* Works from the back, so that the usual case, where other comes after, moves nothing. */
void
posting_array_merge(PostingArray *entries, const PostingArray *other)
{
	uint32 mine = entries->count;
	uint32 theirs = other->count;

	posting_array_reserve(entries, mine + theirs);
	entries->count += theirs;
	while (theirs > 0 && mine > 0 && entries->rows[mine - 1] > other->rows[0])
	{
		bool take_mine = entries->rows[mine - 1] > other->rows[theirs - 1];

		entries->rows[mine + theirs - 1] =
			take_mine ? entries->rows[mine - 1] : other->rows[theirs - 1];
		entries->values[mine + theirs - 1] =
			take_mine ? entries->values[mine - 1] : other->values[theirs - 1];
		mine -= take_mine;
		theirs -= !take_mine;
	}
	memcpy(entries->rows + mine, other->rows, theirs * sizeof(uint32));
	memcpy(entries->values + mine, other->values, theirs * sizeof(uint32));
}

void
posting_array_free(PostingArray *entries)
{
	if (entries->rows != NULL)
	{
		pfree(entries->rows);
		pfree(entries->values);
	}
	*entries = (PostingArray){0};
}
