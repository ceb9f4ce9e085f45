/* count(*) from the bitmaps and the visibility map. */
#ifndef ACL_SEARCH_COUNT_H
#define ACL_SEARCH_COUNT_H

#include "search/search.h"

typedef struct RowCounter
{
	Relation heap;

	/* Looks at the heap, for rows on pages that are not all visible. */
	bool (*is_visible)(ItemPointerData tid, void *argument);
	void *argument;
} RowCounter;

/*
 * Counts the visible rows of a search whose queries are exact. Returns -1 if VACUUM has marked rows
 * dead meanwhile; the caller must then start again with a new index snapshot.
 */
extern int64 count_visible(const Search *search, RowCounter counter);

#endif
