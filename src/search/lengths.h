/* The lengths of a segment's rows, through the cache. */
#ifndef ACL_SEARCH_LENGTHS_H
#define ACL_SEARCH_LENGTHS_H

#include "search/audience.h"
#include "search/query.h"

/* Reads a column's length in each of these rows, and returns the sum. */
extern uint64 sum_lengths(const Segment *segment, int column, const RowSet *rows);

/* The same sum over the audience's readable set. It is cached. */
extern uint64 total_length(const Audience *audience, const Segment *segment, int column,
						   const RowSet *readable);

typedef struct LengthCursor
{
	const Segment *segment;
	const TextSource *source;
	const uint16 *cached[INDEX_MAX_KEYS]; /* by field, or NULL */
	uint16 shortest[INDEX_MAX_KEYS];	  /* no row's field is shorter */
} LengthCursor;

/* Lasts until the current memory context is reset. */
extern void lengths_open(LengthCursor *cursor, const Segment *segment, const TextSource *source);

/* The lengths of the source's text in these ascending rows. */
extern void lengths_read(const LengthCursor *cursor, const uint32 *rows, uint32 count,
						 uint32 *lengths);

/* A lower bound for the length of any row's fields other than this one. */
extern uint32 lengths_of_others(const LengthCursor *cursor, int field);

#endif
