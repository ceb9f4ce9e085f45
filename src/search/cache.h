/*
 * This backend's cache of values derived from segments. The least recently used value is evicted
 * first. The cache needs no invalidation, because segments never change, and a key names everything
 * else that a value depends on: the dead rows, the caller and the generation of the folders.
 * audience.c says how a readable set passes from one generation to the next.
 */
#ifndef ACL_SEARCH_CACHE_H
#define ACL_SEARCH_CACHE_H

#include "bitmap/rowset.h"

/* acl_search.cache_size, in kilobytes. */
extern int cache_kilobytes;

typedef enum CacheKind
{
	CACHE_CALLER,		/* a copy of some principals, and the number that stands for them */
	CACHE_READABLE,		/* a RowSet, and the last generation of the folders that it holds for */
	CACHE_NEWEST_SET,	/* the generation in the key of the last such set, if it can be updated */
	CACHE_FILTER_COST,	/* what the post filter has cost while that set was not cached */
	CACHE_TOTAL_LENGTH, /* the total length of a text column over that set */
	CACHE_LENGTHS,		/* an array by row: the lengths of a text column */
	CACHE_ORDINALS,		/* an array by row: the ordinals of a value column */
	CACHE_COLUMN_USES	/* how often a value column was read without that array */
} CacheKind;

typedef struct CacheKey
{
	uint32 kind;
	uint32 column;
	uint64 segment;
	uint64 dead;
	uint64 caller;
	uint64 folders;
} CacheKey;

typedef struct CacheValue
{
	const void *data;
	uint64 number;
} CacheValue;

/*
 * Returns NULL if the key is absent. Otherwise pins the entry until the current memory context is
 * reset.
 */
extern const CacheValue *cache_get(CacheKey key);

/* These copy the value, if there is room. Only a plain number replaces an older value. */
extern void cache_put_number(CacheKey key, uint64 number);
extern void cache_put_rows(CacheKey key, const RowSet *rows, uint64 number);
extern bool cache_put_bytes(CacheKey key, const void *bytes, size_t size, uint64 number);

/* Frees an entry that is of no more use, as soon as it is not pinned. The key may be absent. */
extern void cache_drop(CacheKey key);

/*
 * Whether an array of that size, with an element for each row of a segment, is worth keeping. One
 * array may take only a small share of the cache. Such arrays serve every caller, but together they
 * may evict readable sets from at most a quarter of the cache.
 */
extern bool cache_welcomes(size_t size);

/* Evicts entries until the cache fits acl_search.cache_size, which may have been lowered. */
extern void cache_trim(void);

#endif
