/* The SQL functions that evaluate an ACL for a caller. */
#include "postgres.h"

#include "utils/builtins.h"

#include "base/compat.h"
#include "caller/caller.h"
#include "caller/check.h"
#include "caller/current.h"
#include "directory/resolve.h"

PG_FUNCTION_INFO_V1(acl_admits);
PG_FUNCTION_INFO_V1(acl_allowed);
PG_FUNCTION_INFO_V1(acl_allowed_current);
PG_FUNCTION_INFO_V1(acl_permits);

Permission
permission_named(const text *word)
{
	static const char *const words[] = {"read", "write", "delete", "share"};
	size_t length = VARSIZE_ANY_EXHDR(word);

	for (size_t bit = 0; bit < lengthof(words); bit++)
		if (length == strlen(words[bit]) && memcmp(VARDATA_ANY(word), words[bit], length) == 0)
			return (Permission) (1 << bit);
	return 0;
}

static bool
permits(Datum acl, const Principals *who, Permission permission)
{
	Caller caller;

	caller_init(&caller, who);
	return rules_evaluate(rules_from_datum(acl), &caller, permission) == VERDICT_ALLOW;
}

Datum
acl_admits(PG_FUNCTION_ARGS)
{
	const Principals *who = detoast_principals_cached(fcinfo->flinfo, PG_GETARG_DATUM(1));

	PG_RETURN_BOOL(permits(PG_GETARG_DATUM(0), who, PERMIT_READ));
}

Datum
acl_allowed(PG_FUNCTION_ARGS)
{
	const Principals *who = resolve_names_cached(fcinfo->flinfo, fcinfo->args[1], fcinfo->args[2],
												 (NullableDatum){.isnull = true});

	if (PG_ARGISNULL(0))
		PG_RETURN_NULL();
	PG_RETURN_BOOL(permits(PG_GETARG_DATUM(0), who, PERMIT_READ));
}

Datum
acl_allowed_current(PG_FUNCTION_ARGS)
{
	PG_RETURN_BOOL(permits(PG_GETARG_DATUM(0), current_principals(fcinfo->flinfo), PERMIT_READ));
}

Datum
acl_permits(PG_FUNCTION_ARGS)
{
	const text *word = PG_GETARG_TEXT_PP(1);
	Permission permission = permission_named(word);

	if (!permission)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("unknown permission: \"%s\"", text_to_cstring(word)),
				errhint("The permissions are read, write, delete and share."));

	const Principals *who = detoast_principals_cached(fcinfo->flinfo, PG_GETARG_DATUM(2));

	PG_RETURN_BOOL(permits(PG_GETARG_DATUM(0), who, permission));
}
