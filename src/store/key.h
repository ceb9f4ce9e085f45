/* The keys of a segment's dictionary. Their first byte says what they stand for. */
#ifndef ACL_SEARCH_KEY_H
#define ACL_SEARCH_KEY_H

#include "tsearch/ts_type.h"

#include "rules/principals.h"

/*
 * A first byte below these tags is a text column's number, and a lexeme follows it. Beside each tag
 * is what follows that tag.
 */
#define TAG_GUARDED 0xFA   /* a big-endian layer; lists the rows with a principal's guard there */
#define TAG_GUARD 0xFB	   /* the principal that a guard names, as after TAG_PRINCIPAL */
#define TAG_ELEMENT 0xFC   /* the value column's number and an element of its array */
#define TAG_NULL_TEXT 0xFD /* a text column's number; lists the rows where it is NULL */
#define TAG_FOLDER 0xFE	   /* the name, and for a conditional rule a FolderUse */
#define TAG_PRINCIPAL 0xFF /* the hash (big-endian, so that it sorts), the kind and the name */

#define PRINCIPAL_KEY_HEADER 6
#define MAX_KEY_BYTES (1 + MAXSTRLEN)

typedef struct Key
{
	const uint8 *bytes;
	uint32 length;
} Key;

typedef struct KeyBuffer
{
	uint8 bytes[MAX_KEY_BYTES];
} KeyBuffer;

static inline int
key_compare(Key a, Key b)
{
	int order = memcmp(a.bytes, b.bytes, Min(a.length, b.length));

	return order != 0 ? order : (a.length > b.length) - (a.length < b.length);
}

/* For qsort() and bsearch(). */
static inline int
key_compare_indirect(const void *a, const void *b)
{
	return key_compare(*(const Key *) a, *(const Key *) b);
}

static inline bool
key_has_prefix(Key key, Key prefix)
{
	return key.length >= prefix.length && memcmp(key.bytes, prefix.bytes, prefix.length) == 0;
}

/* Whether the key's value is a list of layers, not of postings. */
static inline bool
key_is_subject(Key key)
{
	return key.bytes[0] >= TAG_FOLDER || key.bytes[0] == TAG_GUARDED || key.bytes[0] == TAG_GUARD;
}

static inline Key
tagged_key(KeyBuffer *buffer, uint8 tag, const void *rest, uint32 length)
{
	Assert(length < MAX_KEY_BYTES);
	buffer->bytes[0] = tag;
	memcpy(buffer->bytes + 1, rest, length);
	return (Key){buffer->bytes, 1 + length};
}

static inline Key
null_text_key(KeyBuffer *buffer, uint8 column)
{
	return tagged_key(buffer, TAG_NULL_TEXT, &column, 1);
}

static inline Key
guarded_key(KeyBuffer *buffer, uint32 layer)
{
	uint8 number[] = {layer >> 24, layer >> 16, layer >> 8, layer};

	return tagged_key(buffer, TAG_GUARDED, number, sizeof(number));
}

/*
 * How a rule uses a folder. In a key, this number follows the name and a zero byte, which no name
 * can contain.
 */
typedef enum FolderUse
{
	FOLDER_PLAIN = 0, /* this one adds nothing to the key */
	FOLDER_ALLOWS = 1,
	FOLDER_GUARD = 2
} FolderUse;

static inline Key
folder_key(KeyBuffer *buffer, const char *name, uint32 length, FolderUse use)
{
	Key key = tagged_key(buffer, TAG_FOLDER, name, length);

	Assert(length <= MAX_NAME_BYTES);
	if (use == FOLDER_PLAIN)
		return key;
	buffer->bytes[key.length++] = 0;
	buffer->bytes[key.length++] = use;
	return key;
}

/* Returns the use in a folder's key, and sets the length of the name that follows the tag. */
static inline FolderUse
folder_key_use(Key key, int *length)
{
	bool has_use = key.length > 2 && key.bytes[key.length - 2] == 0;

	*length = (int) key.length - (has_use ? 3 : 1);
	return has_use ? (FolderUse) key.bytes[key.length - 1] : FOLDER_PLAIN;
}

static inline Key
principal_key(KeyBuffer *buffer, Principal principal, uint32 hash)
{
	uint8 header[PRINCIPAL_KEY_HEADER] = {TAG_PRINCIPAL, hash >> 24, hash >> 16,
										  hash >> 8,	 hash,		 principal.kind};

	Assert(principal.length <= MAX_NAME_BYTES);
	memcpy(buffer->bytes, header, sizeof(header));
	if (principal.length > 0)
		memcpy(buffer->bytes + sizeof(header), principal.name, principal.length);
	return (Key){buffer->bytes, sizeof(header) + principal.length};
}

/* The same with either TAG_PRINCIPAL or TAG_GUARD. */
static inline Key
tagged_principal_key(KeyBuffer *buffer, uint8 tag, Principal principal, uint32 hash)
{
	Key key = principal_key(buffer, principal, hash);

	buffer->bytes[0] = tag;
	return key;
}

/* The key must be at least PRINCIPAL_KEY_HEADER long. */
static inline uint32
principal_key_hash(Key key)
{
	return (uint32) key.bytes[1] << 24 | key.bytes[2] << 16 | key.bytes[3] << 8 | key.bytes[4];
}

#endif
