/*
 * A segment's dictionary: a static B-tree from keys to ranges of the segment's blob.
 *
 * A node is its entries, their 16-bit offsets, and their 16-bit count. An entry is the key's
 * length, the key, and a DictionaryValue as three varints. The third holds the number of rows in
 * its low DICTIONARY_ROW_BITS bits, and the size of the positions above them. Above the leaves, the
 * key is a child's last and the value locates that child.
 */
#ifndef ACL_SEARCH_DICTIONARY_H
#define ACL_SEARCH_DICTIONARY_H

#include "store/blob.h"
#include "store/key.h"

/* Within one part (dictionary_parts.h), every node but a level's last has two entries or more. */
#define MAX_DICTIONARY_HEIGHT 40

#define DICTIONARY_ROW_BITS 21

typedef struct DictionaryRoot
{
	uint64 offset;
	uint32 size;
	uint32 height; /* zero if there are no keys */
} DictionaryRoot;

typedef struct DictionaryValue
{
	uint64 offset;
	uint64 size;
	uint64 rows;
	uint64 positions_size; /* a term's positions end where its posting list starts */
} DictionaryValue;

typedef struct DictionaryWriter DictionaryWriter;

extern DictionaryWriter *dictionary_begin(BlobWriter *blob);

/* Keys must ascend. */
extern void dictionary_add(DictionaryWriter *writer, Key key, DictionaryValue value);
extern DictionaryRoot dictionary_finish(DictionaryWriter *writer);

typedef struct DictionaryNode DictionaryNode;

typedef struct DictionaryCursor
{
	const Blob *blob;
	DictionaryRoot root;
	DictionaryNode *path; /* from the leaf up */

	/* The current entry. Its key is never empty, and lasts until the cursor moves. */
	Key key;
	DictionaryValue value;
} DictionaryCursor;

extern void dictionary_open(DictionaryCursor *cursor, const Blob *blob, DictionaryRoot root);

/* Moves to the first entry at or after the key; false if there is none. */
extern bool dictionary_seek(DictionaryCursor *cursor, Key key);
extern bool dictionary_first(DictionaryCursor *cursor);
extern bool dictionary_find(DictionaryCursor *cursor, Key key);

/* Moves to the next entry, or returns false at the end. The last move must have returned true. */
extern bool dictionary_next(DictionaryCursor *cursor);

#endif
