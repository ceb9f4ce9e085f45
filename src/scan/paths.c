/* Offers the scan to the planner. */
#include "postgres.h"

#include <math.h>

#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "optimizer/restrictinfo.h"
#include "parser/parsetree.h"
#include "utils/spccache.h"

#include "guard/barrier.h"
#include "guard/order.h"
#include "index/index.h"
#include "scan/paths.h"

bool scan_enabled;

static set_rel_pathlist_hook_type next_pathlist_hook;

/* Rows come in heap order, so each page is read once, and many are as cheap as a whole table. */
static Cost
heap_cost(const RelOptInfo *rel, double rows)
{
	double table = Max(rel->pages, 1);
	double pages = Min(2 * table * rows / (2 * table + rows), table);
	double random;
	double sequential;

	get_tablespace_page_costs(rel->reltablespace, &random, &sequential);
	return Min(pages * (random - (random - sequential) * sqrt(pages / table)), table * sequential);
}

Cost
estimate_search(PlannerInfo *root, const IndexOptInfo *index, const List *conditions, double *rows)
{
	List *arguments = NIL;
	QualCost once;
	ListCell *cell;

	foreach (cell, conditions)
		arguments = lappend(arguments, ((Condition *) lfirst(cell))->argument);
	cost_qual_eval(&once, arguments, root);
	*rows = clamp_row_est(index->tuples *
						  clauselist_selectivity(root, condition_clauses(conditions),
												 (int) index->rel->relid, JOIN_INNER, NULL));
	return index_search_cost(index) + once.startup + once.per_tuple;
}

List *
aggregates_in(List *expressions)
{
	int flags = PVC_INCLUDE_AGGREGATES | PVC_RECURSE_WINDOWFUNCS | PVC_INCLUDE_PLACEHOLDERS;

	return pull_var_clause((Node *) expressions, flags);
}

List *
class_members(EquivalenceClass *class, const RelOptInfo *rel)
{
#if PG_VERSION_NUM >= 180000
	EquivalenceMemberIterator iterator;
	EquivalenceMember *member;
	List *members = NIL;

	setup_eclass_member_iterator(&iterator, class, rel->relids);
	while ((member = eclass_member_iterator_next(&iterator)) != NULL)
		members = lappend(members, member);
	return members;
#else
	return class->ec_members;
#endif
}

CustomPath *
make_scan_path(RelOptInfo *parent, PathSpec spec)
{
	CustomPath *path = makeNode(CustomPath);

	path->path.pathtype = T_CustomScan;
	path->path.parent = parent;
	path->path.pathtarget = parent->reltarget;
	path->path.parallel_safe = parent->consider_parallel;
	path->flags = CUSTOMPATH_SUPPORT_PROJECTION;
	path->custom_private = list_make4(makeInteger(spec.mode), spec.index, spec.score, spec.implied);
	path->methods = &scan_path_methods;
	return path;
}

PathSpec
path_spec(const CustomPath *path)
{
	const List *fields = path->custom_private;

	return (PathSpec){intVal(linitial(fields)), lsecond(fields), lthird(fields), lfourth(fields)};
}

/* outer names the relations whose columns the arguments may use. */
static void
add_scan_path(PlannerInfo *root, IndexOptInfo *index, Relids outer)
{
	RelOptInfo *rel = index->rel;
	ParamPathInfo *parameters = get_baserel_parampathinfo(root, rel, outer);
	List *clauses =
		list_concat_copy(index->indrestrictinfo, parameters ? parameters->ppi_clauses : NIL);
	List *conditions = find_conditions(root, index, clauses);

	if (conditions == NIL)
		return;

	Path *path = &make_scan_path(rel, (PathSpec){.mode = SCAN_ROWS, .index = index})->path;
	QualCost filter;
	double found;

	cost_qual_eval(&filter, remaining_clauses(clauses, conditions), root);
	path->param_info = parameters;
	path->rows = parameters ? parameters->ppi_rows : rel->rows;
	path->startup_cost = estimate_search(root, index, conditions, &found) + filter.startup +
						 path->pathtarget->cost.startup;
	path->total_cost = path->startup_cost + heap_cost(rel, found) +
					   found * (cpu_tuple_cost + filter.per_tuple) +
					   path->rows * path->pathtarget->cost.per_tuple;
	add_path(rel, path);
}

/* One path for each set of relations that a join condition needs, and one for all of them. */
static void
add_join_paths(PlannerInfo *root, IndexOptInfo *index)
{
	RelOptInfo *rel = index->rel;
	Relids all = rel->lateral_relids;
	List *tried = NIL;
	ListCell *cell;

	foreach (cell, find_conditions(root, index, rel->joininfo))
	{
		RestrictInfo *clause = ((Condition *) lfirst(cell))->clause;

		if (!join_clause_is_movable_to(clause, rel))
			continue;

		Relids outer =
			bms_union(bms_difference(clause->clause_relids, rel->relids), rel->lateral_relids);

		all = bms_union(all, outer);
		tried = lappend(tried, outer);
		add_scan_path(root, index, outer);
	}
	if (list_length(tried) > 1)
		add_scan_path(root, index, all);
}

/*
 * Only a TID scan can evaluate WHERE CURRENT OF, and only a sample scan TABLESAMPLE. PostgreSQL
 * keeps its own other paths from being chosen in those cases, but it still calls our hook.
 */
static bool
requires_other_scan(const RelOptInfo *rel, const RangeTblEntry *entry)
{
	ListCell *cell;

	foreach (cell, rel->baserestrictinfo)
		if (IsA(lfirst_node(RestrictInfo, cell)->clause, CurrentOfExpr))
			return true;
	return entry->tablesample != NULL;
}

List *
usable_indexes(PlannerInfo *root, const RelOptInfo *rel)
{
	const RangeTblEntry *entry = planner_rt_fetch(rel->relid, root);
	List *usable = NIL;
	ListCell *cell;

	if (!scan_enabled || entry->rtekind != RTE_RELATION || entry->inh ||
		requires_other_scan(rel, entry) || IS_DUMMY_REL(unconstify(RelOptInfo *, rel)))
		return NIL;
	foreach (cell, rel->indexlist)
	{
		IndexOptInfo *index = lfirst(cell);

		if (is_search_index_info(index) && (index->indpred == NIL || index->predOK))
			usable = lappend(usable, index);
	}
	return usable;
}

static void
add_paths(PlannerInfo *root, RelOptInfo *rel, Index relid, RangeTblEntry *entry)
{
	ListCell *cell;

	keep_code_out_of_view(root, rel);
	if (next_pathlist_hook != NULL)
		next_pathlist_hook(root, rel, relid, entry);
	foreach (cell, usable_indexes(root, rel))
	{
		add_scan_path(root, lfirst(cell), rel->lateral_relids);
		add_join_paths(root, lfirst(cell));
		add_ranked_path(root, lfirst(cell));
	}
	put_checks_first(root, rel);
}

void
scan_init(void)
{
	RegisterCustomScanMethods(&scan_plan_methods);
	next_pathlist_hook = set_rel_pathlist_hook;
	set_rel_pathlist_hook = add_paths;
	ranked_paths_init();
	count_paths_init();
}
