/* A hash table from byte strings to numbers, for the writers of segments. */
#ifndef ACL_SEARCH_KEY_TABLE_H
#define ACL_SEARCH_KEY_TABLE_H

#include "store/key.h"

typedef struct KeyTable KeyTable;

extern KeyTable *key_table_create(void);
extern void key_table_free(KeyTable *table);

extern uint32 key_hash(Key key);

/* Prefetches the slot for a hash, so that adding its key soon afterwards hits the CPU cache. */
extern void key_table_prefetch(const KeyTable *table, uint32 hash);

/*
 * Adds the key with that number, unless it is present. Returns the key's number, and points *key at
 * the table's own copy.
 */
extern uint32 key_table_add(KeyTable *table, Key *key, uint32 hash, uint32 number, bool *found);

/* The table's memory, including what it will need to grow if it is about to. */
extern size_t key_table_bytes(const KeyTable *table);

#endif
