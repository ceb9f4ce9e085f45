/*
 * Turns one condition into a Requirement. It finds out whether the condition checks the table's
 * ACL or could be a filter, and whether its arguments can be evaluated at the call site.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "rewrite/rewriteManip.h"

#include "base/catalog.h"
#include "planning/conditions.h"
#include "planning/from_functions.h"
#include "score/generic_plan.h"
#include "score/requirement.h"

/* The expression in local form, or NULL if it reads another table than the scored one. */
static Expr *
trace_from_step(const Collector *collector, Expr *expression)
{
	Trace trace = {.scope = current_step(collector)->scope,
				   .steps = list_copy(collector->steps),
				   .depth = collector->depth};

	return trace_follow(&trace, expression);
}

/* The same, but also NULL if the expression reads no table at all. */
static Expr *
follow_from_step(const Collector *collector, Expr *expression)
{
	Expr *local = trace_from_step(collector, expression);

	return local != NULL && contain_var_clause((Node *) local) ? local : NULL;
}

static bool
reads_entry(Node *node, const Collector *collector)
{
	return rangeTableEntry_used(node, (int) current_step(collector)->entry,
								(int) collector->subqueries);
}

bool
tests_acl(Node *node, void *context)
{
	Collector *collector = context;

	if (node == NULL)
		return false;
	if (IsA(node, Query))
	{
		Collector inner = *collector;

		inner.subqueries++;
		return query_tree_walker((Query *) node, tests_acl, &inner, 0);
	}

	const List *arguments = IsA(node, FuncExpr) ? ((FuncExpr *) node)->args
							: IsA(node, OpExpr) ? ((OpExpr *) node)->args
												: NIL;
	Oid acl = arguments != NIL && exprType(node) == BOOLOID ? catalog_type("acl") : InvalidOid;

	if (OidIsValid(acl) && exprType(linitial(arguments)) == acl &&
		(list_length(arguments) == 1 || exprType(lsecond(arguments)) != acl) &&
		reads_entry(linitial(arguments), collector))
		return true;
	return expression_tree_walker(node, tests_acl, context);
}

/* Whether the expression would lose its meaning if it were moved to another query level. */
static bool
depends_on_call_site(Node *node, void *context)
{
	if (node == NULL)
		return false;
	if (IsA(node, Var) || IsA(node, PlaceHolderVar) || IsA(node, SubLink) || IsA(node, SubPlan) ||
		(IsA(node, Param) && ((Param *) node)->paramkind != PARAM_EXTERN &&
		 ((Param *) node)->paramkind != PARAM_EXEC))
		return true;
	return expression_tree_walker(node, depends_on_call_site, context);
}

static bool
has_subplan(Node *node, void *context)
{
	return node != NULL &&
		   (IsA(node, SubPlan) || IsA(node, AlternativeSubPlan) ||
			(!IsA(node, Query) && expression_tree_walker(node, has_subplan, context)));
}

bool
reshapes_rows(const Query *query)
{
	return query->limitCount != NULL || query->limitOffset != NULL ||
		   query->distinctClause != NIL || query->hasAggs || query->groupClause != NIL ||
		   query->groupingSets != NIL || query->havingQual != NULL || query->hasTargetSRFs;
}

/*
 * Replaces (SELECT expression) by the expression. Policies often say (SELECT acl_current()), and a
 * subquery could not be moved out of its query to the call site.
 */
static Node *
without_select(Node *node, void *context)
{
	if (node == NULL || !IsA(node, SubLink))
		return expression_tree_mutator(node, without_select, context);

	const Query *query = (Query *) ((SubLink *) node)->subselect;

	if (((SubLink *) node)->subLinkType != EXPR_SUBLINK || query->rtable != NIL ||
		query->jointree->quals != NULL || query->hasWindowFuncs || reshapes_rows(query))
		return node;

	Node *value = (Node *) linitial_node(TargetEntry, query->targetList)->expr;

	return depends_on_call_site(value, NULL) ? node : eval_const_expressions(NULL, value);
}

/*
 * Returns a check's principals, or a policy's subquery, in a form that has the same value at the
 * call site, or NULL. The expression must not be volatile, nor depend on the row that is scored.
 */
