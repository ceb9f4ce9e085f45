/*
 * Collects the conditions of each query between an expression and its table.
 *
 * subquery_planner() simplifies a query's select list first, then its join tree, and its policies
 * last. Depending on where the call stands, a condition may thus be as the parser left it, or
 * already simplified into a list. We accept both forms, and simplify a copy of each.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "parser/parsetree.h"
#include "rewrite/rewriteManip.h"

#include "base/catalog.h"
#include "planning/conditions.h"
#include "planning/from_functions.h"
#include "score/call_site.h"
#include "score/generic_plan.h"
#include "score/origin.h"
#include "score/trace.h"

Expr *
local_form(PlannerInfo *root, Expr *expression)
{
	Trace trace = {.scope = scope_of(root)};

	return trace_follow(&trace, expression);
}

typedef struct Collector
{
	PlannerInfo *root;
	List *steps;
	int depth;
	Index subqueries; /* how many subqueries deep tests_acl() has walked */
	Relids in_reach;
	List *requirements;
	bool lacks_conditions;
} Collector;

static const Step *
current_step(const Collector *collector)
{
	return list_nth(collector->steps, collector->depth);
}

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

/* Whether some test takes an ACL of this table, other than to compare it with another. */
static bool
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

static bool
is_planned_query(const Collector *collector)
{
	return linitial(current_step(collector)->scope) == collector->root->parse;
}

static bool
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

static void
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

	/* A constant only stands for something else that hides rows: see collect_step(). */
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

static void
add_conditions(Collector *collector, Node *conditions, bool is_boundary)
{
	ListCell *cell;

	check_stack_depth();
	if (conditions == NULL)
		return;
	if (IsA(conditions, List))
	{
		foreach (cell, (List *) conditions)
			add_conditions(collector, lfirst(cell), is_boundary);
		return;
	}

	/* This gives the very form that the planner will give the condition itself. */
	Node *simple = eval_const_expressions(is_planned_query(collector) ? collector->root : NULL,
										  copyObject(conditions));

	foreach (cell, make_ands_implicit(canonicalize_qual((Expr *) simple, false)))
		if (!IsA(lfirst(cell), Const))
			add_requirement(collector, lfirst(cell), is_boundary);
}

/*
 * Builds NOT COALESCE(conditions, false), to stand for the effect of an anti join. The COALESCE
 * keeps a check inside it from being taken for one that the rows must pass.
 */
static Node *
unless(Node *conditions)
{
	CoalesceExpr *opaque = makeNode(CoalesceExpr);

	if (conditions == NULL)
		return NULL;
	opaque->coalescetype = BOOLOID;
	opaque->args = list_make2(
		IsA(conditions, List) ? (Node *) make_ands_explicit((List *) conditions) : conditions,
		makeBoolConst(false, false));
	return (Node *) make_notclause(&opaque->xpr);
}

/* Adds the conditions that can remove the entry's rows. Returns whether it is below this node. */
static bool
add_join_conditions(Collector *collector, Node *node)
{
	const Step *step = current_step(collector);
	bool found = false;
	ListCell *cell;

	check_stack_depth();
	if (IsA(node, RangeTblRef))
		return (Index) ((RangeTblRef *) node)->rtindex == step->entry;
	if (IsA(node, FromExpr))
	{
		foreach (cell, ((FromExpr *) node)->fromlist)
			found |= add_join_conditions(collector, lfirst(cell));
		if (found)
			add_conditions(collector, ((FromExpr *) node)->quals, step->is_barrier);
		return found;
	}

	const JoinExpr *join = castNode(JoinExpr, node);
	bool on_left = add_join_conditions(collector, join->larg);
	bool on_right = add_join_conditions(collector, join->rarg);
	bool keeps_left = join->jointype == JOIN_LEFT || join->jointype == JOIN_FULL;
	bool keeps_right = join->jointype == JOIN_RIGHT || join->jointype == JOIN_FULL;

	if (on_left && join->jointype == JOIN_ANTI)
		add_conditions(collector, unless(join->quals), step->is_barrier);
	else if ((on_left && !keeps_left) || (on_right && !keeps_right))
		add_conditions(collector, join->quals, step->is_barrier);
	return on_left || on_right;
}

