/* Builds the nodes of the expression trees that a request embeds in its statements. */
#ifndef ACL_SEARCH_EXPRESSIONS_H
#define ACL_SEARCH_EXPRESSIONS_H

#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "utils/lsyscache.h"

/* Casts the expression to a type that has the same representation, such as a domain's base type. */
static inline Expr *
relabel(Expr *expression, Oid type)
{
	if (exprType((Node *) expression) == type)
		return expression;
	return (Expr *) makeRelabelType(expression, type, -1, InvalidOid, COERCE_IMPLICIT_CAST);
}

/* These two leave the collations unset, for assign_expr_collations() to fill in. */
static inline Expr *
function_call(Oid function, Oid result, List *arguments)
{
	return (Expr *) makeFuncExpr(function, result, arguments, InvalidOid, InvalidOid,
								 COERCE_EXPLICIT_CALL);
}

static inline Expr *
operation(Oid operator_oid, Expr *left, Expr *right)
{
	Expr *result = make_opclause(operator_oid, get_op_rettype(operator_oid), false, left, right,
								 InvalidOid, InvalidOid);

	set_opfuncid((OpExpr *) result);
	return result;
}

#endif
