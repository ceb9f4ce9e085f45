/*
 * After five custom plans, GetCachedPlan() makes a generic one, in which the parameters' values are
 * unknown. A parameter can then hide the index expression, a partial index's condition or the ACL
 * check that acl_score must be bound to. An error at that point would repeat for ever, because the
 * plan cache tries again at each execution.
 *
 * So the planning must succeed. choose_custom_plan() then compares the generic plan's cost with the
 * average of the custom ones, before it runs anything. We give the plan a cost that always loses.
 */
#include "postgres.h"

#include "nodes/nodeFuncs.h"
#include "optimizer/planner.h"
#include "utils/plancache.h"

#include "score/generic_plan.h"

/* Far above any sum of the penalties that the enable_* settings add to a custom plan. */
#define PROHIBITIVE_COST 1e100

typedef struct Planning
{
	bool may_be_replaced;
	bool prefers_custom;
} Planning;

static planner_hook_type next_planner;

/* The innermost call of the planner; NULL if the library was loaded during it. */
static Planning *current_planning;

static bool
find_parameter(Node *node, void *context)
{
	if (node == NULL)
		return false;
	if (IsA(node, Param))
		return ((Param *) node)->paramkind == PARAM_EXTERN;
	if (IsA(node, Query))
		return query_tree_walker((Query *) node, find_parameter, context, 0);
	return expression_tree_walker(node, find_parameter, context);
}

bool
has_parameter(Node *node)
{
	return find_parameter(node, NULL);
}

bool
is_generic_plan(const PlannerInfo *root)
{
	if (current_planning == NULL || !current_planning->may_be_replaced)
		return false;
	for (; root != NULL; root = root->parent_root)
		if (has_parameter((Node *) root->parse) || has_parameter((Node *) root->append_rel_list))
			return true;
	return false;
}

void
prefer_custom_plans(void)
{
	Assert(current_planning != NULL && current_planning->may_be_replaced);
	current_planning->prefers_custom = true;
}

/*
 * The planner_hook. GetCachedPlan() passes no parameter values when it wants a generic plan.
 * choose_custom_plan() ignores costs under force_generic_plan or CURSOR_OPT_GENERIC_PLAN, so such a
 * plan cannot be replaced. cached_plan_cost() reads the total_cost of the top node.
 */
static PlannedStmt *
plan_statement(Query *query, const char *source, int options, ParamListInfo values)
{
	Planning *outer = current_planning;
	Planning planning = {.may_be_replaced = values == NULL &&
											plan_cache_mode != PLAN_CACHE_MODE_FORCE_GENERIC_PLAN &&
											(options & CURSOR_OPT_GENERIC_PLAN) == 0};
	PlannedStmt *volatile statement = NULL;

	current_planning = &planning;
	PG_TRY();
	{
		statement =
			(next_planner ? next_planner : standard_planner)(query, source, options, values);
	}
	PG_FINALLY();
	{
		current_planning = outer;
	}
	PG_END_TRY();

	/* standard_planner() has already decided on JIT compilation, from the true cost. */
	if (planning.prefers_custom)
		statement->planTree->total_cost = PROHIBITIVE_COST;
	return statement;
}

void
generic_plan_init(void)
{
	next_planner = planner_hook;
	planner_hook = plan_statement;
}
