/*
 * The comparisons of the server's types. Their orders need only be consistent, but each reads the
 * bytes that the real function would, so that ASan sees a value that is too short.
 */
#include "postgres.h"

#include <math.h>

#include "utils/builtins.h"
#include "utils/float.h"
#include "utils/varlena.h"

#include "bitmap/unaligned.h"
#include "fuzz.h"
#include "store/key.h"
#include "store/value.h"

struct varlena *
pg_detoast_datum_packed(struct varlena *datum)
{
	return datum;
}

text *
cstring_to_text_with_len(const char *s, int len)
{
	text *result = palloc(VARHDRSZ + len);

	SET_VARSIZE(result, VARHDRSZ + len);
	memcpy(VARDATA(result), s, len);
	return result;
}

int
varstr_cmp(const char *arg1, int len1, const char *arg2, int len2, Oid collid)
{
	return key_compare((Key){(const uint8 *) arg1, len1}, (Key){(const uint8 *) arg2, len2});
}

int
float8_cmp_internal(float8 a, float8 b)
{
	return float8_gt(a, b) - float8_lt(a, b);
}

/* The first digit follows a header of two bytes if the top bit is set, and otherwise of four. */
static int
first_digit(Datum numeric)
{
	const char *bytes = VARDATA(DatumGetPointer(numeric));
	size_t size = VARSIZE(DatumGetPointer(numeric)) - VARHDRSZ;
	size_t header = load16(bytes) & 0x8000 ? 2 : 4;

	return size - header > 0 ? load16(bytes + header) : 0;
}

/* The store calls only numeric_cmp() in this way. */
Datum
DirectFunctionCall2Coll(PGFunction func, Oid collation, Datum arg1, Datum arg2)
{
	return Int32GetDatum(first_digit(arg1) - first_digit(arg2));
}

/* The store calls only enum_cmp() in this way. Labels sort against the order of their OIDs. */
Datum
OidFunctionCall2Coll(Oid functionId, Oid collation, Datum arg1, Datum arg2)
{
	return Int32GetDatum((arg1 < arg2) - (arg1 > arg2));
}

/* A filter's comparison. The target puts the column's ValueType in fn_extra. */
Datum
FunctionCall2Coll(FmgrInfo *flinfo, Oid collation, Datum arg1, Datum arg2)
{
	const ValueType *type = flinfo->fn_extra;

	return Int32GetDatum(
		value_compare(type, value_from_datum(type, arg1), value_from_datum(type, arg2)));
}
