/* The keys of a segment's dictionary. Their first byte says what they stand for. */
#ifndef ACL_SEARCH_KEY_H
#define ACL_SEARCH_KEY_H

#include "tsearch/ts_type.h"

#include "rules/principals.h"

/* A byte below these is a text column's number, and a lexeme follows. */
#define TAG_ELEMENT 0xFC   /* then the value column's number and an element of its array */
#define TAG_NULL_TEXT 0xFD /* then the column's number: the rows where it is NULL */
#define TAG_FOLDER 0xFE	   /* then the name */
#define TAG_PRINCIPAL 0xFF /* then the hash (big-endian, so that it sorts), the kind, the name */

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
	return key.bytes[0] >= TAG_FOLDER;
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

/* The key must be at least PRINCIPAL_KEY_HEADER long. */
static inline uint32
principal_key_hash(Key key)
{
	return (uint32) key.bytes[1] << 24 | key.bytes[2] << 16 | key.bytes[3] << 8 | key.bytes[4];
}

#endif
