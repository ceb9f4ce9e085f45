/* The paths that return matching rows in heap order, on their own or inside a nested loop. */
#include "postgres.h"

#include <math.h>

#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/restrictinfo.h"
#include "utils/spccache.h"

#include "scan/paths.h"

/*
 * Rows come in heap order, so each page is read once. As in cost_bitmap_heap_scan(), the cost of a
 * page falls toward seq_page_cost as more of the table is read.
 */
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

/*
 * A filter on a value column searches every segment. Without a text condition, this extra cost
 * keeps a B-tree the cheaper way to look up a single key.
 */
static Cost
filter_cost(const List *conditions)
{
	ListCell *cell;

	foreach (cell, conditions)
		if (((Condition *) lfirst(cell))->kind == CONDITION_TEXT)
			return 0;
	foreach (cell, conditions)
		if (((Condition *) lfirst(cell))->kind == CONDITION_FILTER)
			return 2 * random_page_cost;
	return 0;
}

Path *
make_rows_path(PlannerInfo *root, IndexOptInfo *index, Relids outer)
{
	RelOptInfo *rel = index->rel;
	ParamPathInfo *parameters = get_baserel_parampathinfo(root, rel, outer);
	List *clauses =
		list_concat_copy(index->indrestrictinfo, parameters ? parameters->ppi_clauses : NIL);
	List *conditions = find_conditions(root, index, clauses);

	if (conditions == NIL)
		return NULL;

	Path *path = &make_scan_path(rel, (PathSpec){.mode = SCAN_ROWS, .index = index})->path;
	QualCost filter;
	double found;

	cost_qual_eval(&filter, remaining_clauses(clauses, conditions), root);
	path->param_info = parameters;
	path->rows = parameters ? parameters->ppi_rows : rel->rows;
	path->startup_cost = estimate_search(root, index, conditions, &found) +
						 filter_cost(conditions) + filter.startup + path->pathtarget->cost.startup;
	path->total_cost = path->startup_cost + heap_cost(rel, found) +
					   found * (cpu_tuple_cost + filter.per_tuple) +
					   path->rows * path->pathtarget->cost.per_tuple;
	return path;
}

static void
add_scan_path(PlannerInfo *root, IndexOptInfo *index, Relids outer)
{
	Path *path = make_rows_path(root, index, outer);

	if (path != NULL)
		add_path(index->rel, path);
}

/*
 * Adds a parameterized path for the relations that each join condition needs, and one for all of
 * those relations together.
 */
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

void
add_rows_paths(PlannerInfo *root, IndexOptInfo *index)
{
	add_scan_path(root, index, index->rel->lateral_relids);
	add_join_paths(root, index);
}
