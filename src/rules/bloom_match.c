/*
 * Implements acl_bloom_match. A toasted token is cached, so that it is not detoasted again for each
 * row.
 */
#include "postgres.h"

#include "access/detoast.h"
#include "miscadmin.h"
#include "utils/hsearch.h"
#include "utils/memutils.h"

#include "base/varlena.h"
#include "rules/bloom.h"

PG_FUNCTION_INFO_V1(acl_bloom_match);

typedef struct FetchedToken
{
	varatt_external pointer;
	bytea *token;
} FetchedToken;

typedef struct TokenCache
{
	/*
	 * Tokens fetched from TOAST tables, keyed by TOAST pointer. A join may alternate between
	 * several tokens, so we keep about work_mem of them.
	 */
	MemoryContext memory;
	HTAB *fetched;
	size_t fetched_bytes;

	/* The last token that was compressed within its row. */
	bytea *compressed;
	bytea *expanded;
} TokenCache;

static const bytea *
fetch_token(TokenCache *cache, bytea *value)
{
	varatt_external pointer;

	VARATT_EXTERNAL_GET_POINTER(pointer, value);

	FetchedToken *entry =
		cache->fetched ? hash_search(cache->fetched, &pointer, HASH_FIND, NULL) : NULL;

	if (entry)
		return entry->token;
	if (!cache->fetched || cache->fetched_bytes / 1024 > (size_t) work_mem)
	{
		HASHCTL options = {
			.keysize = sizeof(pointer), .entrysize = sizeof(FetchedToken), .hcxt = cache->memory};

		cache->fetched = NULL;
		cache->fetched_bytes = 0;
		MemoryContextReset(cache->memory);
		cache->fetched =
			hash_create("Bloom tokens", 16, &options, HASH_ELEM | HASH_BLOBS | HASH_CONTEXT);
	}

	MemoryContext previous = MemoryContextSwitchTo(cache->memory);
	bytea *token = detoast_attr(value);

	MemoryContextSwitchTo(previous);
	entry = hash_search(cache->fetched, &pointer, HASH_ENTER, NULL);
	entry->token = token;
	cache->fetched_bytes += VARSIZE(token);
	return token;
}

static const bytea *
decompress_token(TokenCache *cache, bytea *value)
{
	if (cache->compressed && varlenas_are_equal(cache->compressed, value))
		return cache->expanded;
	if (cache->compressed)
	{
		pfree(cache->compressed);
		pfree(cache->expanded);
		cache->compressed = NULL;
	}

	MemoryContext previous = MemoryContextSwitchTo(GetMemoryChunkContext(cache));

	cache->expanded = detoast_attr(value);
	cache->compressed = varlena_copy(value);
	MemoryContextSwitchTo(previous);
	return cache->expanded;
}

static const bytea *
plain_token(FmgrInfo *function, bytea *value)
{
	if (!VARATT_IS_EXTERNAL_ONDISK(value) && !VARATT_IS_COMPRESSED(value))
		return pg_detoast_datum_packed(value);

	TokenCache *cache = function->fn_extra;

	if (!cache)
	{
		cache = MemoryContextAllocZero(function->fn_mcxt, sizeof(TokenCache));
		cache->memory = AllocSetContextCreate(function->fn_mcxt, "Bloom", ALLOCSET_SMALL_SIZES);
		function->fn_extra = cache;
	}
	return VARATT_IS_COMPRESSED(value) ? decompress_token(cache, value) : fetch_token(cache, value);
}

Datum
acl_bloom_match(PG_FUNCTION_ARGS)
{
	const bytea *token = plain_token(fcinfo->flinfo, PG_GETARG_RAW_VARLENA_P(1));
	Bloom bloom = bloom_open((const uint8 *) VARDATA_ANY(token), VARSIZE_ANY_EXHDR(token));

	PG_RETURN_BOOL(bloom_admits(&bloom, rules_from_datum(PG_GETARG_DATUM(0))));
}
