/* Finds where a call of acl_score stands in the query that is being planned. */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "optimizer/prep.h"

#include "base/compat.h"
#include "score/call_site.h"

static bool
find_column(Node *node, void *found)
{
	if (node == NULL || !IsA(node, Var))
		return expression_tree_walker(node, find_column, found);
	*(Node **) found = node;
	return true;
}

/*
 * preprocess_function_rtes() simplifies the arguments of functions in FROM before
 * pull_up_subqueries() has merged subqueries. For a subquery that is being merged,
 * pull_up_simple_subquery() does so under a root whose parent_root skips the enclosing query, so
 * outer columns would be looked up one level too high.
 *
 * subquery_planner() sets hasLateralRTEs only after both steps. preprocess_expression() then
 * simplifies the arguments again, but only those of a LATERAL function.
 */
static bool
may_be_in_from_function(const PlannerInfo *root, const Var *column)
{
	Node *argument;
	ListCell *cell;

	if (root->hasLateralRTEs)
		return false;
	foreach (cell, root->parse->rtable)
	{
		const RangeTblEntry *entry = lfirst(cell);

		if (entry->rtekind == RTE_FUNCTION &&
			(entry->lateral ||
			 (column->varlevelsup > 0 && find_column((Node *) entry->functions, &argument))))
			return true;
	}
	return false;
}

/*
 * Whether a Var as the query has it may have become this column of the argument. The planner may
 * have taken the column from a whole row, or from an outer query's join alias.
 */
static bool
may_become(const Var *written, const Var *column)
{
	if (written->varlevelsup != column->varlevelsup)
		return false;
	return written->varlevelsup > 0 ||
		   (written->varattno == InvalidAttrNumber && written->varno == column->varno) ||
		   (equal(written, column) && written->location == column->location);
}

static bool
has_column(Node *node, void *context)
{
	if (node != NULL && IsA(node, Var))
		return may_become((Var *) node, context);
	return expression_tree_walker(node, has_column, context);
}

static bool
has_column_in_exists(Node *node, void *column)
{
	if (node == NULL)
		return false;
	if (IsA(node, Query))
		return query_tree_walker((Query *) node, has_column_in_exists, column, 0);
	if (IsA(node, SubLink) && ((SubLink *) node)->subLinkType == EXISTS_SUBLINK &&
		has_column(castNode(Query, ((SubLink *) node)->subselect)->jointree->quals, column))
		return true;
	return expression_tree_walker(node, has_column_in_exists, column);
}

/*
 * After make_subplan() has planned an EXISTS, it tries a hashed form too. For that,
 * convert_EXISTS_to_ANY() simplifies the subquery's WHERE under the outer query's root, in which
 * the column numbers mean other tables.
 */
static bool
may_be_in_exists(const PlannerInfo *root, Var *column)
{
	const PlannerInfo *last =
		root->glob != NULL && root->glob->subroots != NIL ? llast(root->glob->subroots) : NULL;

	return last != NULL && last->parent_root == root &&
		   (has_column_in_exists((Node *) root->parse, column) ||
			has_column_in_exists((Node *) root->append_rel_list, column));
}

bool
is_premature(PlannerInfo *root, Node *argument)
{
	Node *column;

	return find_column(argument, &column) && (may_be_in_from_function(root, (Var *) column) ||
											  may_be_in_exists(root, (Var *) column));
}

/*
 * The range table entries below this node whose columns no outer join can set to NULL, and that are
 * not on the inner side of a semi or anti join.
 */
static Relids
plain_entries(Node *node)
{
	Relids entries = NULL;
	ListCell *cell;

	check_stack_depth();
	if (IsA(node, RangeTblRef))
		return bms_make_singleton(((RangeTblRef *) node)->rtindex);
	if (IsA(node, FromExpr))
	{
		foreach (cell, ((FromExpr *) node)->fromlist)
			entries = bms_join(entries, plain_entries(lfirst(cell)));
		return entries;
	}

	const JoinExpr *join = castNode(JoinExpr, node);

	if (join->jointype != JOIN_RIGHT && join->jointype != JOIN_FULL)
		entries = plain_entries(join->larg);
	if (join->jointype == JOIN_RIGHT || join->jointype == JOIN_INNER)
		entries = bms_join(entries, plain_entries(join->rarg));
	return entries;
}

static bool
has_call(Node *node, void *column)
{
	if (node != NULL && (IsA(node, FuncExpr) || IsA(node, OpExpr)) && exprType(node) == FLOAT8OID)
		return has_column(node, column);
	return expression_tree_walker(node, has_call, column);
}

typedef struct Reach
{
	PlannerInfo *root;
	Node *column;
	Relids entries;
} Reach;

/* A join's condition can use only what is joined there, and what LATERAL has brought in. */
static bool
narrow_to_joins(Node *node, void *context)
{
	Reach *reach = context;

	if (node == NULL)
		return false;

	Node *conditions = IsA(node, FromExpr)	 ? ((FromExpr *) node)->quals
					   : IsA(node, JoinExpr) ? ((JoinExpr *) node)->quals
											 : NULL;

	if (has_call(conditions, reach->column))
		reach->entries = bms_int_members(
			reach->entries, bms_join(entries_below(node), pull_varnos(reach->root, conditions)));
	return expression_tree_walker(node, narrow_to_joins, context);
}

Relids
entries_in_reach(PlannerInfo *root, Node *argument)
{
	Reach reach = {.root = root, .entries = plain_entries((Node *) root->parse->jointree)};

	if (find_column(argument, &reach.column))
		narrow_to_joins((Node *) root->parse->jointree, &reach);
	return reach.entries;
}
