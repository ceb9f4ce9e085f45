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
 * - The packed positions. Where the weights differ, each has its weight in its two low bits.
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
	/* Copies 1 to MAXNUMPOS positions, and counts them. The handle is the posting's value. */
	uint32 (*read)(uint32 handle, WordEntryPos *positions, void *argument);
	void *argument;
} PositionSource;

/* Memory that a writer reuses from one term to the next. */
typedef struct PositionScratch PositionScratch;

extern PositionScratch *positions_scratch(void);

/* Returns the size written, and replaces each posting's handle with its frequency. */
extern uint64 positions_write(BlobWriter *blob, PostingArray *postings, PositionSource source,
							  PositionScratch *scratch);

typedef struct PositionCursor
{
	Window *window;
	uint64 base;
	uint64 size;
	uint32 posting_count;
	uint32 *block_ends; /* NULL until it is needed, and for a single block */

	/* The block that the window holds. */
	uint32 block;
	uint32 position_count;
	uint32 bits;
	int weight;				 /* negative if the weights differ */
	const uint8 *last_marks; /* NULL if each posting has one position */
	const uint8 *packed;

	/* A posting of that block and its first position, from which the next is sought. */
	uint32 next_posting;
	uint32 next_position;
} PositionCursor;

/* Reads nothing yet. The window is the cursor's own until it is closed. */
extern void positions_open(PositionCursor *cursor, Window *window, DictionaryValue list);
extern void positions_close(PositionCursor *cursor);

/* Copies the positions of the list's nth posting, and counts them. Quickest in ascending order. */
extern uint32 positions_read(PositionCursor *cursor, uint32 posting,
							 WordEntryPos positions[MAXNUMPOS]);

#endif
