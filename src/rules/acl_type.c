/* The acl type's input, output, casts, comparison and hashing. */
#include "postgres.h"

#include "libpq/pqformat.h"
#include "utils/builtins.h"

#include "base/compat.h"
#include "rules/syntax.h"
#include "rules/wire.h"

PG_FUNCTION_INFO_V1(acl_in);
PG_FUNCTION_INFO_V1(acl_out);
PG_FUNCTION_INFO_V1(acl_recv);
PG_FUNCTION_INFO_V1(acl_send);
PG_FUNCTION_INFO_V1(acl_from_text);
PG_FUNCTION_INFO_V1(acl_to_text);
PG_FUNCTION_INFO_V1(acl_cmp);
PG_FUNCTION_INFO_V1(acl_eq);
PG_FUNCTION_INFO_V1(acl_ne);
PG_FUNCTION_INFO_V1(acl_lt);
PG_FUNCTION_INFO_V1(acl_le);
PG_FUNCTION_INFO_V1(acl_gt);
PG_FUNCTION_INFO_V1(acl_ge);
PG_FUNCTION_INFO_V1(acl_hash);
PG_FUNCTION_INFO_V1(acl_hash_extended);

Datum
acl_in(PG_FUNCTION_ARGS)
{
	const char *input = PG_GETARG_CSTRING(0);

	return parse_acl(input, strlen(input));
}

Datum
acl_from_text(PG_FUNCTION_ARGS)
{
	const text *input = PG_GETARG_TEXT_PP(0);

	return parse_acl(VARDATA_ANY(input), VARSIZE_ANY_EXHDR(input));
}

static char *
acl_to_cstring(Datum acl)
{
	StringInfoData out;

	initStringInfo(&out);
	print_rules(&out, rules_from_datum(acl));
	return out.data;
}

Datum
acl_out(PG_FUNCTION_ARGS)
{
	PG_RETURN_CSTRING(acl_to_cstring(PG_GETARG_DATUM(0)));
}

Datum
acl_to_text(PG_FUNCTION_ARGS)
{
	return CStringGetTextDatum(acl_to_cstring(PG_GETARG_DATUM(0)));
}

Datum
acl_recv(PG_FUNCTION_ARGS)
{
	StringInfo message = (StringInfo) PG_GETARG_POINTER(0);
	int size = message->len - message->cursor;

	return decode_acl(pq_getmsgbytes(message, size), size);
}

Datum
acl_send(PG_FUNCTION_ARGS)
{
	StringInfoData out;

	pq_begintypsend(&out);
	encode_acl(&out, rules_from_datum(PG_GETARG_DATUM(0)));
	PG_RETURN_BYTEA_P(pq_endtypsend(&out));
}

/* Equal ACLs have equal bytes, so ACLs are ordered and hashed as bytea is. */
static int
compare_arguments(FunctionCallInfo fcinfo)
{
	return DatumGetInt32(byteacmp(fcinfo));
}

Datum
acl_eq(PG_FUNCTION_ARGS)
{
	PG_RETURN_BOOL(compare_arguments(fcinfo) == 0);
}

Datum
acl_ne(PG_FUNCTION_ARGS)
{
	PG_RETURN_BOOL(compare_arguments(fcinfo) != 0);
}

Datum
acl_lt(PG_FUNCTION_ARGS)
{
	PG_RETURN_BOOL(compare_arguments(fcinfo) < 0);
}

Datum
acl_le(PG_FUNCTION_ARGS)
{
	PG_RETURN_BOOL(compare_arguments(fcinfo) <= 0);
}

Datum
acl_gt(PG_FUNCTION_ARGS)
{
	PG_RETURN_BOOL(compare_arguments(fcinfo) > 0);
}

Datum
acl_ge(PG_FUNCTION_ARGS)
{
	PG_RETURN_BOOL(compare_arguments(fcinfo) >= 0);
}

Datum
acl_cmp(PG_FUNCTION_ARGS)
{
	PG_RETURN_INT32(compare_arguments(fcinfo));
}

Datum
acl_hash(PG_FUNCTION_ARGS)
{
	return hashvarlena(fcinfo);
}

Datum
acl_hash_extended(PG_FUNCTION_ARGS)
{
	return hashvarlenaextended(fcinfo);
}
