/*
 * Each of a few scattered rows lies on a different page of a column, and opening a page costs far
 * more than reading an ordinal. So a connection that keeps using a column copies its ordinals into
 * the cache. The copy is the segment's own data, the same for every caller and every query.
 */
#include "postgres.h"

#include "search/cache.h"
#include "search/columns.h"

/* A connection that makes fewer searches than this would not earn back the copying. */
#define USES_BEFORE_CACHING 3

static bool
is_in_demand(CacheKey key)
{
	key.kind = CACHE_COLUMN_USES;

	const CacheValue *known = cache_get(key);
	uint64 uses = (known != NULL ? known->number : 0) + 1;

	cache_put_number(key, uses % USES_BEFORE_CACHING);
	return uses == USES_BEFORE_CACHING;
}

void
open_cached_column(const Segment *segment, const IndexSchema *schema, int number, Column *column)
{
	CacheKey key = {
		.kind = CACHE_ORDINALS, .column = number, .segment = segment->blob.stored->identity};
	const CacheValue *cached = cache_get(key);

	segment_open_column(segment, schema, number, column);

	size_t size = ROWSET_WORDS(column->row_count) * 64 * column->width;

	if (cached == NULL && cache_welcomes(size) && is_in_demand(key))
	{
		void *copy = palloc(size);

		blob_read(column->blob, column->layout.ordinals, size, copy);
		cache_put_bytes(key, copy, size, 0);
		pfree(copy);
		cached = cache_get(key);
	}
	column->ordinals = cached != NULL ? cached->data : NULL;
}
