/*
 * An audience is the callers who must all be able to read a row. A readable set is the rows of one
 * segment that a caller may read; these functions keep such sets in the cache.
 */
#ifndef ACL_SEARCH_AUDIENCE_H
#define ACL_SEARCH_AUDIENCE_H

#include "search/cache.h"
#include "search/filter.h"
#include "search/readable.h"

typedef struct Audience
{
	List *callers;	 /* NIL means that no ACL is checked */
	uint64 *serials; /* each caller's number in cache keys; zero if it has none */

	/* Policies on value columns that hide further rows, or NULL. Nothing is cached for them. */
	const Filter *policy;
} Audience;

extern void audience_init(Audience *audience, List *callers, const Filter *policy);

extern bool audience_admits(const Audience *audience, const IndexRow *row);

/* The key for something derived from the audience's readable set. False if it cannot be cached. */
extern bool audience_key(const Audience *audience, const Segment *segment, CacheKind kind,
						 CacheKey *key);

/*
 * Returns the segment's live rows that the audience may read. Returns NULL if a readable set would
 * have to be built and may_build is false. The set lasts until the current memory context is reset.
 */
extern const RowSet *audience_rows(const Audience *audience, const Segment *segment,
								   bool may_build);

#endif
