/* Variable-length integers, and a bounds-checked cursor of stored bytes. */
#ifndef ACL_SEARCH_BYTES_H
#define ACL_SEARCH_BYTES_H

#include "lib/stringinfo.h"

#include "store/page.h"

#define MAX_VARINT_BYTES 10

/*
 * Stores seven bits in each byte, low bits first, and returns the number of bytes. Every byte but
 * the last has its high bit set.
 */
static inline int
varint_encode(uint8 *out, uint64 value)
{
	int size = 0;

	for (; value >= 0x80; value >>= 7)
		out[size++] = (uint8) (value | 0x80);
	out[size++] = (uint8) value;
	return size;
}

static inline void
append_varint(StringInfo out, uint64 value)
{
	if (out->maxlen - out->len <= MAX_VARINT_BYTES)
		enlargeStringInfo(out, MAX_VARINT_BYTES);
	out->len += varint_encode((uint8 *) out->data + out->len, value);
}

static inline void
append_bytes(StringInfo out, const void *bytes, size_t size)
{
	appendBinaryStringInfoNT(out, bytes, (int) size);
}

typedef struct ByteCursor
{
	Relation index; /* named in errors */
	const uint8 *next;
	size_t left;
} ByteCursor;

static inline const uint8 *
take_bytes(ByteCursor *cursor, uint64 size)
{
	const uint8 *bytes = cursor->next;

	if (unlikely(size > cursor->left))
		report_corruption(cursor->index, "A stored structure ends early.");
	cursor->next += size;
	cursor->left -= size;
	return bytes;
}

static inline void
take_copy(ByteCursor *cursor, void *out, size_t size)
{
	memcpy(out, take_bytes(cursor, size), size);
}

static inline uint64
take_varint(ByteCursor *cursor)
{
	uint64 value = 0;

	for (int shift = 0; shift < 64; shift += 7)
	{
		uint8 byte = *take_bytes(cursor, 1);

		value |= (uint64) (byte & 0x7F) << shift;
		if (byte < 0x80)
			return value;
	}
	report_corruption(cursor->index, "A stored number is too long.");
}

#endif
