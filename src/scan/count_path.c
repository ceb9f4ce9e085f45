/*
 * Paths that count rows in the index, for a query whose only aggregates are counts.
 *
 * For a plain count of one table, the scan stands in for the aggregate too. In every other case it
 * returns partial counts, as a parallel worker would, and a finalizing Agg node adds them up. That
 * node also does the grouping, so which values are equal is PostgreSQL's own decision.
 */
#include "postgres.h"

#include "access/table.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/appendinfo.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/planner.h"
#include "optimizer/prep.h"
#include "optimizer/restrictinfo.h"
#include "optimizer/tlist.h"
#include "parser/parsetree.h"
#include "rewrite/rewriteManip.h"
#include "utils/fmgroids.h"
#include "utils/partcache.h"
#include "utils/rel.h"
#include "utils/selfuncs.h"

#include "scan/paths.h"

typedef struct Counting
{
	PlannerInfo *root;
	RelOptInfo *table;
	RelOptInfo *grouped;
	List *outputs; /* all that the query computes from the groups, HAVING included */
	List *groups;  /* the expressions of GROUP BY */
	double group_count;
} Counting;

static create_upper_paths_hook_type next_hook;

static bool
is_never_null(const Counting *counting, const Expr *value)
{
	if (IsA(value, Const))
		return !((const Const *) value)->constisnull;
	if (!IsA(value, Var) || ((const Var *) value)->varattno <= 0)
		return false;

	Relation table =
		table_open(planner_rt_fetch(counting->table->relid, counting->root)->relid, NoLock);
	bool result = column_is_not_null(RelationGetDescr(table), ((const Var *) value)->varattno - 1);

	table_close(table, NoLock);
	return result;
}

static bool
counts_rows(const Counting *counting, const Aggref *aggregate)
{
	if (aggregate->aggfilter != NULL || aggregate->aggdistinct != NIL || aggregate->aggorder != NIL)
		return false;
	return aggregate->aggfnoid == F_COUNT_ ||
		   (aggregate->aggfnoid == F_COUNT_ANY &&
			is_never_null(counting, linitial_node(TargetEntry, aggregate->args)->expr));
}

static bool
only_counts_rows(const Counting *counting)
{
	List *inputs = aggregates_in(counting->outputs);
	ListCell *cell;

	foreach (cell, inputs)
		if (IsA(lfirst(cell), Aggref) ? !counts_rows(counting, lfirst(cell))
									  : !IsA(lfirst(cell), Var) || counting->groups == NIL)
			return false;
	return inputs != NIL || counting->groups != NIL;
}

/* Rewrites expressions on the partitioned table's columns to use those of a partition. */
static List *
for_relation(const Counting *counting, RelOptInfo *rel, List *expressions)
{
	if (rel == counting->table)
		return expressions;
	return (List *) translate_to_child(counting->root, (Node *) expressions, rel, counting->table);
}

static bool
reads_more_than(Node *node, void *key)
{
	if (node == NULL || IsA(node, Aggref) || equal(node, key))
		return false;
	return IsA(node, Var) || IsA(node, PlaceHolderVar) ||
		   expression_tree_walker(node, reads_more_than, key);
}

/* Returns the value column from which all groups and outputs can be computed, or -1. */
static int
find_group_column(const Counting *counting, const IndexOptInfo *index)
{
	IndexKeys keys = planned_index_keys(index);
	List *needed =
		for_relation(counting, index->rel, list_concat_copy(counting->groups, counting->outputs));
	ListCell *cell;

	foreach (cell, keys.values)
		if (lfirst(cell) != NULL &&
			keys.schema.value_types[foreach_current_index(cell)].kind != VALUE_ARRAY &&
			!reads_more_than((Node *) needed, lfirst(cell)))
			return foreach_current_index(cell);
	return -1;
}

/* Whether a partition's bounds prove the clauses true of all its rows. */
static bool
follow_from_bounds(PlannerInfo *root, const RelOptInfo *rel, List *clauses)
{
	List *tests = extract_actual_clauses(clauses, false);

	if (rel->reloptkind != RELOPT_OTHER_MEMBER_REL || contain_mutable_functions((Node *) tests))
		return false;

	Relation table = table_open(planner_rt_fetch(rel->relid, root)->relid, NoLock);
	Node *bounds = eval_const_expressions(root, (Node *) RelationGetPartitionQual(table));

	table_close(table, NoLock);
	ChangeVarNodes(bounds, 1, (int) rel->relid, 0);
	return predicate_implied_by(tests, (List *) bounds, false);
}

