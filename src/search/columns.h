/* Opens a segment's value columns for a search, through the cache. */
#ifndef ACL_SEARCH_COLUMNS_H
#define ACL_SEARCH_COLUMNS_H

#include "store/segment.h"

/* The column lasts until the current memory context is reset. */
extern void open_cached_column(const Segment *segment, const IndexSchema *schema, int number,
							   Column *column);

#endif