/* Whether a security barrier could hide rows by other means than its WHERE. */
static bool
hides_otherwise(const Query *query)
{
	return list_length(query->jointree->fromlist) != 1 ||
		   !IsA(linitial(query->jointree->fromlist), RangeTblRef) || reshapes_rows(query);
}

/* Whether the entry is a merged branch of a UNION ALL whose ACL the query tests. */
static bool
is_tested_as_union(const Collector *collector, Index entry)
{
	ListCell *cell;

	foreach (cell, collector->root->append_rel_list)
	{
		const AppendRelInfo *branch = lfirst(cell);
		Step whole = {.entry = branch->parent_relid};

		if (branch->child_relid == entry)
			return tests_acl((Node *) collector->root->parse->jointree,
							 &(Collector){.steps = list_make1(&whole)}) ||
				   is_tested_as_union(collector, whole.entry);
	}
	return false;
}

/*
 * Whether the entry is a branch that pull_up_simple_union_all() has merged into the query. Such an
 * entry is outside the join tree, but has its own policies, and no entry above it has any.
 */
static bool
is_union_branch(const PlannerInfo *root, const Query *query, Index entry)
{
	ListCell *cell;

	while (root != NULL && root->parse != query)
		root = root->parent_root;
	foreach (cell, root != NULL ? root->append_rel_list : NIL)
	{
		const AppendRelInfo *link = lfirst(cell);

		if (link->child_relid == entry)
			return !OidIsValid(link->parent_reloid) &&
				   rt_fetch(link->parent_relid, query->rtable)->securityQuals == NIL;
	}
	return false;
}

/*
 * Adds the requirements of one query on the way to the table. Whatever hides rows without being a
 * condition, such as a barrier view's LIMIT, is recorded as a constant that no index accounts for.
 */
static void
collect_step(Collector *collector)
{
	const Step *step = current_step(collector);
	const Query *query = linitial(step->scope);

	/* The rewriter puts policies only on the entries that the query itself reads. */
	if (!add_join_conditions(collector, (Node *) query->jointree) &&
		!is_union_branch(collector->root, query, step->entry))
		collector->lacks_conditions = true;
	add_conditions(collector, (Node *) entry_of(step)->securityQuals, true);
	if (step->is_barrier && (hides_otherwise(query) || entry_of(step)->tablesample != NULL))
		add_requirement(collector, (Expr *) makeBoolConst(false, true), true);
	if (is_planned_query(collector) && is_tested_as_union(collector, step->entry))
	{
		add_requirement(collector, (Expr *) makeBoolConst(false, true), false);
		((Requirement *) llast(collector->requirements))->mentions_acl = true;
	}
}

/*
 * Whether the row is one that INSERT proposes or that a rewrite rule writes. Policies and views put
 * no condition on such a row, so the requirements would be incomplete.
 */
static bool
escapes_conditions(const Step *step)
{
	const Query *query = linitial(step->scope);

	if (query->onConflict != NULL && step->entry == (Index) query->onConflict->exclRelIndex)
		return true;
	return step->entry == (Index) query->resultRelation &&
		   (query->commandType == CMD_INSERT || query->querySource != QSRC_ORIGINAL);
}

bool
find_origin(PlannerInfo *root, Expr *expression, Origin *origin)
{
	Trace trace = {.scope = scope_of(root)};

	if (trace_follow(&trace, expression) == NULL || trace.steps == NIL ||
		entry_of(llast(trace.steps))->rtekind != RTE_RELATION)
		return false;

	Collector collector = {.root = root, .steps = trace.steps};

	/*
	 * Once query_planner() has handed the conditions to the relations, the call can no longer use
	 * another table's columns, so in_reach stays empty.
	 */
	if (root->simple_rel_array == NULL)
		collector.in_reach = entries_in_reach(root, (Node *) expression);

	*origin = (Origin){.entry = entry_of(llast(trace.steps)),
					   .is_being_written = escapes_conditions(llast(trace.steps))};
	if (list_length(trace.steps) == 1 && is_planned_query(&collector))
	{
		List *columns = pull_var_clause((Node *) expression, PVC_INCLUDE_PLACEHOLDERS);

		origin->column = IsA(linitial(columns), Var) ? trace.column : NULL;
	}
	for (; collector.depth < list_length(trace.steps); collector.depth++)
		collect_step(&collector);
	origin->requirements = collector.requirements;
	origin->lacks_conditions = collector.lacks_conditions;
	return true;
}
