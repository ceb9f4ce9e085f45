/*
 * A segment: up to MAX_SEGMENT_ROWS rows, numbered in heap order, in one blob that never changes.
 *
 * The blob holds the distinct ACLs, the arrays by row, the value columns, and the dictionary with
 * its positions, posting lists and subjects in between. It ends with the SegmentLayout that locates
 * them. From format 2 on, a SegmentTrailer follows that.
 */
#ifndef ACL_SEARCH_SEGMENT_H
#define ACL_SEARCH_SEGMENT_H

#include "storage/itemptr.h"

#include "bitmap/rowset.h"
#include "rules/rules.h"
#include "store/column.h"
#include "store/dictionary.h"
#include "store/positions.h"
#include "store/posting_array.h"
#include "store/schema.h"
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

typedef struct SegmentTrailer
{
	uint64 value_columns; /* a ColumnLayout for each; that of an array is all zeroes */

	/* With positions and several texts: for each text, every row's 16-bit text_last_position(). */
	uint64 last_positions;
	uint16 version;
	uint8 value_count;
	uint8 has_positions;

	/*
	 * Always InvalidBlockNumber, which shows that there is a trailer. A segment of format 1 ends
	 * with its last_block, which is a valid block number.
	 */
	BlockNumber marker;
} SegmentTrailer;

StaticAssertDecl(sizeof(SegmentTrailer) == 24, "SegmentTrailer is stored");
StaticAssertDecl(MAX_SEGMENT_ROWS < 1 << DICTIONARY_ROW_BITS, "a dictionary counts every row");

typedef struct Segment
{
	Blob blob;
	SegmentLayout layout;
	SegmentTrailer trailer; /* for format 1, all zeroes but the version */
	Blob dead; /* a roaring bitmap of the rows that VACUUM has removed; empty if none */
} Segment;

/* Reads and checks the layout. */
extern void segment_open(Segment *segment, Blob blob, const IndexSchema *schema);

/* A dense set, or NULL if no row is dead. */
extern RowSet *segment_dead_rows(const Segment *segment);

/* These read the given rows' values, and are quickest when the rows ascend. */
extern void segment_read_tids(const Segment *segment, const uint32 *rows, uint32 count,
							  ItemPointerData *tids);
extern void segment_read_lengths(const Segment *segment, int column, const uint32 *rows,
								 uint32 count, uint32 *lengths);
extern void segment_read_list_offsets(const Segment *segment, const uint32 *rows, uint32 count,
									  uint32 *offsets);

static inline bool
segment_has_last_positions(const Segment *segment)
{
	return segment->trailer.has_positions && segment->layout.column_count > 1;
}

extern void segment_read_last_positions(const Segment *segment, int column, const uint32 *rows,
										uint32 count, uint32 *positions);

/* Opens a value column that is not an array. It refers to the segment and the schema. */
extern void segment_open_column(const Segment *segment, const IndexSchema *schema, int number,
								Column *column);

/* The offset in the blob at which a text column's lengths start. */
extern uint64 segment_lengths_offset(const Segment *segment, int column);

/*
 * Returns the ACL at that offset, which has only the rules that cover reading. The result is valid
 * until the buffer is reused.
 */
extern RuleList segment_read_list(const Segment *segment, uint32 list_offset, StringInfo buffer);

/* Replaces the postings with those of the cursor's current key, read through the window. */
extern void segment_read_postings(const Segment *segment, const DictionaryCursor *cursor,
								  Window *window, PostingArray *postings);

/* Writes a segment: first all the rows, then the value columns, then the keys in order. */
typedef struct SegmentWriter SegmentWriter;

/* list_memory bounds the table that finds repeated ACLs. */
extern SegmentWriter *segment_begin(BlobWriter *blob, const SegmentShape *shape,
									size_t list_memory);

/* Returns the row's number. The two arrays have an entry for each text. */
extern uint32 segment_add_row(SegmentWriter *writer, ItemPointerData tid, RuleList rules,
							  const uint32 *lengths, const uint32 *last_positions);

/* Returns the number of rows. After this, value columns may be written to the blob. */
extern uint32 segment_end_rows(SegmentWriter *writer);
extern void segment_add_column(SegmentWriter *writer, int number, ColumnLayout layout);

/* Whether the key is a lexeme whose positions are stored. */
static inline bool
key_has_positions(const SegmentShape *shape, Key key)
{
	return shape->has_positions && key.bytes[0] < shape->schema.text_count;
}

/* For a key that has positions, the postings' values are handles for the source. */
extern void segment_add_key(SegmentWriter *writer, Key key, PostingArray *postings,
							PositionSource source);

/* Writes the dictionary and the layout, and frees the writer. The segment must have a row. */
extern void segment_finish(SegmentWriter *writer, Segment *segment);

/*
 * Frees the writer after last_key, when more keys are to come. segment_open() accepts the result,
 * but its dictionary is the list that parts_save() writes, so only segment_resume() can use it.
 */
extern void segment_suspend(SegmentWriter *writer, Key last_key, Segment *unfinished);

/* Returns a writer for the keys after *last_key. The blob must continue the unfinished one. */
extern SegmentWriter *segment_resume(BlobWriter *blob, const SegmentShape *shape,
									 const Segment *unfinished, Key *last_key);

/* Finishes a resumed segment, whose last key must be given. */
extern void segment_finish_resumed(SegmentWriter *writer, Key last_key, Segment *segment);

#endif
