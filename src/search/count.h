/* Answers count(*) from the index and the visibility map. */
#ifndef ACL_SEARCH_COUNT_H
#define ACL_SEARCH_COUNT_H

#include "search/search.h"

typedef struct RowCounter
{
	Relation heap;

	/* Looks at the heap, for rows on pages that are not all visible or that need a recheck. */
	bool (*is_visible)(ItemPointerData tid, void *argument);
	void *argument;
} RowCounter;

/* The matches that the counter's snapshot sees. It may return matches itself. */
extern const RowSet *visible_rows(const Search *search, RowCounter counter, const Segment *segment,
								  const RowSet *matches);

extern int64 count_visible(const Search *search, RowCounter counter);

#endif
