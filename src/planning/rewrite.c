/*
 * Planner support functions. simplify_function() calls them while it simplifies a query, and they
 * rewrite every check of the read permission as acl @> principals, the one form that an index can
 * answer.
 */
#include "postgres.h"

#include "catalog/pg_collation.h"
#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "nodes/supportnodes.h"

#include "base/catalog.h"
#include "caller/caller.h"
#include "caller/check.h"
#include "planning/conditions.h"
#include "planning/invariant.h"

PG_FUNCTION_INFO_V1(acl_allowed_support);
PG_FUNCTION_INFO_V1(acl_permits_support);
PG_FUNCTION_INFO_V1(acl_resolve_support);
PG_FUNCTION_INFO_V1(acl_admits_selectivity);

/*
 * The selectivity of every ACL check. It is a constant, so that an estimate says nothing of hidden
 * rows.
 */
#define CHECK_SELECTIVITY 0.1

Oid
check_operator(void)
{
	return catalog_operator("@>", catalog_type("acl"), catalog_type("acl_principals"));
}

/*
 * The next three functions return NULL if one of the extension's objects is missing. The planner
 * then leaves the call as it is.
 */
static Expr *
make_check(Expr *acl, Expr *who)
{
	Oid check = check_operator();

	if (!who || !OidIsValid(check))
		return NULL;

	Expr *clause = make_opclause(check, BOOLOID, false, acl, who, InvalidOid, InvalidOid);

	set_opfuncid((OpExpr *) clause);
	return clause;
}

static Expr *
make_resolve(PlannerInfo *root, List *arguments)
{
	static const Oid types[] = {TEXTOID, TEXTARRAYOID, TEXTARRAYOID};
	List *arrays = list_copy_tail(arguments, 1);
	Oid function = fixed_for_execution(root, arrays)
					   ? catalog_internal_function("acl_resolve_once", lengthof(types), types)
					   : catalog_function("acl_resolve", lengthof(types), types);

	if (!OidIsValid(function))
		return NULL;
	return (Expr *) makeFuncExpr(function, catalog_type("acl_principals"), arguments, InvalidOid,
								 InvalidOid, COERCE_EXPLICIT_CALL);
}

static Expr *
make_current(void)
{
	Oid function = catalog_function("acl_current", 0, NULL);

	if (!OidIsValid(function))
		return NULL;
	return (Expr *) makeFuncExpr(function, catalog_type("acl_principals"), NIL, InvalidOid,
								 InvalidOid, COERCE_EXPLICIT_CALL);
}

/* Returns the support request if it asks to simplify a call, and otherwise NULL. */
static const SupportRequestSimplify *
simplify_request(FunctionCallInfo fcinfo)
{
	const SupportRequestSimplify *request = (SupportRequestSimplify *) PG_GETARG_POINTER(0);

	return IsA(request, SupportRequestSimplify) ? request : NULL;
}

Datum
acl_resolve_support(PG_FUNCTION_ARGS)
{
	const SupportRequestSimplify *request = simplify_request(fcinfo);

	PG_RETURN_POINTER(request ? make_resolve(request->root, request->fcall->args) : NULL);
}

Datum
acl_allowed_support(PG_FUNCTION_ARGS)
{
	const SupportRequestSimplify *request = simplify_request(fcinfo);

	if (!request)
		PG_RETURN_POINTER(NULL);

	const List *arguments = request->fcall->args;

	if (list_length(arguments) == 1)
		PG_RETURN_POINTER(make_check(linitial(arguments), make_current()));

	Const *no_roles = makeNullConst(TEXTARRAYOID, -1, DEFAULT_COLLATION_OID);
	List *names = list_make3(lsecond(arguments), lthird(arguments), no_roles);

	PG_RETURN_POINTER(make_check(linitial(arguments), make_resolve(request->root, names)));
}

Datum
acl_permits_support(PG_FUNCTION_ARGS)
{
	const SupportRequestSimplify *request = simplify_request(fcinfo);

	if (!request)
		PG_RETURN_POINTER(NULL);

	const List *arguments = request->fcall->args;
	const Const *word = lsecond(arguments);

	if (!IsA(word, Const) || word->constisnull ||
		permission_named(DatumGetTextPP(word->constvalue)) != PERMIT_READ)
		PG_RETURN_POINTER(NULL);
	PG_RETURN_POINTER(make_check(linitial(arguments), lthird(arguments)));
}

Datum
acl_admits_selectivity(PG_FUNCTION_ARGS)
{
	PG_RETURN_FLOAT8(CHECK_SELECTIVITY);
}