/* Makes a path that counts in this index. Returns NULL unless it can answer every condition. */
static Path *
count_in_index(const Counting *counting, IndexOptInfo *index, RelOptInfo *parent,
			   PathTarget *target)
{
	PlannerInfo *root = counting->root;
	List *conditions = find_count_conditions(root, index);
	List *others = list_difference_ptr(index->indrestrictinfo, condition_clauses(conditions));
	PathSpec spec = {.mode = counting->groups != NIL ? SCAN_GROUPS : SCAN_COUNT, .index = index};
	double found;
	ListCell *cell;

	if (spec.mode == SCAN_GROUPS)
		spec.group_column = find_group_column(counting, index);
	if ((spec.mode == SCAN_GROUPS ? spec.group_column < 0 : conditions == NIL) ||
		(others != NIL && !follow_from_bounds(root, index->rel, others)))
		return NULL;
	foreach (cell, conditions)
		if (((Condition *) lfirst(cell))->kind == CONDITION_TEXT &&
			((Condition *) lfirst(cell))->stays)
			return NULL;

	Path *path = &make_scan_path(parent, spec)->path;

	/* The cost does not depend on the words, so that prepared statements keep a generic plan. */
	path->pathtarget = target;
	path->startup_cost = estimate_search(root, index, conditions, &found) + target->cost.startup;
	path->rows = Min(counting->group_count, found);
	path->total_cost = path->startup_cost + path->rows * (cpu_tuple_cost + target->cost.per_tuple);
	return path;
}

/* The cheapest count that one of a table's indexes can give, or NULL. */
static Path *
count_in_table(const Counting *counting, const RelOptInfo *rel, RelOptInfo *parent,
			   PathTarget *target)
{
	Path *best = NULL;
	ListCell *cell;

	foreach (cell, usable_indexes(counting->root, rel))
	{
		Path *path = count_in_index(counting, lfirst(cell), parent, target);

		if (path != NULL && (best == NULL || path->total_cost < best->total_cost))
			best = path;
	}
	return best;
}

/* The partitions, at any depth, that pruning has left. */
static List *
add_leaves(List *leaves, RelOptInfo *rel)
{
	check_stack_depth();
	if (!IS_PARTITIONED_REL(rel))
		return IS_DUMMY_REL(rel) ? leaves : lappend(leaves, rel);
	for (int part = -1; (part = bms_next_member(rel->live_parts, part)) >= 0;)
		leaves = add_leaves(leaves, rel->part_rels[part]);
	return leaves;
}

static Path *
aggregate(const Counting *counting, RelOptInfo *parent, Path *input, PathTarget *target,
		  AggSplit split)
{
	const Query *query = counting->root->parse;
	List *having = split == AGGSPLIT_FINAL_DESERIAL ? (List *) query->havingQual : NIL;
	AggClauseCosts costs = {0};

	get_agg_clause_costs(counting->root, split, &costs);
	return &create_agg_path(counting->root, parent, input, target,
							counting->groups != NIL ? AGG_HASHED : AGG_PLAIN, split,
							query->groupClause, having, &costs,
							Min(counting->group_count, input->rows))
				->path;
}

/* The grouped expressions, each with the sortgroupref by which the Agg node finds it. */
static PathTarget *
group_target(const Counting *counting)
{
	PathTarget *target = create_empty_pathtarget();
	ListCell *clause;
	ListCell *cell;

	forboth (cell, counting->groups, clause, counting->root->parse->groupClause)
		add_column_to_pathtarget(target, lfirst(cell),
								 lfirst_node(SortGroupClause, clause)->tleSortGroupRef);
	return target;
}

