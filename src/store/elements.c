/* Turns arrays into elements, and elements into dictionary keys. */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "common/cryptohash.h"
#include "common/sha2.h"
#include "miscadmin.h"
#include "port/pg_bswap.h"
#include "utils/array.h"

#include "store/elements.h"

/* These are part of the stored format, and must not change. */
#define MAX_PLAIN_BYTES 255
#define PLAIN_ELEMENT 'p'
#define HASHED_ELEMENT 'h'

static void
append_element(StringInfo out, char letter, const void *bytes, size_t size)
{
	append_varint(out, 1 + size);
	append_bytes(out, &letter, 1);
	append_bytes(out, bytes, size);
}

static void
append_digest(StringInfo out, Value text)
{
	pg_cryptohash_ctx *hash = pg_cryptohash_create(PG_SHA256);
	uint8 digest[PG_SHA256_DIGEST_LENGTH];

	if (pg_cryptohash_init(hash) < 0 || pg_cryptohash_update(hash, text.bytes, text.length) < 0 ||
		pg_cryptohash_final(hash, digest, sizeof(digest)) < 0)
		elog(ERROR, "could not hash an array's element: %s", pg_cryptohash_error(hash));
	pg_cryptohash_free(hash);
	append_element(out, HASHED_ELEMENT, digest, sizeof(digest));
}

static void
append_datum(StringInfo out, Oid oid, Datum datum)
{
	ValueType type;

	if (!value_type_of(oid == VARCHAROID ? TEXTOID : oid, InvalidOid, &type))
		elog(ERROR, "an index cannot hold elements of type %u", oid);

	Value value = value_from_datum(&type, datum);

	if (kind_is_word(type.kind))
	{
		uint64 big_endian = pg_hton64(value.word);

		append_element(out, PLAIN_ELEMENT, &big_endian, sizeof(big_endian));
	}
	else if (value.length <= MAX_PLAIN_BYTES)
		append_element(out, PLAIN_ELEMENT, value.bytes, value.length);
	else
		append_digest(out, value);
}

Value
elements_from_array(Datum array, bool *has_null)
{
	ArrayType *plain = DatumGetArrayTypeP(array);
	ArrayIterator iterator = array_create_iterator(plain, 0, NULL);
	StringInfoData out;
	Datum element;
	bool is_null;

	initStringInfo(&out);
	*has_null = false;
	while (array_iterate(iterator, &element, &is_null))
	{
		CHECK_FOR_INTERRUPTS();
		*has_null |= is_null;
		if (!is_null)
			append_datum(&out, ARR_ELEMTYPE(plain), element);
	}
	array_free_iterator(iterator);
	return (Value){.bytes = (uint8 *) out.data, .length = out.len};
}

Value
elements_from_datum(Oid type, Datum element)
{
	StringInfoData out;

	initStringInfo(&out);
	append_datum(&out, type, element);
	return (Value){.bytes = (uint8 *) out.data, .length = out.len};
}

bool
elements_next(ByteCursor *cursor, Key *element)
{
	if (cursor->left == 0)
		return false;

	uint64 size = take_varint(cursor);

	if (size == 0 || size > 1 + MAX_PLAIN_BYTES)
		report_corruption(cursor->index, "An array's element has an impossible size.");
	*element = (Key){take_bytes(cursor, size), size};
	return true;
}

Key
element_key(KeyBuffer *buffer, int column, Key element)
{
	buffer->bytes[0] = TAG_ELEMENT;
	buffer->bytes[1] = column;
	memcpy(buffer->bytes + 2, element.bytes, element.length);
	return (Key){buffer->bytes, 2 + element.length};
}
