/* The SQL functions that evaluate a list for a caller. */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "utils/array.h"
#include "utils/builtins.h"

#include "base/compat.h"
#include "base/result.h"
#include "caller/caller.h"
#include "caller/check.h"
#include "caller/current.h"
#include "directory/folders.h"
#include "directory/members.h"
#include "directory/resolve.h"
#include "rules/syntax.h"

PG_FUNCTION_INFO_V1(acl_admits);
PG_FUNCTION_INFO_V1(acl_allowed);
PG_FUNCTION_INFO_V1(acl_allowed_current);
PG_FUNCTION_INFO_V1(acl_permits);
PG_FUNCTION_INFO_V1(acl_explain);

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

static Datum
text_array(const List *texts)
{
	ArrayBuildState *array = initArrayResult(TEXTOID, CurrentMemoryContext, false);
	ListCell *cell;

	foreach (cell, texts)
		accumArrayResult(array, PointerGetDatum(lfirst(cell)), false, TEXTOID,
						 CurrentMemoryContext);
	return makeArrayResult(array, CurrentMemoryContext);
}

/* The folders and the rule in the last of them, then the memberships. */
static Datum
chain_behind(Caller *caller, Rule rule, const char *written)
{
	List *chain = NIL;

	if (rule.subject.kind == KIND_FOLDER)
		chain = lcons(cstring_to_text(written), folders_chain(caller, &rule));
	return text_array(list_concat(chain, members_chain(caller->principals, rule.subject)));
}

Datum
acl_explain(PG_FUNCTION_ARGS)
{
	Caller *caller = caller_create(detoast_principals_cached(fcinfo->flinfo, PG_GETARG_DATUM(1)));
	Rule rule;
	int number;
	Verdict verdict =
		rules_explain(rules_from_datum(PG_GETARG_DATUM(0)), caller, PERMIT_READ, &rule, &number);
	bool undecided = verdict == VERDICT_NONE;
	Datum values[4] = {BoolGetDatum(verdict == VERDICT_ALLOW)};
	bool nulls[4] = {false, undecided, undecided, undecided};

	if (!undecided)
	{
		StringInfoData written;

		initStringInfo(&written);
		print_rule(&written, &rule);
		values[1] = CStringGetTextDatum(written.data);
		values[2] = Int32GetDatum(number);
		nulls[3] = !may_read_directory();
		if (!nulls[3])
			values[3] = chain_behind(caller, rule, written.data);
	}
	return result_row(fcinfo, values, nulls);
}