/* The grouped expressions and the partial counts. */
static PathTarget *
partial_target(const Counting *counting, RelOptInfo *rel)
{
	PathTarget *target = group_target(counting);
	ListCell *cell;

	foreach (cell, copyObject(aggregates_in(counting->outputs)))
		if (IsA(lfirst(cell), Aggref))
		{
			mark_partial_aggref(lfirst(cell), AGGSPLIT_INITIAL_SERIAL);
			add_new_column_to_pathtarget(target, lfirst(cell));
		}
	target->exprs = for_relation(counting, rel, target->exprs);
	return set_pathtarget_cost_width(counting->root, target);
}

/*
 * Returns a partition's own best path, as the input of a partial count.
 * apply_scanjoin_target_to_paths() has made it yield the grouped values. But from PostgreSQL 16 on,
 * a value that a condition makes constant lacks the sortgroupref by which the Agg node finds it, so
 * we label them all here.
 */
static Path *
labelled_rows(const Counting *counting, RelOptInfo *leaf)
{
	Path *rows = leaf->cheapest_total_path;
	PathTarget *target = group_target(counting);

	target->exprs = for_relation(counting, leaf, target->exprs);
	add_new_columns_to_pathtarget(target, rows->pathtarget->exprs);
	set_pathtarget_cost_width(counting->root, target);
	return &create_projection_path(counting->root, leaf, rows, target)->path;
}

/*
 * Makes an Append of the partitions' partial counts, or returns NULL if no index gives one. The
 * paths have the partitions as their parents, which make_partition_pruneinfo() needs in order to
 * prune them at run time.
 */
static Path *
count_in_partitions(const Counting *counting)
{
	List *counts = NIL;
	bool uses_index = false;
	ListCell *cell;

	foreach (cell, add_leaves(NIL, counting->table))
	{
		RelOptInfo *leaf = lfirst(cell);
		PathTarget *target = partial_target(counting, leaf);
		Path *count = count_in_table(counting, leaf, leaf, target);

		uses_index |= count != NULL;
		if (count == NULL)
			count = aggregate(counting, leaf, labelled_rows(counting, leaf), target,
							  AGGSPLIT_INITIAL_SERIAL);
		counts = lappend(counts, count);
	}
	if (!uses_index)
		return NULL;

	Path *all =
		&create_append_path(counting->root, counting->table, counts, NIL, NIL, NULL, 0, false, -1)
			 ->path;

	all->pathtarget = partial_target(counting, counting->table);
	return all;
}

static Path *
make_count_path(const Counting *counting)
{
	RelOptInfo *table = counting->table;
	RelOptInfo *grouped = counting->grouped;

	if (!IS_PARTITIONED_REL(table) && counting->groups == NIL && !counting->root->hasHavingQual)
		return count_in_table(counting, table, grouped, grouped->reltarget);

	Path *partial = IS_PARTITIONED_REL(table)
						? count_in_partitions(counting)
						: count_in_table(counting, table, grouped, partial_target(counting, table));

	return partial != NULL
			   ? aggregate(counting, grouped, partial, grouped->reltarget, AGGSPLIT_FINAL_DESERIAL)
			   : NULL;
}

static void
add_paths(PlannerInfo *root, UpperRelationKind stage, RelOptInfo *input, RelOptInfo *output,
		  void *extra)
{
	const Query *query = root->parse;

	if (next_hook != NULL)
		next_hook(root, stage, input, output, extra);
	if (stage != UPPERREL_GROUP_AGG || input->reloptkind != RELOPT_BASEREL ||
		input->rtekind != RTE_RELATION || query->groupingSets != NIL ||
		!grouping_is_hashable(query->groupClause) ||
		(!IS_PARTITIONED_REL(input) && usable_indexes(root, input) == NIL))
		return;

	Counting counting = {.root = root,
						 .table = input,
						 .grouped = output,
						 .outputs =
							 list_concat_copy(output->reltarget->exprs, (List *) query->havingQual),
						 .groups = get_sortgrouplist_exprs(query->groupClause, query->targetList)};

	if (!only_counts_rows(&counting) || contain_volatile_functions((Node *) counting.groups) ||
		expression_returns_set((Node *) counting.groups))
		return;
	counting.group_count = estimate_num_groups(root, counting.groups, input->rows, NULL, NULL);

	Path *path = make_count_path(&counting);

	if (path != NULL)
		add_path(output, path);
}

void
count_paths_init(void)
{
	next_hook = create_upper_paths_hook;
	create_upper_paths_hook = add_paths;
}
