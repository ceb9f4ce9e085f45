/* A hash table from byte strings to numbers, for the writers of segments. */
#ifndef ACL_SEARCH_KEY_TABLE_H
#define ACL_SEARCH_KEY_TABLE_H

#include "store/key.h"

typedef struct KeyTable KeyTable;

extern KeyTable *key_table_create(void);
extern void key_table_free(KeyTable *table);

extern uint32 key_hash(Key key);

/* Hides the cache miss of adding a key a little later. */
extern void key_table_prefetch(const KeyTable *table, uint32 hash);

/* Adds the key with that number if it is new. Returns its number and the table's copy of it. */
extern uint32 key_table_add(KeyTable *table, Key *key, uint32 hash, uint32 number, bool *found);

/* Counts the room that the table will need when it next grows. */
extern size_t key_table_bytes(const KeyTable *table);

#endif
