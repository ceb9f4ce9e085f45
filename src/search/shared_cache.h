/*
 * A second level below each backend's cache, which all of the server's backends share. Behind a
 * pool, a caller's next request usually reaches another connection, and finds its sets here.
 *
 * It needs no invalidation, because a key must name everything that its value depends on, in terms
 * that mean the same in every backend. The generation of the folders does not, so a value that
 * depends on folders is never shared.
 *
 * No function here waits for another backend. An I/O failure is a miss, and never an error.
 */
#ifndef ACL_SEARCH_SHARED_CACHE_H
#define ACL_SEARCH_SHARED_CACHE_H

#include "search/cache.h"

/* acl_search.shared_cache_size, in kilobytes. */
extern int shared_cache_kilobytes;

/* Offsets in the file have 32 bits. */
#define MAX_SHARED_CACHE_KILOBYTES (4 * 1024 * 1024)

extern void shared_cache_put_number(CacheKey key, uint64 number);
extern void shared_cache_put_rows(CacheKey key, const RowSet *rows);
extern void shared_cache_put_bytes(CacheKey key, const void *bytes, size_t size, uint64 number);

extern bool shared_cache_get_number(CacheKey key, uint64 *number);

/* Returns a new set of that universe, or NULL. */
extern RowSet *shared_cache_get_rows(CacheKey key, uint32 universe);

/*
 * If the key's value is exactly these bytes, returns true and sets *number to the entry's number.
 */
extern bool shared_cache_match_bytes(CacheKey key, const void *bytes, size_t size, uint64 *number);

#endif
