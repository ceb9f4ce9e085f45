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

#include "score/call_site.h"
#include "score/requirement.h"

Expr *
local_form(PlannerInfo *root, Expr *expression)
{
	Trace trace = {.scope = scope_of(root)};

	return trace_follow(&trace, expression);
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
