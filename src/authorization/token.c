/*
 * Implements acl_bloom. A token reveals memberships, so only a role that may print the principals
 * may make one.
 */
#include "postgres.h"

#include "fmgr.h"

#include "authorization/reveal.h"
#include "rules/bloom.h"

PG_FUNCTION_INFO_V1(acl_bloom);

Datum
acl_bloom(PG_FUNCTION_ARGS)
{
	const Principals *who = principals_from_datum(PG_GETARG_DATUM(0));

	check_may_reveal(who, "make a token of");
	PG_RETURN_BYTEA_P(bloom_write(who, PG_GETARG_FLOAT8(1)));
}
