/*
 * Decides whether expressions keep the same value throughout one execution of a plan. Any node that
 * we do not recognize is assumed to vary.
 */
#include "postgres.h"

#include "catalog/pg_proc.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "utils/lsyscache.h"

#include "planning/invariant.h"

typedef struct Walk
{
	bool outermost; /* the query being planned runs once, so its WITH queries do too */
	Index depth;	/* subqueries entered */
} Walk;

/* Whether a subquery refers to anything outside itself, and so may be evaluated more than once. */
static bool
is_correlated(Node *node, void *context)
{
	Walk *walk = context;

	if (!node)
		return false;
	switch (nodeTag(node))
	{
		case T_Var:
			return ((Var *) node)->varlevelsup >= walk->depth;
		case T_Param:
			return ((Param *) node)->paramkind == PARAM_EXEC;
		case T_PlaceHolderVar:
		case T_GroupingFunc:
			return true;
		case T_Aggref:
			if (((Aggref *) node)->agglevelsup >= walk->depth)
				return true;
			break;
		case T_RangeTblEntry:
		{
			const RangeTblEntry *entry = (RangeTblEntry *) node;

			return entry->rtekind == RTE_CTE && entry->ctelevelsup >= walk->depth &&
				   !walk->outermost;
		}
		case T_Query:
		{
			Walk inner = {walk->outermost, walk->depth + 1};

			return query_tree_walker((Query *) node, is_correlated, &inner,
									 QTW_EXAMINE_RTES_BEFORE);
		}
		default:
#if PG_VERSION_NUM >= 170000
			if (IsA(node, MergeSupportFunc))
				return true;
#endif
#if PG_VERSION_NUM >= 180000
			if (IsA(node, ReturningExpr))
				return true;
#endif
			break;
	}
	return expression_tree_walker(node, is_correlated, context);
}

static bool
is_mutable(Oid function, void *context)
{
	return func_volatile(function) != PROVOLATILE_IMMUTABLE;
}

/*
 * Whether the expression's value may change during one execution. A stable function counts as
 * varying: current_setting() can change between two fetches from a cursor, or after set_config() in
 * the same statement. An uncorrelated subquery may still call one, because it runs only once.
 */
static bool
may_vary(Node *node, void *context)
{
	if (!node)
		return false;
	if (check_functions_in_node(node, is_mutable, NULL))
		return true;
	switch (nodeTag(node))
	{
		case T_Param:
			return ((Param *) node)->paramkind != PARAM_EXTERN;
		case T_Query:
			return is_correlated(node, context);
		case T_FuncExpr:
			if (((FuncExpr *) node)->funcretset)
				return true;
			break;
		case T_OpExpr:
			if (((OpExpr *) node)->opretset)
				return true;
			break;
		case T_ArrayCoerceExpr:
			/*
			 * elemexpr reads each element through a CaseTestExpr, which this walker would reject.
			 * Its input comes from arg, so only its functions need checking.
			 */
			return may_vary((Node *) ((ArrayCoerceExpr *) node)->arg, context) ||
				   contain_mutable_functions((Node *) ((ArrayCoerceExpr *) node)->elemexpr);
		case T_ArrayExpr:
		case T_BoolExpr:
		case T_CaseExpr:
		case T_CoalesceExpr:
		case T_CoerceToDomain:
		case T_CoerceViaIO:
		case T_Const:
		case T_FieldSelect:
		case T_List:
		case T_NullIfExpr:
		case T_NullTest:
		case T_RelabelType:
		case T_SubLink:
		case T_SubscriptingRef:
			break;
		default:
			return true;
	}
	return expression_tree_walker(node, may_vary, context);
}

/*
 * Whether each execution builds new expression state. PL/pgSQL's exec_eval_simple_expr() reuses the
 * state of a simple expression while its parameters change. So we answer false for an expression
 * outside a query, and for a query that reads no relation.
 */
static bool
gets_fresh_state(const PlannerInfo *root)
{
	if (!root || !root->parse)
		return false;

	ListCell *cell;

	foreach (cell, root->parse->rtable)
		if (lfirst_node(RangeTblEntry, cell)->rtekind != RTE_RESULT)
			return true;
	return false;
}

bool
fixed_for_execution(PlannerInfo *root, List *expressions)
{
	if (!gets_fresh_state(root))
		return false;

	Walk walk = {.outermost = root->parent_root == NULL};

	return !may_vary((Node *) expressions, &walk) &&
		   !contain_volatile_functions((Node *) expressions);
}
