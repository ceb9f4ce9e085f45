/*
 * Finds ACL checks of any form.
 *
 * A check is recognized by the type of its argument, not by its function. That covers @>,
 * acl_permits and a user's own wrapper alike. It also takes in calls that decide nothing, such as
 * acl_readers(acl), which is harmless: the guards only become more careful when they find a check.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"

#include "base/catalog.h"
#include "planning/checks.h"

typedef struct CheckSearch
{
	PlannerInfo *root; /* the query level that is being searched */
	Oid acl_type;
	Bitmapset *searched; /* the plan_id of each SubPlan that has been reached */
} CheckSearch;

static bool search_query(CheckSearch *search, PlannerInfo *root);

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

/*
 * An InitPlan is reached both from its query's list and through its parameters. We search it only
 * once, or the work would double with each level of nested subqueries. The search ends at the first
 * check, so a SubPlan that is reached again is known to hold none.
 */
static bool
search_subplan(CheckSearch *search, const SubPlan *plan)
{
	if (plan == NULL || bms_is_member(plan->plan_id, search->searched))
		return false;
	search->searched = bms_add_member(search->searched, plan->plan_id);
	return search_query(search, list_nth(search->root->glob->subroots, plan->plan_id - 1));
}

static bool
find_check(Node *node, void *context)
{
	CheckSearch *search = context;

	if (node == NULL)
		return false;
	if (IsA(node, RestrictInfo))
		return find_check((Node *) ((RestrictInfo *) node)->clause, context);
	if (IsA(node, Query))
		return query_tree_walker((Query *) node, find_check, context, 0);
	if (IsA(node, Param))
		return search_subplan(search, init_plan_of(search->root, (Param *) node));
	return (IsA(node, FuncExpr) && passes_acl(((FuncExpr *) node)->args, search->acl_type)) ||
		   (IsA(node, OpExpr) && passes_acl(((OpExpr *) node)->args, search->acl_type)) ||
		   (IsA(node, SubPlan) && search_subplan(search, (SubPlan *) node)) ||
		   expression_tree_walker(node, find_check, context);
}

/*
 * A subquery in FROM or WITH is planned from a copy. Only the copy shows a check that came from an
 * inlined SQL function, so the copies are searched instead of the originals.
 */
static bool
search_level(CheckSearch *search)
{
	const PlannerInfo *root = search->root;
	ListCell *cell;

	for (int relid = 1; relid < root->simple_rel_array_size; relid++)
	{
		const RelOptInfo *rel = root->simple_rel_array[relid];

		if (rel != NULL && rel->subroot != NULL && search_query(search, rel->subroot))
			return true;
	}
	foreach (cell, root->init_plans)
		if (search_subplan(search, lfirst(cell)))
			return true;
	return query_tree_walker(root->parse, find_check, search, QTW_IGNORE_RC_SUBQUERIES);
}

static bool
search_query(CheckSearch *search, PlannerInfo *root)
{
	PlannerInfo *outer = search->root;

	CHECK_FOR_INTERRUPTS();
	check_stack_depth();
	search->root = root;

	bool found = search_level(search);

	search->root = outer;
	return found;
}

bool
holds_check(PlannerInfo *root, Node *node)
{
	CheckSearch search = {.root = root, .acl_type = catalog_type("acl")};

	return OidIsValid(search.acl_type) && find_check(node, &search);
}

bool
query_holds_check(PlannerInfo *root)
{
	CheckSearch search = {.root = root, .acl_type = catalog_type("acl")};

	return OidIsValid(search.acl_type) && search_level(&search);
}

static bool
mentions_type(Node *node, void *type)
{
	if (node == NULL)
		return false;
	if (IsA(node, RestrictInfo))
		return mentions_type((Node *) ((RestrictInfo *) node)->clause, type);
	if ((IsA(node, Var) || IsA(node, FuncExpr) || IsA(node, RelabelType) ||
		 IsA(node, CoerceViaIO)) &&
		exprType(node) == *(Oid *) type)
		return true;
	return expression_tree_walker(node, mentions_type, type);
}

bool
conditions_mention_acl(const List *conditions)
{
	Oid acl = catalog_type("acl");

	return mentions_type((Node *) conditions, &acl);
}
