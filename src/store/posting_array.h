/* The postings of one dictionary key, unpacked. Builds and merges work on this form. */
#ifndef ACL_SEARCH_POSTING_ARRAY_H
#define ACL_SEARCH_POSTING_ARRAY_H

/* A value is a term's frequency in the row, or the layer at which the row names a subject. */
typedef struct PostingArray
{
	uint32 *rows; /* strictly ascending */
	uint32 *values;
	uint32 count;
	uint32 capacity;
} PostingArray;

/* Makes room for that many postings and ROW_SLACK more, keeping those that are there. */
extern void posting_array_reserve(PostingArray *postings, uint32 capacity);

/* Adds other's postings, whose rows must not be in postings yet, keeping the order. */
extern void posting_array_merge(PostingArray *postings, const PostingArray *other);

extern void posting_array_free(PostingArray *postings);

#endif
