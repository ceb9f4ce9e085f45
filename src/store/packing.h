/* Numbers packed at a fixed bit width, from the low bit of the first byte up. */
#ifndef ACL_SEARCH_PACKING_H
#define ACL_SEARCH_PACKING_H

#include "lib/stringinfo.h"
#include "port/pg_bswap.h"

#include "bitmap/unaligned.h"

#define PACKED_BYTES(count, bits) (((size_t) (count) * (bits) + 7) / 8)

/* Appends values[i] - less, in the fewest bits that hold them all, and returns that width. */
extern uint8 pack_numbers(StringInfo out, const uint32 *values, uint32 count, uint32 less);

/* The same at a given width, which must hold them all. */
extern void pack_at_width(StringInfo out, const uint32 *values, uint32 count, uint32 less,
						  int bits);

/*
 * Returns a word whose low 57 bits or more are the packed bits from this one on. It always loads 8
 * bytes, so the buffer needs 7 readable bytes after its data.
 */
static inline uint64
packed_bits_at(const uint8 *packed, uint32 bit)
{
	uint64 word = load64(packed + bit / 8);

#ifdef WORDS_BIGENDIAN
	word = pg_bswap64(word);
#endif
	return word >> (bit % 8);
}

static inline uint32
packed_number(const uint8 *packed, uint32 bits, uint32 index)
{
	return packed_bits_at(packed, index * bits) & ((UINT64CONST(1) << bits) - 1);
}

#endif
