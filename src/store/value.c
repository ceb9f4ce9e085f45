/* Converts and compares values. This file is all that the store knows of SQL types. */
#include "postgres.h"

#include <math.h>

#include "catalog/pg_type.h"
#include "utils/builtins.h"
#include "utils/float.h"
#include "utils/fmgroids.h"
#include "utils/memutils.h"
#include "utils/uuid.h"
#include "utils/varlena.h"

#include "bitmap/unaligned.h"
#include "store/value.h"

/* A numeric's first two bytes have this bit, unless two more bytes of header follow. */
#define NUMERIC_SHORT_HEADER 0x8000

bool
value_type_of(Oid oid, Oid collation, ValueType *type)
{
	*type = (ValueType){.oid = oid, .collation = collation};
	switch (oid)
	{
		case BOOLOID:
		case INT2OID:
		case INT4OID:
		case INT8OID:
		case DATEOID:
		case TIMESTAMPOID:
		case TIMESTAMPTZOID:
			type->kind = VALUE_INTEGER;
			return true;
		case FLOAT4OID:
		case FLOAT8OID:
			type->kind = VALUE_FLOAT;
			return true;
		case ANYENUMOID:
			type->kind = VALUE_ENUM;
			return true;
		case UUIDOID:
			type->kind = VALUE_UUID;
			return true;
		case TEXTOID:
			type->kind = VALUE_TEXT;
			return true;
		case NUMERICOID:
			type->kind = VALUE_NUMERIC;
			return true;
		case INT2ARRAYOID:
		case INT4ARRAYOID:
		case INT8ARRAYOID:
		case UUIDARRAYOID:
		case TEXTARRAYOID:
		case VARCHARARRAYOID:
			type->kind = VALUE_ARRAY;
			return true;
		default:
			return false;
	}
}

/* Negative doubles sort backwards as integers. Flipping their other bits is its own inverse. */
static int64
flip_negative(int64 bits)
{
	return bits < 0 ? bits ^ PG_INT64_MAX : bits;
}

/* Every NaN becomes one word, above infinity, where PostgreSQL sorts it. */
static int64
word_from_double(double number)
{
	return isnan(number) ? PG_INT64_MAX : flip_negative((int64) load64(&number));
}

static double
word_to_double(int64 word)
{
	double number;

	store64(&number, flip_negative(word));
	return word == PG_INT64_MAX ? get_float8_nan() : number;
}

Value
value_from_datum(const ValueType *type, Datum datum)
{
	switch (type->oid)
	{
		case BOOLOID:
			return (Value){.word = DatumGetBool(datum)};
		case INT2OID:
			return (Value){.word = DatumGetInt16(datum)};
		case INT4OID:
		case DATEOID:
			return (Value){.word = DatumGetInt32(datum)};
		case ANYENUMOID:
			return (Value){.word = DatumGetObjectId(datum)};
		case FLOAT4OID:
			return (Value){.word = word_from_double(DatumGetFloat4(datum))};
		case FLOAT8OID:
			return (Value){.word = word_from_double(DatumGetFloat8(datum))};
		case UUIDOID:
			return (Value){.bytes = DatumGetUUIDP(datum)->data, .length = UUID_LEN};
		case TEXTOID:
		case NUMERICOID:
		{
			struct varlena *plain = PG_DETOAST_DATUM_PACKED(datum);

			return (Value){.bytes = (uint8 *) VARDATA_ANY(plain),
						   .length = VARSIZE_ANY_EXHDR(plain)};
		}
		default:
			Assert(type->kind == VALUE_INTEGER);
			return (Value){.word = DatumGetInt64(datum)};
	}
}

Datum
value_to_datum(const ValueType *type, Value value)
{
	Assert(!value.is_null && type->kind != VALUE_ARRAY);
	switch (type->oid)
	{
		case BOOLOID:
			return BoolGetDatum(value.word != 0);
		case INT2OID:
			return Int16GetDatum((int16) value.word);
		case INT4OID:
		case DATEOID:
			return Int32GetDatum((int32) value.word);
		case ANYENUMOID:
			return ObjectIdGetDatum((Oid) value.word);
		case FLOAT4OID:
			return Float4GetDatum((float4) word_to_double(value.word));
		case FLOAT8OID:
			return Float8GetDatum(word_to_double(value.word));
		case UUIDOID:
			return PointerGetDatum(memcpy(palloc(UUID_LEN), value.bytes, UUID_LEN));
		case TEXTOID:
		case NUMERICOID:
			return PointerGetDatum(
				cstring_to_text_with_len((const char *) value.bytes, (int) value.length));
		default:
			return Int64GetDatum(value.word);
	}
}

Value
value_copy(const ValueType *type, Value value)
{
	if (!value.is_null && !kind_is_word(type->kind))
		value.bytes = memcpy(palloc(value.length), value.bytes, value.length);
	return value;
}

bool
value_is_sound(const ValueType *type, Value value)
{
	if (type->kind == VALUE_UUID)
		return value.length == UUID_LEN;
	if (type->kind == VALUE_NUMERIC)
		return value.length >= 2 && value.length % 2 == 0 &&
			   (value.length >= 4 || (load16(value.bytes) & NUMERIC_SHORT_HEADER) != 0);
	return true;
}

static int
compare_numerics(const ValueType *type, Value a, Value b)
{
	Datum left = value_to_datum(type, a);
	Datum right = value_to_datum(type, b);
	int order = DatumGetInt32(DirectFunctionCall2(numeric_cmp, left, right));

	pfree(DatumGetPointer(left));
	pfree(DatumGetPointer(right));
	return order;
}

int
value_compare_images(const ValueType *type, Value a, Value b)
{
	if (kind_is_word(type->kind))
		return (a.word > b.word) - (a.word < b.word);

	int order = memcmp(a.bytes, b.bytes, Min(a.length, b.length));

	return order != 0 ? order : (a.length > b.length) - (a.length < b.length);
}

int
value_compare(const ValueType *type, Value a, Value b)
{
	Assert(!a.is_null && !b.is_null && type->kind != VALUE_ARRAY);
	switch (type->kind)
	{
		case VALUE_FLOAT:
			return float8_cmp_internal(word_to_double(a.word), word_to_double(b.word));
		case VALUE_ENUM:
			return DatumGetInt32(
				OidFunctionCall2(F_ENUM_CMP, value_to_datum(type, a), value_to_datum(type, b)));
		case VALUE_TEXT:
			return varstr_cmp((const char *) a.bytes, (int) a.length, (const char *) b.bytes,
							  (int) b.length, type->collation);
		case VALUE_NUMERIC:
			return compare_numerics(type, a, b);
		default:
			return value_compare_images(type, a, b);
	}
}

int
value_compare_stored(const ValueType *type, Value a, Value b)
{
	int order = value_compare(type, a, b);

	return order != 0 ? order : value_compare_images(type, a, b);
}
