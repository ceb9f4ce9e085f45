/* A hash table whose keys are C strings of any length. It lasts as long as the current context. */
#ifndef ACL_SEARCH_STRING_SET_H
#define ACL_SEARCH_STRING_SET_H

#include "common/hashfn.h"

typedef struct StringEntry
{
	const char *key; /* not copied */
	int number;		 /* this and flag are free for any use */
	bool flag;
	char status;
} StringEntry;

#define SH_PREFIX strings
#define SH_ELEMENT_TYPE StringEntry
#define SH_KEY_TYPE const char *
#define SH_KEY key
#define SH_HASH_KEY(table, key) hash_bytes((const unsigned char *) (key), (int) strlen(key))
#define SH_EQUAL(table, a, b) (strcmp(a, b) == 0)
#define SH_SCOPE static inline
#define SH_DECLARE
#define SH_DEFINE
#include "lib/simplehash.h"

#endif
