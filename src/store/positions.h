/*
 * The positions and weights of a term, for each of its postings. They lie just before the posting
 * list, and only a query with a phrase or a weight reads them.
 *
 * They come in blocks of POSITION_BLOCK postings. If there are several blocks, the 32-bit offset at
 * which each ends follows the last. A block has these parts:
 *
 * - A header byte, described in positions.c.
 * - If a posting has several positions: the varint number of positions beyond one a posting, and a
 *   bit for each position that is set at a posting's last.
 * - The low bits of each position, packed. A posting's later positions count from the one before.
 *   Where the weights differ, each has its weight in two more bits below.
 * - Unless they are all zero, the high bits of each position in unary: that many zeroes, and a one.
 *
 * The last two parts are a Rice code. It suits positions, most of which are far below the greatest.
 * Both lists of marks are searched by counting bits, so no posting is decoded to find another.
 *
 * A lexeme without positions is stored with the one position zero.
 */
#ifndef ACL_SEARCH_POSITIONS_H
#define ACL_SEARCH_POSITIONS_H

#include "lib/stringinfo.h"
#include "tsearch/ts_type.h"

#include "store/dictionary.h"
#include "store/posting_array.h"
#include "store/window.h"

#define POSITION_BLOCK 128

/* Gives a writer the positions of one posting after another. */
typedef struct PositionSource
{
	/*
	 * Copies 1 to MAXNUMPOS positions, and returns their number. The handle is the posting's value.
	 */
	uint32 (*read)(uint32 handle, WordEntryPos *positions, void *argument);
	void *argument;
} PositionSource;

/* Memory that a writer reuses from one term to the next. */
typedef struct PositionScratch PositionScratch;

extern PositionScratch *positions_scratch(void);

/* Returns the size written, and replaces each posting's handle with its frequency. */
extern uint64 positions_write(BlobWriter *blob, PostingArray *postings, PositionSource source,
							  PositionScratch *scratch);

/* A string of bits, and how far it has been read. */
typedef struct Marks
{
	const uint8 *bits; /* NULL if the block has no such part */
	uint32 size;
	uint32 next_bit;
	uint32 passed; /* the number of ones before next_bit */
} Marks;

typedef struct PositionCursor
{
	Window *window;
	uint64 base;
	uint64 size;
	uint32 posting_count;
	uint32 *block_ends; /* NULL until it is needed, and for a single block */

	/* The block that the window holds. */
	uint32 block;
	uint32 low_bits;
	int weight; /* negative if the weights differ */
	uint32 position_count;
	Marks lasts;
	const uint8 *packed;
	Marks highs;
} PositionCursor;

/* Reads nothing yet. Nothing else may use the window until the cursor is closed. */
extern void positions_open(PositionCursor *cursor, Window *window, DictionaryValue list);
extern void positions_close(PositionCursor *cursor);

/*
 * Copies the positions of the list's nth posting, and returns their number. It is quickest when
 * postings are read in ascending order.
 */
extern uint32 positions_read(PositionCursor *cursor, uint32 posting,
							 WordEntryPos positions[MAXNUMPOS]);

#endif
