/* Packs numbers into bits. */
#include "postgres.h"

#include "port/pg_bitutils.h"

#include "store/packing.h"

static uint8
bits_for(uint32 all_values)
{
	return all_values == 0 ? 0 : pg_leftmost_one_pos32(all_values) + 1;
}

void
pack_at_width(StringInfo out, const uint32 *values, uint32 count, uint32 less, int bits)
{
	if (bits == 0)
		return;
	enlargeStringInfo(out, (int) PACKED_BYTES(count, bits));

	uint8 *next = (uint8 *) out->data + out->len;
	uint64 waiting = 0;
	int waiting_bits = 0;

	for (uint32 i = 0; i < count; i++)
	{
		waiting |= (uint64) (values[i] - less) << waiting_bits;
		for (waiting_bits += bits; waiting_bits >= 8; waiting_bits -= 8, waiting >>= 8)
			*next++ = (uint8) waiting;
	}
	if (waiting_bits > 0)
		*next++ = (uint8) waiting;
	out->len = (int) (next - (uint8 *) out->data);
}

uint8
pack_numbers(StringInfo out, const uint32 *values, uint32 count, uint32 less)
{
	uint32 all_values = 0;

	for (uint32 i = 0; i < count; i++)
		all_values |= values[i] - less;

	uint8 bits = bits_for(all_values);

	pack_at_width(out, values, count, less, bits);
	return bits;
}
