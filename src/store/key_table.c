/* KeyTable, on PostgreSQL's simplehash. */
#include "postgres.h"

#include "common/hashfn.h"
#include "utils/memutils.h"

#include "store/key_table.h"

/* Most keys fit into the head, and are then compared without following a pointer. */
#define HEAD_BYTES 12

typedef struct SlotKey
{
	const uint8 *bytes;
	uint32 length;
	uint8 head[HEAD_BYTES];
} SlotKey;

typedef struct KeySlot
{
	SlotKey key;
	uint32 hash;
	uint32 number;
	char status;
} KeySlot;

static inline bool
slot_keys_equal(const SlotKey *a, const SlotKey *b)
{
	return a->length == b->length && memcmp(a->head, b->head, HEAD_BYTES) == 0 &&
		   (a->length <= HEAD_BYTES || memcmp(a->bytes, b->bytes, a->length) == 0);
}

#define SH_PREFIX slots
#define SH_ELEMENT_TYPE KeySlot
#define SH_KEY_TYPE SlotKey
#define SH_KEY key
#define SH_HASH_KEY(table, key) key_hash((Key){(key).bytes, (key).length})
#define SH_EQUAL(table, a, b) slot_keys_equal(&(a), &(b))
#define SH_STORE_HASH
#define SH_GET_HASH(table, slot) ((slot)->hash)
#define SH_SCOPE static inline
#define SH_DECLARE
#define SH_DEFINE
#include "lib/simplehash.h"

/* Keys are copied end to end into chunks, since most are smaller than palloc()'s overhead. */
#define CHUNK_BYTES 8000

/* An inverter has a table for each value column, and all must fit in 1 MB with room for rows. */
#define INITIAL_KEYS 16

struct KeyTable
{
	MemoryContext context;
	slots_hash *slots;
	uint8 *chunk;
	size_t chunk_left;
	size_t key_bytes;
};

KeyTable *
key_table_create(void)
{
	MemoryContext context = AllocSetContextCreate(CurrentMemoryContext, "acl_search key table",
												  ALLOCSET_DEFAULT_MINSIZE,
												  ALLOCSET_DEFAULT_INITSIZE, (Size) 64 * 1024);
	KeyTable *table = MemoryContextAllocZero(context, sizeof(KeyTable));

	table->context = context;
	table->slots = slots_create(context, INITIAL_KEYS, NULL);
	return table;
}

void
key_table_free(KeyTable *table)
{
	MemoryContextDelete(table->context);
}

static const uint8 *
copy_key(KeyTable *table, Key key)
{
	if (table->chunk == NULL || key.length > table->chunk_left)
	{
		table->chunk_left = Max(key.length, CHUNK_BYTES);
		table->chunk = MemoryContextAlloc(table->context, table->chunk_left);
		table->key_bytes += table->chunk_left;
	}

	const uint8 *copy = memcpy(table->chunk, key.bytes, key.length);

	table->chunk += key.length;
	table->chunk_left -= key.length;
	return copy;
}

uint32
key_hash(Key key)
{
	return hash_bytes(key.bytes, (int) key.length);
}

void
key_table_prefetch(const KeyTable *table, uint32 hash)
{
	const KeySlot *slot = &table->slots->data[hash & table->slots->sizemask];

	__builtin_prefetch(slot);
	__builtin_prefetch((const char *) slot + PG_CACHE_LINE_SIZE / 2);
}

uint32
key_table_add(KeyTable *table, Key *key, uint32 hash, uint32 number, bool *found)
{
	SlotKey wanted = {key->bytes, key->length, {0}};

	memcpy(wanted.head, key->bytes, Min(key->length, HEAD_BYTES));

	KeySlot *slot = slots_insert_hash(table->slots, wanted, hash, found);

	if (!*found)
	{
		slot->key.bytes = copy_key(table, *key);
		slot->number = number;
	}
	key->bytes = slot->key.bytes;
	return slot->number;
}

size_t
key_table_bytes(const KeyTable *table)
{
	const slots_hash *slots = table->slots;
	bool about_to_grow = slots->members > slots->size / 4 * 3;

	return table->key_bytes + slots->size * sizeof(KeySlot) * (about_to_grow ? 3 : 1);
}
