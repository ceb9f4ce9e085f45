/* Readable sets through the cache. */
#include "postgres.h"

#include "miscadmin.h"

#include "base/compat.h"
#include "search/audience.h"

#define SERIAL_OF_NO_CALLER 1
#define MAX_KEPT_KILOBYTES 8192

static uint64 last_serial = SERIAL_OF_NO_CALLER;

/*
 * Returns the serial number that stands for the caller's principals in cache keys, or zero if they
 * cannot be cached. The digest only finds a candidate. The bytes are compared too, so a hash
 * collision can never give one caller another's readable set.
 */
static uint64
look_up_serial(const Caller *caller)
{
	size_t size = VARSIZE(caller->principals);
	CacheKey key = {
		.kind = CACHE_CALLER, .segment = size, .caller = principals_digest(caller->principals)};
	const CacheValue *known = cache_get(key);

	if (known != NULL)
		return memcmp(known->data, caller->principals, size) == 0 ? known->number : 0;
	return cache_put_bytes(key, caller->principals, size, ++last_serial) ? last_serial : 0;
}

/*
 * Callers with the same nonzero stamp have the same principals, which saves comparing thousands of
 * names in each statement.
 */
static uint64
serial_of(const Caller *caller)
{
	static uint64 last_stamp;
	static uint64 its_serial;

	if (caller->stamp == 0)
		return look_up_serial(caller);
	if (caller->stamp != last_stamp || its_serial == 0)
		its_serial = look_up_serial(caller);
	last_stamp = caller->stamp;
	return its_serial;
}

/*
 * glibc returns freed memory to the kernel once it amounts to twice the largest block that it has
 * seen freed. A search's row sets are just over that, so each search would fault them in again.
 * Freeing one large block raises the threshold.
 */
static void
keep_freed_memory(void)
{
	static bool done;

	if (!done)
		pfree(palloc((Size) Min(work_mem, MAX_KEPT_KILOBYTES) * 1024 / 2));
	done = true;
}

void
audience_init(Audience *audience, List *callers, const Filter *policy)
{
	keep_freed_memory();
	cache_trim();
	audience->callers = callers;
	audience->policy = policy;
	audience->serials = palloc(list_length(callers) * sizeof(uint64));
	for (int i = 0; i < list_length(callers); i++)
		audience->serials[i] = serial_of(list_nth(callers, i));
}

bool
audience_admits(const Audience *audience, const IndexRow *row)
{
	return all_may_read(row->rules, audience->callers) &&
		   (audience->policy == NULL || filter_holds(audience->policy, row));
}

static CacheKey
caller_key(const Segment *segment, CacheKind kind, const Caller *caller, uint64 serial)
{
	return (CacheKey){.kind = kind,
					  .segment = segment->blob.stored->identity,
					  .dead = segment->dead.stored->identity,
					  .caller = serial,
					  .folders =
						  caller && segment->layout.has_folders ? caller->folder_generation : 0};
}

bool
audience_key(const Audience *audience, const Segment *segment, CacheKind kind, CacheKey *key)
{
	*key = audience->callers == NIL
			   ? caller_key(segment, kind, NULL, SERIAL_OF_NO_CALLER)
			   : caller_key(segment, kind, linitial(audience->callers), audience->serials[0]);
	return list_length(audience->callers) <= 1 && key->caller != 0 && cache_kilobytes > 0 &&
		   audience->policy == NULL;
}

static RowSet *
build_rows(const Segment *segment, Caller *caller)
{
	RowSet *rows = caller != NULL ? readable_by_layers(segment, caller)
								  : rowset_full(segment->layout.row_count);
	RowSet *dead = segment_dead_rows(segment);

	if (dead != NULL)
		rows->count = kernels->and_not_words(rows->words, rows->words, dead->words,
											 ROWSET_WORDS(rows->universe));
	rowset_free(dead);

	return rowset_compact(rows);
}

static const RowSet *
caller_rows(const Segment *segment, Caller *caller, uint64 serial, bool may_build)
{
	CacheKey key = caller_key(segment, CACHE_READABLE, caller, serial);
	const CacheValue *cached = serial != 0 ? cache_get(key) : NULL;

	if (cached != NULL || !may_build)
		return cached != NULL ? cached->data : NULL;

	RowSet *rows = build_rows(segment, caller);

	if (serial != 0)
		cache_put_rows(key, rows);
	return rows;
}

const RowSet *
audience_rows(const Audience *audience, const Segment *segment, bool may_build)
{
	const RowSet *rows = NULL;

	if (audience->callers == NIL)
		rows = caller_rows(segment, NULL, SERIAL_OF_NO_CALLER, true);
	for (int i = 0; i < list_length(audience->callers); i++)
	{
		const RowSet *own =
			caller_rows(segment, list_nth(audience->callers, i), audience->serials[i], may_build);

		if (own == NULL)
			return NULL;
		rows = rows != NULL ? rowset_and(rows, own) : own;
	}
	return audience->policy != NULL ? filter_rows(audience->policy, segment, rows) : rows;
}
