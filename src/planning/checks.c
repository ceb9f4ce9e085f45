/*
 * Finds ACL checks of any form.
 *
 * A check is recognized by the type of its argument, not by its function. That covers @>,
 * acl_permits and a user's own wrapper alike. It also takes in calls that decide nothing, such as
 * acl_readers(acl), which is harmless: the guards only become more careful when they find a check.
 */
#include "postgres.h"

#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"

#include "base/catalog.h"
#include "planning/checks.h"

typedef struct CheckSearch
{
	PlannerInfo *root;
	Oid acl_type;
} CheckSearch;

SubPlan *
init_plan_of(const PlannerInfo *root, const Param *parameter)
{
	ListCell *cell;

	if (parameter->paramkind != PARAM_EXEC)
		return NULL;
	foreach (cell, root->init_plans)
		if (list_member_int(lfirst_node(SubPlan, cell)->setParam, parameter->paramid))
			return lfirst(cell);
	return NULL;
}

static bool
passes_acl(List *arguments, Oid acl_type)
{
	ListCell *cell;

	foreach (cell, arguments)
		if (exprType(lfirst(cell)) == acl_type)
			return contain_var_clause((Node *) arguments);
	return false;
}

static bool
subplan_holds_check(const PlannerInfo *root, const SubPlan *plan)
{
	return plan != NULL && query_holds_check(list_nth(root->glob->subroots, plan->plan_id - 1));
}

static bool
find_check(Node *node, void *context)
{
	const CheckSearch *search = context;

	if (node == NULL)
		return false;
	if (IsA(node, RestrictInfo))
		return find_check((Node *) ((RestrictInfo *) node)->clause, context);
	if (IsA(node, Query))
		return query_tree_walker((Query *) node, find_check, context, 0);
	if (IsA(node, Param))
		return subplan_holds_check(search->root, init_plan_of(search->root, (Param *) node));
	return (IsA(node, FuncExpr) && passes_acl(((FuncExpr *) node)->args, search->acl_type)) ||
		   (IsA(node, OpExpr) && passes_acl(((OpExpr *) node)->args, search->acl_type)) ||
		   (IsA(node, SubPlan) && subplan_holds_check(search->root, (SubPlan *) node)) ||
		   expression_tree_walker(node, find_check, context);
}

bool
holds_check(PlannerInfo *root, Node *node)
{
	CheckSearch search = {root, catalog_type("acl")};

	return OidIsValid(search.acl_type) && find_check(node, &search);
}

/*
 * A subquery in FROM or WITH is planned from a copy. Only the copy shows a check that came from an
 * inlined SQL function, so the copies are searched instead of the originals.
 */
bool
query_holds_check(PlannerInfo *root)
{
	CheckSearch search = {root, catalog_type("acl")};
	ListCell *cell;

	if (!OidIsValid(search.acl_type))
		return false;
	for (int relid = 1; relid < root->simple_rel_array_size; relid++)
	{
		const RelOptInfo *rel = root->simple_rel_array[relid];

		if (rel != NULL && rel->subroot != NULL && query_holds_check(rel->subroot))
			return true;
	}
	foreach (cell, root->init_plans)
		if (subplan_holds_check(root, lfirst(cell)))
			return true;
	return query_tree_walker(root->parse, find_check, &search, QTW_IGNORE_RC_SUBQUERIES);
}