static Expr *
movable_form(const Collector *collector, Node *principals)
{
	if (contain_volatile_functions(principals) || reads_entry(principals, collector))
		return NULL;
	if (!is_planned_query(collector))
	{
		principals = without_select(principals, NULL);
		return depends_on_call_site(principals, NULL) ? NULL : (Expr *) principals;
	}

	principals = inline_from_functions(collector->root, principals);
	if (has_subplan(principals, NULL) ||
		!bms_is_subset(pull_varnos(collector->root, principals), collector->in_reach))
		return NULL;
	return (Expr *) principals;
}

static bool
is_permission_check(const Expr *clause)
{
	Oid types[] = {catalog_type("acl"), TEXTOID, catalog_type("acl_principals")};

	return IsA(clause, FuncExpr) &&
		   ((FuncExpr *) clause)->funcid ==
			   catalog_function("acl_permits", lengthof(types), types) &&
		   IsA(lsecond(((FuncExpr *) clause)->args), Const);
}

typedef struct SubqueryRemoval
{
	const Collector *collector;
	Requirement *requirement;
} SubqueryRemoval;

/*
 * A placeholder is a Param of the kind that stands for a subquery's output, with a negative number
 * that no real one has. It reads no column and is not volatile, like the subquery itself.
 */
static Node *
remove_subqueries(Node *node, void *context)
{
	SubqueryRemoval *removal = context;
	Requirement *requirement = removal->requirement;

	if (node == NULL ||
		!(IsA(node, SubLink) || IsA(node, SubPlan) || IsA(node, AlternativeSubPlan)))
		return expression_tree_mutator(node, remove_subqueries, context);
	if (contain_volatile_functions(node) || reads_entry(node, removal->collector))
		return node;

	Expr *movable = movable_form(removal->collector, node);
	Param *placeholder = makeNode(Param);

	requirement->has_fixed_subquery |= movable == NULL;
	requirement->subqueries = lappend(requirement->subqueries, movable);
	placeholder->paramkind = PARAM_SUBLINK;
	placeholder->paramid = -list_length(requirement->subqueries);
	placeholder->paramtype = exprType(node);
	placeholder->paramtypmod = exprTypmod(node);
	placeholder->paramcollid = exprCollation(node);
	placeholder->location = -1;
	return (Node *) placeholder;
}

static Node *
restore_subqueries(Node *node, void *subqueries)
{
	if (node != NULL && IsA(node, Param) && ((Param *) node)->paramid < 0)
		return copyObjectImpl(list_nth(subqueries, -((Param *) node)->paramid - 1));
	return expression_tree_mutator(node, restore_subqueries, subqueries);
}

List *
with_subqueries(const Requirement *requirement, List *expressions)
{
	Assert(!requirement->has_fixed_subquery);
	return (List *) restore_subqueries((Node *) expressions, requirement->subqueries);
}

void
add_requirement(Collector *collector, Expr *clause, bool is_boundary)
{
	Requirement *requirement = palloc(sizeof(Requirement));

	*requirement = (Requirement){.is_boundary = is_boundary,
								 .has_parameter = has_parameter((Node *) clause),
								 .local = follow_from_step(collector, clause)};
	if (is_acl_check(clause))
		requirement->acl = follow_from_step(collector, linitial(((OpExpr *) clause)->args));
	if (requirement->acl != NULL)
		requirement->principals = movable_form(collector, lsecond(((OpExpr *) clause)->args));
	else if (is_permission_check(clause))
		requirement->is_permission = tests_acl((Node *) clause, collector);
	else
		requirement->mentions_acl = tests_acl((Node *) clause, collector);

	/* A constant only stands for something else that hides rows: see collect_step() in origin.c. */
	if (is_boundary && requirement->acl == NULL && !IsA(clause, Const))
	{
		Expr *bare =
			(Expr *) remove_subqueries((Node *) clause, &(SubqueryRemoval){collector, requirement});

		/*
		 * A condition that reads no column hides all rows or none. If it cannot be bound, it is
		 * therefore not held to be a filter, and shared_statistics may excuse it.
		 */
		requirement->filter = requirement->has_fixed_subquery ? follow_from_step(collector, bare)
															  : trace_from_step(collector, bare);
	}
	collector->requirements = lappend(collector->requirements, requirement);
}
