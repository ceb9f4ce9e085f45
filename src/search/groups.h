/* Counts a search's visible rows by the values of one column. */
#ifndef ACL_SEARCH_GROUPS_H
#define ACL_SEARCH_GROUPS_H

#include "search/count.h"

typedef struct GroupStream GroupStream;

/* Lasts until the current memory context is reset. */
extern GroupStream *groups_open(const Search *search, RowCounter counter, int column);

/*
 * Gives a value and a count above zero, or returns false at the end. These are partial counts: each
 * segment and each pending row reports for itself, and values that are equal but look different,
 * such as 1.0 and 1.00, are counted separately. The value is valid until the next call.
 */
extern bool groups_next(GroupStream *stream, NullableDatum *value, int64 *count);

#endif
