/*
 * A term's posting list: its rows, its frequency in each, and bounds on its score.
 *
 * The row count and the segment's size decide the form:
 *
 *   short   two bit widths, packed row gaps, packed frequencies
 *   sparse  pivot, PostingBlocks, the blocks' packed row gaps, their packed frequencies
 *   dense   pivot, PostingBlocks, a bit for each of the segment's rows, packed frequencies
 *
 * A sparse block holds BLOCK_POSTINGS postings; a dense one covers DENSE_BLOCK_ROWS rows.
 */
#ifndef ACL_SEARCH_POSTINGS_H
#define ACL_SEARCH_POSTINGS_H

#include "lib/stringinfo.h"

#include "bitmap/rowset.h"
#include "store/dictionary.h"
#include "store/packing.h"
#include "store/posting_array.h"
#include "store/window.h"

#define BLOCK_POSTINGS 128
#define DENSE_BLOCK_ROWS 1024
#define DENSE_BLOCK_WORDS (DENSE_BLOCK_ROWS / 64)

/*
 * A block's header, with its block-max bounds.
 *
 * A term's BM25 weight is 1 / (1 + a/tf + b*length/tf), where a and b depend on the average length
 * of the rows that the caller may read. So the greatest weight cannot be stored. A block instead
 * stores the least 1/tf, the least length/tf, and the least 1/tf + pivot*length/tf. Any (a, b) is a
 * non-negative mix of two of these, which gives a bound that always holds, and is tight when b/a is
 * near the pivot.
 */
typedef struct PostingBlock
{
	uint32 end_row; /* the block's rows are below this, and not below the previous end_row */

	/*
	 * These count from the start of the list. A dense block needs no offset for its rows, and from
	 * format 2 on has the number of postings before it there instead.
	 */
	uint32 rows_offset;
	uint32 frequencies_offset;
	uint16 least_inverse; /* these three are the upper halves of floats */
	uint16 least_ratio;
	uint16 least_mix;
	uint8 row_bits;
	uint8 frequency_bits;
} PostingBlock;

StaticAssertDecl(sizeof(PostingBlock) == 20, "PostingBlock is stored");

/* The lengths of a column's rows. Without them, the bounds rest on frequencies alone. */
typedef struct ColumnLengths
{
	const uint32 *lengths;
	double average;
} ColumnLengths;

extern void postings_write(StringInfo out, const PostingArray *postings, uint32 universe,
						   ColumnLengths column);

/*
 * Converts the output of postings_write() to format 1, so that acl_index_verify can compare it with
 * an old segment. The buffer must hold just that one list.
 */
extern void postings_to_format_1(StringInfo list, uint32 count, uint32 universe);

typedef struct PostingList
{
	DictionaryValue value;
	Span span;
	uint32 universe;
	uint32 count;
	bool dense;
	uint32 block_count;
	float4 pivot;
	PostingBlock *blocks; /* NULL until postings_load_blocks */
	PostingBlock only_block;
} PostingList;

/* Reads nothing yet. The struct may come to point into itself, so it must not be copied. */
extern void postings_open(PostingList *list, const Blob *blob, DictionaryValue value,
						  uint32 universe);
extern void postings_close(PostingList *list);

/*
 * Once a list is this many times longer than a sparse set, postings_rows() is quicker with that set
 * than with a dense copy, because it can skip blocks.
 */
#define SKIPPING_RATIO 128

/* The list's rows that are in within; all of them if that is NULL. */
extern RowSet *postings_rows(PostingList *list, const RowSet *within);

/* Replaces the postings with the whole list. */
extern void postings_unpack(PostingList *list, PostingArray *postings);

/* Reads the block headers. The functions from here to postings_locate_block() need them. */
extern void postings_load_blocks(PostingList *list);

static inline uint32
postings_block_start(const PostingList *list, uint32 block)
{
	return block == 0 ? 0 : list->blocks[block - 1].end_row;
}

/* The first block whose end is past the row, or block_count. */
extern uint32 postings_find_block(const PostingList *list, uint32 row);

/* For each block, a bound on 1 / (1 + a/tf + b*length/tf). */
extern void postings_bounds(const PostingList *list, double a, double b, float4 *bounds);

/*
 * Lists a block's rows that are in within, with their frequencies, and counts them. Both arrays
 * need DENSE_BLOCK_ROWS + ROW_SLACK entries.
 */
extern uint32 postings_read_block(PostingList *list, uint32 block, const RowSet *within,
								  uint32 *rows, uint32 *frequencies);

/* The same, but with each posting's index in the whole list. It needs a segment of format 2. */
extern uint32 postings_locate_block(PostingList *list, uint32 block, const RowSet *within,
									uint32 *rows, uint32 *indexes);

/* Shared by the writer and the decoder. */
static inline bool
postings_are_dense(uint32 count, uint32 universe)
{
	return count > BLOCK_POSTINGS && count >= universe / 16;
}

static inline uint32
postings_block_count(uint32 count, uint32 universe)
{
	return postings_are_dense(count, universe)
			   ? (universe + DENSE_BLOCK_ROWS - 1) / DENSE_BLOCK_ROWS
			   : (count + BLOCK_POSTINGS - 1) / BLOCK_POSTINGS;
}

#endif
