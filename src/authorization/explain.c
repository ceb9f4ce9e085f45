/*
 * acl_explain, which tells which rule decided. It shows the folders and memberships behind that
 * rule only to those who may read the directory.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "utils/array.h"
#include "utils/builtins.h"

#include "authorization/reveal.h"
#include "base/result.h"
#include "caller/caller.h"
#include "directory/folders.h"
#include "directory/members.h"
#include "directory/resolve.h"
#include "rules/syntax.h"

PG_FUNCTION_INFO_V1(acl_explain);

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

/*
 * Returns the column "via": the folders that lead to the deciding rule, that rule, and then the
 * memberships that lead to its subject.
 */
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
