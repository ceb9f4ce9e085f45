/* Makes the CustomPath of an AclSearch scan, and turns a chosen path into a CustomScan. */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "optimizer/optimizer.h"
#include "optimizer/restrictinfo.h"
#include "optimizer/tlist.h"

#include "planning/conditions.h"
#include "planning/relations.h"
#include "scan/plan.h"
#include "score/score.h"

List *
aggregates_in(List *expressions)
{
	int flags = PVC_INCLUDE_AGGREGATES | PVC_RECURSE_WINDOWFUNCS | PVC_INCLUDE_PLACEHOLDERS;

	return pull_var_clause((Node *) expressions, flags);
}

/* A constant that carries a struct through the planner, which may copy or print it. */
static Const *
struct_constant(const void *data, int length)
{
	return makeConst(BYTEAOID, -1, InvalidOid, length, PointerGetDatum(data), data == NULL, false);
}

static PathSpec
path_spec(const CustomPath *path)
{
	const List *fields = path->custom_private;
	const Const *ordering = list_nth(fields, 4);

	return (PathSpec){.mode = intVal(linitial(fields)),
					  .index = lsecond(fields),
					  .score = lthird(fields),
					  .implied = lfourth(fields),
					  .ordering = (Ordering *) DatumGetPointer(ordering->constvalue),
					  .group_column = intVal(llast(fields))};
}

static ScanSpec *
describe_conditions(const List *conditions, CustomScan *plan)
{
	size_t size = offsetof(ScanSpec, texts) + list_length(conditions) * sizeof(TextSpec);
	ScanSpec *spec = palloc0(size);
	List *queries = NIL;
	ListCell *cell;

	SET_VARSIZE(spec, size);
	foreach (cell, conditions)
	{
		const Condition *condition = lfirst(cell);

		if (condition->kind == CONDITION_TEXT)
		{
			spec->texts[spec->text_count++] = (TextSpec){condition->source, condition->stays};
			queries = lappend(queries, condition->argument);
		}
		else if (condition->kind == CONDITION_CHECK)
			plan->custom_exprs = list_append_unique(plan->custom_exprs, condition->argument);
	}
	spec->caller_count = list_length(plan->custom_exprs);
	plan->custom_exprs = list_concat(plan->custom_exprs, queries);
	plan->custom_private =
		list_make3(struct_constant(spec, -1), struct_constant(NULL, -1), struct_constant(NULL, -1));
	return spec;
}

/* The score's arguments are added only where the conditions do not have them already. */
static void
describe_score(const Expr *expression, ScanSpec *spec, CustomScan *plan)
{
	List *callers = list_truncate(list_copy(plan->custom_exprs), spec->caller_count);
	BoundScore score;
	ListCell *cell;

	bool is_bound PG_USED_FOR_ASSERTS_ONLY = bound_score_read(expression, &score);

	Assert(is_bound);
	spec->score_source = score.source;
	plan->custom_exprs = list_append_unique(plan->custom_exprs, score.query);
	foreach (cell, plan->custom_exprs)
		if (equal(lfirst(cell), score.query))
			spec->score_query = foreach_current_index(cell);

	spec->score_shares_callers = list_difference(callers, score.principals) == NIL &&
								 list_difference(score.principals, callers) == NIL;
	spec->first_score_caller = list_length(plan->custom_exprs);
	if (!spec->score_shares_callers)
		plan->custom_exprs = list_concat(plan->custom_exprs, score.principals);
	spec->first_policy_argument = list_length(plan->custom_exprs);
	plan->custom_exprs = list_concat(plan->custom_exprs, score.policy_arguments);
	if (score.policy != NULL)
		lfirst(list_nth_cell(plan->custom_private, PROGRAM_POLICY)) = score.policy;
}

static void
describe_filter(const List *conditions, ScanSpec *spec, CustomScan *plan)
{
	List *filters = NIL;
	List *arguments;
	ListCell *cell;

	foreach (cell, conditions)
		if (((Condition *) lfirst(cell))->kind == CONDITION_FILTER)
			filters = lappend(filters, &((Condition *) lfirst(cell))->filter);
	spec->first_filter_argument = list_length(plan->custom_exprs);
	if (filters == NIL)
		return;
	lfirst(list_nth_cell(plan->custom_private, PROGRAM_FILTER)) =
		filter_constant(filters, &arguments);
	plan->custom_exprs = list_concat(plan->custom_exprs, arguments);
}

/*
 * Returns what a counting scan outputs: the counts, and for SCAN_GROUPS the value column from which
 * the grouped expressions are computed.
 */
