/* Values of variable length that have been detoasted. */
#ifndef ACL_SEARCH_VARLENA_H
#define ACL_SEARCH_VARLENA_H

#include "base/compat.h"

static inline bool
varlenas_are_equal(const void *a, const void *b)
{
	return a == b || (VARSIZE(a) == VARSIZE(b) && memcmp(a, b, VARSIZE(a)) == 0);
}

/* Unlike varlenas_are_equal, this accepts short headers. */
static inline bool
texts_are_equal(const text *a, const text *b)
{
	return VARSIZE_ANY_EXHDR(a) == VARSIZE_ANY_EXHDR(b) &&
		   memcmp(VARDATA_ANY(a), VARDATA_ANY(b), VARSIZE_ANY_EXHDR(a)) == 0;
}

static inline void *
varlena_copy(const void *value)
{
	return memcpy(palloc(VARSIZE(value)), value, VARSIZE(value));
}

#endif
