/* The backend's cache: its hash table, its LRU list, and the pins that protect entries in use. */
#include "postgres.h"

#include "lib/ilist.h"
#include "utils/hsearch.h"
#include "utils/memutils.h"

#include "search/cache.h"

/* The memory for an entry, its share of the hash table, and its chunk's header. */
#define ENTRY_BYTES (sizeof(Entry) + 48)

/* The fractions (1/n) of the cache for one array by row, and for all; see cache_welcomes. */
#define LARGEST_ARRAY_SHARE 8
#define ALL_ARRAYS_SHARE 4

/*
 * dynahash never frees an element, so the table's memory is charged at its greatest size. Limiting
 * the number of entries keeps many small ones from taking that room for good.
 */
#define TABLE_SHARE 8

/*
 * AllocSetFree() keeps a small chunk for reuse at the same size only, but gives a large one back to
 * malloc. With blocks this small, every value of more than 128 bytes counts as large, so evicting
 * values of one size really makes room for those of another.
 */
#define BLOCK_BYTES 1024

typedef struct Entry
{
	CacheKey key;
	CacheValue value;
	size_t bytes;
	int pins;
	bool is_dropped; /* to be removed with its last pin */
	dlist_node use;
} Entry;

int cache_kilobytes;

static MemoryContext memory;
static HTAB *entries;
static dlist_head by_use = DLIST_STATIC_INIT(by_use);
static size_t used_bytes;  /* by the values, and by the table at its greatest size */
static size_t array_bytes; /* by the values that are arrays by row */
static size_t entry_count;
static size_t most_entries;

static bool
is_array(CacheKey key)
{
	return key.kind == CACHE_LENGTHS || key.kind == CACHE_ORDINALS;
}

static void
remove_entry(Entry *entry)
{
	Assert(entry->pins == 0);
	if (entry->value.data != NULL)
		pfree(unconstify(void *, entry->value.data));
	used_bytes -= entry->bytes;
	array_bytes -= is_array(entry->key) ? entry->bytes : 0;
	entry_count--;
	dlist_delete(&entry->use);
	hash_search(entries, &entry->key, HASH_REMOVE, NULL);
}

static void
unpin(void *pinned)
{
	Entry *entry = pinned;

	Assert(entry->pins > 0);
	if (--entry->pins == 0 && entry->is_dropped)
		remove_entry(entry);
}

void
cache_drop(CacheKey key)
{
	Entry *entry = entries != NULL ? hash_search(entries, &key, HASH_FIND, NULL) : NULL;

	if (entry != NULL && entry->pins == 0)
		remove_entry(entry);
	else if (entry != NULL)
		entry->is_dropped = true;
}

const CacheValue *
cache_get(CacheKey key)
{
	Entry *entry =
		entries != NULL && cache_kilobytes > 0 ? hash_search(entries, &key, HASH_FIND, NULL) : NULL;

	if (entry == NULL)
		return NULL;

	MemoryContextCallback *pin = palloc(sizeof(MemoryContextCallback));

	*pin = (MemoryContextCallback){.func = unpin, .arg = entry};
	MemoryContextRegisterResetCallback(CurrentMemoryContext, pin);
	entry->pins++;
	dlist_move_tail(&by_use, &entry->use);
	return &entry->value;
}

static bool
has_room(size_t bytes, size_t limit)
{
	return used_bytes + bytes <= limit && entry_count < Max(limit / TABLE_SHARE / ENTRY_BYTES, 64);
}

/* A table that has no entries is dropped, so that a lowered limit frees its memory too. */
static void
drop_empty_table(void)
{
	if (entries == NULL || entry_count > 0)
		return;
	MemoryContextDelete(memory);
	entries = NULL;
	used_bytes = most_entries = 0;
}

static bool
make_room(size_t bytes)
{
	size_t limit = (size_t) cache_kilobytes * 1024;
	dlist_mutable_iter oldest;

	if (bytes > limit)
		return false;
	dlist_foreach_modify (oldest, &by_use)
	{
		Entry *entry = dlist_container(Entry, use, oldest.cur);

		if (has_room(bytes, limit))
			break;
		if (entry->pins == 0)
			remove_entry(entry);
	}
	drop_empty_table();
	return has_room(bytes, limit);
}

bool
cache_welcomes(size_t size)
{
	size_t limit = (size_t) cache_kilobytes * 1024;

	return size <= limit / LARGEST_ARRAY_SHARE &&
		   (used_bytes + 2 * size <= limit || array_bytes + size <= limit / ALL_ARRAYS_SHARE);
}

void
cache_trim(void)
{
	make_room(0);
}

/* Makes room for a new value. Returns false if there is none, or if the key is present already. */
static bool
prepare_for(CacheKey key, size_t size)
{
	if (!make_room(ENTRY_BYTES + size))
		return false;
	if (entries == NULL)
	{
		memory = AllocSetContextCreate(TopMemoryContext, "acl_search cache", 0, BLOCK_BYTES,
									   BLOCK_BYTES);

		HASHCTL control = {.keysize = sizeof(CacheKey), .entrysize = sizeof(Entry), .hcxt = memory};

		entries = hash_create("acl_search cache entries", 64, &control,
							  HASH_ELEM | HASH_BLOBS | HASH_CONTEXT);
	}
	return hash_search(entries, &key, HASH_FIND, NULL) == NULL;
}

static void
add_entry(CacheKey key, void *data, uint64 number)
{
	Entry *entry = hash_search(entries, &key, HASH_ENTER, NULL);

	*entry = (Entry){
		.key = key, .value = {data, number}, .bytes = data != NULL ? GetMemoryChunkSpace(data) : 0};
	used_bytes += entry->bytes;
	array_bytes += is_array(key) ? entry->bytes : 0;
	if (++entry_count > most_entries)
	{
		most_entries = entry_count;
		used_bytes += ENTRY_BYTES;
	}
	dlist_push_tail(&by_use, &entry->use);
}

void
cache_put_number(CacheKey key, uint64 number)
{
	Entry *entry = entries != NULL ? hash_search(entries, &key, HASH_FIND, NULL) : NULL;

	if (entry != NULL)
		entry->value.number = number;
	else if (prepare_for(key, 0))
		add_entry(key, NULL, number);
}

void
cache_put_rows(CacheKey key, const RowSet *rows, uint64 number)
{
	if (!prepare_for(key, rowset_bytes(rows)))
		return;

	MemoryContext outer = MemoryContextSwitchTo(memory);

	add_entry(key, rowset_copy(rows), number);
	MemoryContextSwitchTo(outer);
}

bool
cache_put_bytes(CacheKey key, const void *bytes, size_t size, uint64 number)
{
	if (!prepare_for(key, size))
		return false;
	add_entry(key, memcpy(MemoryContextAlloc(memory, size), bytes, size), number);
	return true;
}
