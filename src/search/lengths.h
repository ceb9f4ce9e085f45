/* The lengths of a segment's rows, through the cache. */
#ifndef ACL_SEARCH_LENGTHS_H
#define ACL_SEARCH_LENGTHS_H

#include "search/audience.h"
#include "search/query.h"

/* The sum of a column's lengths over the audience's readable set. */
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
