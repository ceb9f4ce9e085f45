/* Errors of acl_score's binding, and the form in which a generic plan carries one. */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "utils/builtins.h"

#include "score/refusal.h"
#include "score/score.h"

Refusal *
refusal_make(int sqlstate, const char *message, const char *detail, const char *hint)
{
	Refusal *refusal = palloc(sizeof(Refusal));

	*refusal = (Refusal){sqlstate, message, detail, hint};
	return refusal;
}

Refusal *
refusal_no_index(const char *detail)
{
	return refusal_make(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
						"acl_score needs an acl_search index on its first argument", detail,
						"Pass a table's indexed column or expression, or a concatenation of them. "
						"Create the index with CREATE INDEX ON ... USING acl_search (tsv, acl).");
}

void
refusal_raise(const Refusal *refusal)
{
	ereport(ERROR, errcode(refusal->sqlstate), errmsg_internal("%s", refusal->message),
			refusal->detail[0] != '\0' ? errdetail_internal("%s", refusal->detail) : 0,
			errhint("%s", refusal->hint));
}

static Const *
make_text(const char *string)
{
	return makeConst(TEXTOID, -1, InvalidOid, -1, CStringGetTextDatum(string), false, false);
}

static const char *
read_text(const List *arguments, int index)
{
	return TextDatumGetCString(list_nth_node(Const, arguments, index)->constvalue);
}

/*
 * The text stays as the last argument. Without a column among its arguments, the planner would
 * evaluate the call to estimate a condition, and so raise the error after all.
 */
Expr *
refusal_defer(const Refusal *refusal, Expr *text)
{
	Const *sqlstate = makeConst(INT4OID, -1, InvalidOid, sizeof(int32),
								Int32GetDatum(refusal->sqlstate), false, true);
	char *hint = psprintf("%s If that depends on a parameter, the statement needs a custom plan.",
						  refusal->hint);

	return planner_call_make(CALL_REFUSED,
							 list_make5(sqlstate, make_text(refusal->message),
										make_text(refusal->detail), make_text(hint), text));
}

void
refusal_raise_deferred(const Expr *expression)
{
	const List *arguments = planner_call_arguments(CALL_REFUSED, expression);

	if (arguments != NIL)
		refusal_raise(&(Refusal){DatumGetInt32(linitial_node(Const, arguments)->constvalue),
								 read_text(arguments, 1), read_text(arguments, 2),
								 read_text(arguments, 3)});
}