static List *
counted_outputs(const PathSpec *chosen, const PathTarget *target)
{
	List *outputs = NIL;
	ListCell *cell;

	if (chosen->mode == SCAN_GROUPS)
		outputs =
			list_make1(list_nth(planned_index_keys(chosen->index).values, chosen->group_column));
	foreach (cell, aggregates_in(target->exprs))
		if (IsA(lfirst(cell), Aggref))
			outputs = lappend(outputs, lfirst(cell));
	return outputs;
}

static List *
needed_columns(Index relid, List *expressions)
{
	int flags = PVC_RECURSE_AGGREGATES | PVC_RECURSE_WINDOWFUNCS | PVC_RECURSE_PLACEHOLDERS;
	List *columns = NIL;
	ListCell *cell;

	foreach (cell, pull_var_clause((Node *) expressions, flags))
		if ((Index) lfirst_node(Var, cell)->varno == relid)
			columns = lappend(columns, lfirst(cell));
	return columns;
}

/* Leaves out the clauses that a partial index's predicate implies. */
static List *
needed_clauses(const IndexOptInfo *index, const List *clauses)
{
	return list_difference_ptr(
		clauses, list_difference_ptr(index->rel->baserestrictinfo, index->indrestrictinfo));
}

/*
 * create_customscan_plan() has sorted the clauses with order_qual_clauses(), so policies and ACL
 * checks come first. The filter keeps that order.
 */
static Plan *
plan_path(PlannerInfo *root, RelOptInfo *parent, CustomPath *path, List *targets, List *clauses,
		  List *children)
{
	PathSpec chosen = path_spec(path);
	const IndexOptInfo *index = chosen.index;
	Index relid = index->rel->relid;
	List *needed = needed_clauses(index, clauses);
	List *conditions = mode_counts(chosen.mode) ? find_count_conditions(root, index)
												: find_conditions(root, index, needed);
	CustomScan *plan = makeNode(CustomScan);
	List *outputs;
	ListCell *cell;

	plan->scan.scanrelid = relid;
	plan->scan.plan.targetlist = targets;
	plan->flags = path->flags;
	plan->methods = &scan_plan_methods;
	if (mode_counts(chosen.mode))
		outputs = counted_outputs(&chosen, path->path.pathtarget);
	else
	{
		plan->scan.plan.qual = extract_actual_clauses(remaining_clauses(needed, conditions), false);
		outputs = needed_columns(
			relid, list_make3(path->path.pathtarget->exprs, targets, plan->scan.plan.qual));
	}

	foreach (cell, find_conditions(root, index, chosen.implied))
	{
		((Condition *) lfirst(cell))->stays = true;
		conditions = lappend(conditions, lfirst(cell));
	}

	ScanSpec *spec = describe_conditions(conditions, plan);

	spec->mode = chosen.mode;
	spec->index = index->indexoid;
	spec->secured = is_secured(root, relid);
	if (chosen.mode == SCAN_RANKED)
	{
		describe_score(chosen.score, spec, plan);
		outputs = lappend(outputs, chosen.score);
	}
	if (chosen.mode == SCAN_ORDERED)
		spec->ordering = *chosen.ordering;
	spec->group_column = chosen.group_column;
	describe_filter(conditions, spec, plan);
	plan->custom_scan_tlist = add_to_flat_tlist(NIL, outputs);
	return &plan->scan.plan;
}

static const CustomPathMethods scan_path_methods = {.CustomName = SCAN_NAME,
													.PlanCustomPath = plan_path};

CustomPath *
make_scan_path(RelOptInfo *parent, PathSpec spec)
{
	CustomPath *path = makeNode(CustomPath);

	path->path.pathtype = T_CustomScan;
	path->path.parent = parent;
	path->path.pathtarget = parent->reltarget;
	path->path.parallel_safe = parent->consider_parallel;
	path->flags = CUSTOMPATH_SUPPORT_PROJECTION;
	path->custom_private =
		lappend(list_make5(makeInteger(spec.mode), spec.index, spec.score, spec.implied,
						   struct_constant(spec.ordering, sizeof(Ordering))),
				makeInteger(spec.group_column));
	path->methods = &scan_path_methods;
	return path;
}

bool
is_scan_path(const Path *path)
{
	return IsA(path, CustomPath) && ((const CustomPath *) path)->methods == &scan_path_methods;
}

const CustomScanMethods scan_plan_methods = {.CustomName = SCAN_NAME,
											 .CreateCustomScanState = scan_create_state};
