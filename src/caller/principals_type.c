/*
 * Input of the acl_principals type. Output can reveal memberships, so it is in
 * authorization/principals_output.c.
 */
#include "postgres.h"

#include "libpq/pqformat.h"

#include "rules/syntax.h"
#include "rules/wire.h"

PG_FUNCTION_INFO_V1(acl_principals_in);
PG_FUNCTION_INFO_V1(acl_principals_recv);

Datum
acl_principals_in(PG_FUNCTION_ARGS)
{
	const char *input = PG_GETARG_CSTRING(0);

	PG_RETURN_POINTER(parse_principals(input, strlen(input)));
}

Datum
acl_principals_recv(PG_FUNCTION_ARGS)
{
	StringInfo message = (StringInfo) PG_GETARG_POINTER(0);
	int size = message->len - message->cursor;

	PG_RETURN_POINTER(decode_principals(pq_getmsgbytes(message, size), size));
}
