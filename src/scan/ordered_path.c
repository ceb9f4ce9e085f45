/* The path for ORDER BY on value columns. */
#include "postgres.h"

#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"

#include "planning/relations.h"
#include "scan/paths.h"

/* If the index has a value column that sorts as this key does, describes it in *result. */
static bool
match_sort_key(const IndexKeys *keys, const RelOptInfo *rel, const PathKey *key, SortKey *result)
{
	ListCell *cell;

	if (key->pk_eclass->ec_has_volatile)
		return false;
	foreach (cell, class_members(key->pk_eclass, rel))
	{
		int column = find_value_column(keys, lfirst_node(EquivalenceMember, cell)->em_expr);
		const ValueType *type = &keys->schema.value_types[Max(column, 0)];

		if (column >= 0 && type->kind != VALUE_ARRAY &&
			key->pk_opfamily == value_column_family(type) &&
			key->pk_eclass->ec_collation == type->collation)
		{
			*result = (SortKey){column, is_descending(key), key->pk_nulls_first};
			return true;
		}
	}
	return false;
}

void
add_ordered_path(PlannerInfo *root, IndexOptInfo *index)
{
	RelOptInfo *rel = index->rel;

	if (root->query_pathkeys == NIL || rel->lateral_relids != NULL)
		return;

	IndexKeys keys = planned_index_keys(index);
	Ordering *ordering = palloc0(sizeof(Ordering));

	while (ordering->count < Min(list_length(root->query_pathkeys), INDEX_MAX_KEYS) &&
		   match_sort_key(&keys, rel, list_nth(root->query_pathkeys, ordering->count),
						  &ordering->keys[ordering->count]))
		ordering->count++;
	if (ordering->count == 0)
		return;

	List *conditions = find_conditions(root, index, index->indrestrictinfo);
	Path *path =
		&make_scan_path(rel, (PathSpec){.mode = SCAN_ORDERED, .index = index, .ordering = ordering})
			 ->path;

	path->pathkeys = list_truncate(list_copy(root->query_pathkeys), ordering->count);
	path->rows = rel->rows;
	cost_sorted_scan(root, index, conditions, remaining_clauses(index->indrestrictinfo, conditions),
					 path);
	add_path(rel, path);
}
