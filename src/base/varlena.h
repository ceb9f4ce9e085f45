/* Values of variable length that have been detoasted. */
#ifndef ACL_SEARCH_VARLENA_H
#define ACL_SEARCH_VARLENA_H

#include "base/compat.h"

static inline bool
varlenas_are_equal(const void *a, const void *b)
{
	return a == b || (VARSIZE(a) == VARSIZE(b) && memcmp(a, b, VARSIZE(a)) == 0);
}

static inline void *
varlena_copy(const void *value)
{
	return memcpy(palloc(VARSIZE(value)), value, VARSIZE(value));
}

#endif
