/* What one dictionary key says of its rows, unpacked: the form that builds and merges work in. */
#ifndef ACL_SEARCH_POSTING_ARRAY_H
#define ACL_SEARCH_POSTING_ARRAY_H

/* A value is a term's frequency in the row, or the layer at which the row names a reader. */
typedef struct PostingArray
{
	uint32 *rows; /* strictly ascending */
	uint32 *values;
	uint32 count;
	uint32 capacity;
} PostingArray;

/* Makes room for that many entries and ROW_SLACK more, keeping those that are there. */
extern void posting_array_reserve(PostingArray *entries, uint32 capacity);

/* Adds other's entries, whose rows must not be in entries yet, keeping the order. */
extern void posting_array_merge(PostingArray *entries, const PostingArray *other);

extern void posting_array_free(PostingArray *entries);

#endif
