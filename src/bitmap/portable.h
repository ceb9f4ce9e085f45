/*
 * Row sets on disk, in CRoaring's portable format: the one wrapper around that library.
 *
 * CRoaring writes the bytes. We decode them ourselves, straight into a row set, because old
 * releases of CRoaring accept malformed containers and abort when memory runs out.
 */
#ifndef ACL_SEARCH_PORTABLE_H
#define ACL_SEARCH_PORTABLE_H

#include "lib/stringinfo.h"

/* Appends the bitmap of these ascending rows. None of CRoaring's memory outlives the call. */
extern void portable_write(StringInfo out, const uint32 *rows, uint32 count);

/*
 * Sets or clears a bitmap's rows in a dense set. Returns false, having changed only bits below
 * the universe, if the bytes are malformed or name a row past it. The bytes need no alignment.
 */
extern bool portable_apply(const uint8 *bytes, size_t size, uint64 *words, uint32 universe,
						   bool set);

/* Lists a bitmap's rows, strictly ascending, and counts them; -1 if malformed or over capacity. */
extern int64 portable_list(const uint8 *bytes, size_t size, uint32 universe, uint32 *out,
						   uint32 capacity);

#endif
