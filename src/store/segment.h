/*
 * A segment: up to MAX_SEGMENT_ROWS rows, numbered in heap order, in one blob that never changes.
 *
 * The blob holds the distinct ACLs, the arrays by row, the dictionary with its posting lists
 * and subjects in between, and last the SegmentLayout that locates them.
 */
#ifndef ACL_SEARCH_SEGMENT_H
#define ACL_SEARCH_SEGMENT_H

#include "storage/itemptr.h"

#include "bitmap/rowset.h"
#include "rules/rules.h"
#include "store/dictionary.h"
#include "store/posting_array.h"
#include "store/window.h"

/* Keeps a dense row set within 128 kB, and a merge within seconds. */
#define MAX_SEGMENT_ROWS (1 << 20)

/* Merges stay below this many bytes of input. */
#define MAX_SEGMENT_BYTES ((uint64) 1 << 30)

typedef struct SegmentLayout
{
	uint64 tids;		 /* an ItemPointerData for each row; the blocks never descend */
	uint64 word_blocks;	 /* the heap block of every 64th row */
	uint64 lengths;		 /* for each column, a length for each row, padded to a multiple of 64 */
	uint64 list_offsets; /* for each row, the 32-bit offset of its ACL: a varint size, rules */
	DictionaryRoot dictionary;
	uint32 row_count;
	uint16 column_count;
	uint8 length_width; /* 2 or 4 */
	uint8 has_folders;
	BlockNumber first_block;
	BlockNumber last_block;
} SegmentLayout;

StaticAssertDecl(sizeof(SegmentLayout) == 64, "SegmentLayout is stored");

typedef struct Segment
{
	Blob blob;
	SegmentLayout layout;
	Blob dead; /* a roaring bitmap of the rows that VACUUM has removed; empty if none */
} Segment;

/* Reads and checks the layout. */
extern void segment_open(Segment *segment, Blob blob, int column_count);

/* A dense set, or NULL if no row is dead. */
extern RowSet *segment_dead_rows(const Segment *segment);

/* These read the given rows' values, and are quickest when the rows ascend. */
extern void segment_read_tids(const Segment *segment, const uint32 *rows, uint32 count,
							  ItemPointerData *tids);
extern void segment_read_lengths(const Segment *segment, int column, const uint32 *rows,
								 uint32 count, uint32 *lengths);
extern void segment_read_list_offsets(const Segment *segment, const uint32 *rows, uint32 count,
									  uint32 *offsets);

/* Where a column's lengths start. */
extern uint64 segment_lengths_offset(const Segment *segment, int column);

/* The rules that cover reading, of the ACL at that offset. Valid until buffer is reused. */
extern RuleList segment_read_list(const Segment *segment, uint32 list_offset, StringInfo buffer);

/* Replaces the postings with those of the cursor's current key, read through the window. */
extern void segment_read_postings(const Segment *segment, const DictionaryCursor *cursor,
								  Window *window, PostingArray *postings);

/* Writes a segment: first all the rows, then the keys in order. */
typedef struct SegmentWriter SegmentWriter;

/* list_memory bounds the table that finds repeated ACLs. */
extern SegmentWriter *segment_begin(BlobWriter *blob, int column_count, size_t list_memory);

/* Returns the row's number. */
extern uint32 segment_add_row(SegmentWriter *writer, ItemPointerData tid, RuleList rules,
							  const uint32 *lengths);
extern void segment_add_key(SegmentWriter *writer, Key key, const PostingArray *postings);

/* Frees the writer. There must be a row. */
extern void segment_finish(SegmentWriter *writer, Segment *segment);

#endif
