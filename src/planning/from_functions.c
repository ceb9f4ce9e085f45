/* Inlines functions in FROM, unless an outer join could make their columns NULL. */
#include "postgres.h"

#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "parser/parsetree.h"

#include "planning/from_functions.h"

static bool
has_outer_join(const Query *query)
{
	ListCell *cell;

	foreach (cell, query->rtable)
		if (lfirst_node(RangeTblEntry, cell)->rtekind == RTE_JOIN &&
			lfirst_node(RangeTblEntry, cell)->jointype != JOIN_INNER)
			return true;
	return false;
}

static bool
has_columns(Node *node, void *context)
{
	return node != NULL &&
		   (IsA(node, Var) || IsA(node, PlaceHolderVar) || IsA(node, SubLink) ||
			IsA(node, SubPlan) || expression_tree_walker(node, has_columns, context));
}

static Node *
inline_function(Node *node, void *context)
{
	const Query *query = context;

	if (node == NULL || !IsA(node, Var))
		return expression_tree_mutator(node, inline_function, context);

	const Var *column = (Var *) node;
	const RangeTblEntry *entry =
		column->varlevelsup == 0 ? rt_fetch(column->varno, query->rtable) : NULL;

	if (entry == NULL || entry->rtekind != RTE_FUNCTION || list_length(entry->functions) != 1 ||
		column->varattno != 1)
		return node;

	Node *call = linitial_node(RangeTblFunction, entry->functions)->funcexpr;

	if (exprType(call) != column->vartype || expression_returns_set(call) ||
		has_columns(call, NULL) || contain_volatile_functions(call))
		return node;
	return copyObject(call);
}

Node *
inline_from_functions(PlannerInfo *root, Node *expression)
{
	return has_outer_join(root->parse) ? expression : inline_function(expression, root->parse);
}
