/* Growing and merging unpacked postings. */
#include "postgres.h"

#include "bitmap/kernels.h"
#include "store/posting_array.h"

void
posting_array_reserve(PostingArray *postings, uint32 capacity)
{
	if (postings->rows != NULL && capacity <= postings->capacity)
		return;
	postings->capacity = Max(capacity, postings->capacity + postings->capacity / 4);

	size_t size = (postings->capacity + ROW_SLACK) * sizeof(uint32);

	postings->rows = postings->rows ? repalloc(postings->rows, size) : palloc(size);
	postings->values = postings->values ? repalloc(postings->values, size) : palloc(size);
}

/* Works from the back, so that the usual case, where other comes after, moves nothing. */
void
posting_array_merge(PostingArray *postings, const PostingArray *other)
{
	uint32 mine = postings->count;
	uint32 theirs = other->count;

	posting_array_reserve(postings, mine + theirs);
	postings->count += theirs;
	while (theirs > 0 && mine > 0 && postings->rows[mine - 1] > other->rows[0])
	{
		bool take_mine = postings->rows[mine - 1] > other->rows[theirs - 1];

		postings->rows[mine + theirs - 1] =
			take_mine ? postings->rows[mine - 1] : other->rows[theirs - 1];
		postings->values[mine + theirs - 1] =
			take_mine ? postings->values[mine - 1] : other->values[theirs - 1];
		mine -= take_mine;
		theirs -= !take_mine;
	}
	memcpy(postings->rows + mine, other->rows, theirs * sizeof(uint32));
	memcpy(postings->values + mine, other->values, theirs * sizeof(uint32));
}

void
posting_array_free(PostingArray *postings)
{
	if (postings->rows != NULL)
	{
		pfree(postings->rows);
		pfree(postings->values);
	}
	*postings = (PostingArray){0};
}
