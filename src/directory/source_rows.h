/* Reads the memberships that one source of acl_sync_members lists. */
#ifndef ACL_SEARCH_SOURCE_ROWS_H
#define ACL_SEARCH_SOURCE_ROWS_H

#include "base/compat.h"

static inline bool
texts_are_equal(const text *a, const text *b)
{
	return VARSIZE_ANY_EXHDR(a) == VARSIZE_ANY_EXHDR(b) &&
		   memcmp(VARDATA_ANY(a), VARDATA_ANY(b), VARSIZE_ANY_EXHDR(a)) == 0;
}

/* The two texts last only until it returns. */
typedef void (*SourceRowCallback)(const text *member, const text *container, void *state);

/*
 * Calls back for each of the source's rows that the active snapshot sees. The time is linear in
 * their number plus "expected", which is a guess of that number.
 */
extern void source_rows_read(const text *source, int expected, SourceRowCallback callback,
							 void *state);

#endif
