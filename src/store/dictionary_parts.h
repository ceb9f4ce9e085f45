/*
 * A dictionary that is written in parts, one by each step of a merge. Each part is a complete tree
 * for a range of keys. The last step makes the parts' roots the children of a common top.
 */
#ifndef ACL_SEARCH_DICTIONARY_PARTS_H
#define ACL_SEARCH_DICTIONARY_PARTS_H

#include "nodes/pg_list.h"

#include "store/dictionary.h"

typedef struct DictionaryPart
{
	DictionaryRoot root;
	uint32 key_length;
	uint8 key[FLEXIBLE_ARRAY_MEMBER]; /* the part's last */
} DictionaryPart;

static inline Key
part_last_key(const DictionaryPart *part)
{
	return (Key){part->key, part->key_length};
}

/* Appends a part, whose keys must come after those of the others. */
extern List *parts_append(List *parts, DictionaryRoot root, Key last_key);

/* Between two steps, the list is stored as a small dictionary with an entry for each part. */
extern DictionaryRoot parts_save(BlobWriter *blob, List *parts);
extern List *parts_load(const Blob *blob, DictionaryRoot saved);

/* Returns the root of an ordinary dictionary that has all the parts' keys. */
extern DictionaryRoot parts_join(BlobWriter *blob, List *parts);

#endif
