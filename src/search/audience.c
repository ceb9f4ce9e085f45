/*
 * Readable sets through the cache.
 *
 * If a segment names folders, a set's key includes the generation of the folders at which the set
 * was made. After a change of folders, the caller's newest set is updated rather than built again.
 * If the update leaves it as it was, it stays under its old key, along with all that was derived
 * from it, and its entry records the later generation for which it also holds.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "base/compat.h"
#include "search/audience.h"
#include "search/lengths.h"
#include "search/shared_cache.h"
#include "store/page.h"

#define SERIAL_OF_NO_CALLER 1
#define MAX_KEPT_KILOBYTES 8192
#define RECENT_SETS 128

/*
 * Returns the serial number that stands for the caller's principals in cache keys, or zero if they
 * cannot be cached. The digest only finds a candidate. The bytes are compared too, so a hash
 * collision can never give one caller another's readable set.
 *
 * A serial is random, and is taken from the shared cache if another backend has chosen one, so
 * that keys mean the same in every backend. Principals may come to have two serials, which costs
 * only a second copy of their sets.
 */
static uint64
look_up_serial(const Caller *caller)
{
	size_t size = VARSIZE(caller->principals);
	CacheKey key = {
		.kind = CACHE_CALLER, .segment = size, .caller = principals_digest(caller->principals)};
	const CacheValue *known = cache_get(key);
	uint64 serial;

	if (known != NULL)
		return memcmp(known->data, caller->principals, size) == 0 ? known->number : 0;
	if (cache_kilobytes == 0)
		return 0;
	if (!shared_cache_match_bytes(key, caller->principals, size, &serial))
	{
		serial = new_identity();
		shared_cache_put_bytes(key, caller->principals, size, serial);
	}
	return cache_put_bytes(key, caller->principals, size, serial) ? serial : 0;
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

/* The key that leads to the newest set of the same caller and segment. */
static CacheKey
newest_key(CacheKey key)
{
	key.kind = CACHE_NEWEST_SET;
	key.folders = 0;
	return key;
}

/* Returns the newest set of the key's caller and segment, and sets *found to that set's key. */
static const CacheValue *
newest_set(CacheKey key, CacheKey *found)
{
	const CacheValue *newest = key.folders != 0 ? cache_get(newest_key(key)) : NULL;

	if (newest == NULL)
		return NULL;
	*found = key;
	found->kind = CACHE_READABLE;
	found->folders = newest->number;
	return cache_get(*found);
}

bool
audience_key(const Audience *audience, const Segment *segment, CacheKind kind, CacheKey *key)
{
	*key = audience->callers == NIL
			   ? caller_key(segment, kind, NULL, SERIAL_OF_NO_CALLER)
			   : caller_key(segment, kind, linitial(audience->callers), audience->serials[0]);

	CacheKey found;
	const CacheValue *newest = newest_set(*key, &found);

	if (newest != NULL && newest->number == key->folders)
		key->folders = found.folders;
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

/*
 * Folders are evaluated under the active snapshot, which may have moved on since the caller was
 * made. A set may be updated later only if the generation in its key is still the current one.
 */
static void
keep_rows(const Caller *caller, CacheKey key, const RowSet *rows)
{
	List *none;
	bool may_update = key.folders != 0 && caller->changed_folders(caller, key.folders, &none);

	cache_put_rows(key, rows, may_update ? key.folders : 0);
	if (may_update)
		cache_put_number(newest_key(key), key.folders);
}

/* Summing a large set's lengths again would cost more than the rest of a ranked search. */
static void
update_total_lengths(const Segment *segment, CacheKey old_key, CacheKey key, RowChanges changes)
{
	old_key.kind = key.kind = CACHE_TOTAL_LENGTH;
	for (int column = 0; column < segment->layout.column_count; column++)
	{
		old_key.column = key.column = column;

		const CacheValue *old = cache_get(old_key);

		if (old == NULL)
			continue;
		cache_put_number(key, old->number + sum_lengths(segment, column, changes.gained) -
								  sum_lengths(segment, column, changes.lost));
		cache_drop(old_key);
	}
}

/* Returns the set for the key, made from an older generation's, or NULL if that cannot be done. */
static const RowSet *
update_rows(const Segment *segment, Caller *caller, CacheKey key)
{
	CacheKey old_key;
	const CacheValue *old = newest_set(key, &old_key);
	RowChanges changes;
	List *folders;

	if (old == NULL || old->number > key.folders)
		return NULL;
	if (old->number == key.folders)
		return old->data;
	if (!caller->changed_folders(caller, old->number, &folders) ||
		!readable_by_changes(segment, caller, old->data, folders, &changes))
	{
		cache_drop(old_key);
		return NULL;
	}
	if (changes.gained->count == 0 && changes.lost->count == 0)
	{
		/* The old entry is pinned, so this changes its number and cannot make an empty entry. */
		cache_put_number(old_key, key.folders);
		return old->data;
	}

	const RowSet *rows =
		rowset_compact(rowset_absorb(rowset_and_not(old->data, changes.lost), changes.gained));

	cache_drop(old_key);
	keep_rows(caller, key, rows);
	update_total_lengths(segment, old_key, key, changes);
	return rows;
}

/*
 * Whether this set has lately come from the shared cache before. In a large pool a caller seldom
 * returns to a connection before its set is evicted, so the first time is not worth a copy. A scan
 * that reopens a parked segment counts as returning too, which saves it further reads.
 */
static bool
is_returning(CacheKey key)
{
	static uint64 recent[RECENT_SETS];
	uint64 identity = key.caller ^ key.segment;
	bool is_recent = recent[identity % RECENT_SETS] == identity;

	recent[identity % RECENT_SETS] = identity;
	return is_recent;
}

static const RowSet *
caller_rows(const Segment *segment, Caller *caller, uint64 serial, bool may_build)
{
	CacheKey key = caller_key(segment, CACHE_READABLE, caller, serial);

	if (serial == 0)
		return may_build ? build_rows(segment, caller) : NULL;

	const CacheValue *cached = cache_get(key);
	const RowSet *rows = cached != NULL ? cached->data : update_rows(segment, caller, key);

	if (rows != NULL)
		return rows;
	rows = shared_cache_get_rows(key, segment->layout.row_count);
	if (rows != NULL && is_returning(key))
		keep_rows(caller, key, rows);
	else if (rows == NULL && may_build)
	{
		rows = build_rows(segment, caller);
		shared_cache_put_rows(key, rows);
		keep_rows(caller, key, rows);
	}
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
