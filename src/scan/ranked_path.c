/* The path for ORDER BY acl_score(...) DESC. */
#include "postgres.h"

#include "catalog/pg_am.h"
#include "catalog/pg_type.h"
#include "commands/defrem.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "optimizer/planner.h"
#include "optimizer/restrictinfo.h"
#include "parser/parsetree.h"
#include "utils/lsyscache.h"

#include "index/index.h"
#include "planning/from_functions.h"
#include "planning/relations.h"
#include "scan/paths.h"
#include "score/score.h"

/*
 * Returns the acl_score call that the key sorts by, or NULL. The call must be bound to this index,
 * and only its texts may depend on the row.
 */
static Expr *
find_score(PlannerInfo *root, const IndexOptInfo *index, const PathKey *key, BoundScore *score)
{
	const RelOptInfo *rel = index->rel;
	ListCell *cell;

	if (!is_descending(key) || key->pk_eclass->ec_has_volatile ||
		key->pk_opfamily != get_opclass_family(GetDefaultOpClass(FLOAT8OID, BTREE_AM_OID)))
		return NULL;
	foreach (cell, class_members(key->pk_eclass, rel))
	{
		const EquivalenceMember *member = lfirst(cell);

		if (bms_equal(member->em_relids, rel->relids) && bound_score_read(member->em_expr, score) &&
			!contain_var_clause((Node *) lcons(score->query, list_copy(score->principals))) &&
			bound_score_index(score->index, planner_rt_fetch(rel->relid, root)->relid) ==
				index->indexoid)
			return member->em_expr;
	}
	return NULL;
}

/*
 * If q is a function in FROM, the planner treats "tsv @@ q" as a join clause, although q is the
 * same for every row. This returns such clauses with the function inlined, as restrictions on the
 * relation alone.
 */
static List *
implied_clauses(PlannerInfo *root, const RelOptInfo *rel)
{
	List *implied = NIL;
	ListCell *cell;

	foreach (cell, rel->joininfo)
	{
		RestrictInfo *join = lfirst(cell);
		Node *clause = inline_from_functions(root, (Node *) join->clause);

		if (join_clause_is_movable_to(join, unconstify(RelOptInfo *, rel)) &&
			bms_equal(pull_varnos(root, clause), rel->relids))
		{
			RestrictInfo *own = make_simple_restrictinfo(root, (Expr *) clause);

			/* With the join's estimate, this path competes with the others on equal terms. */
			own->norm_selec =
				clause_selectivity(root, (Node *) join, (int) rel->relid, JOIN_INNER, NULL);
			own->security_level = join->security_level;
			implied = lappend(implied, own);
		}
	}
	return implied;
}

/*
 * Whether the conditions reject every row whose scored text is NULL. Such a row has a NULL score,
 * which the index cannot return in order.
 */
static bool
excludes_null_texts(const List *conditions, const TextSource *source)
{
	uint32 doubtful = 0;
	ListCell *cell;

	for (int field = 0; field < source->count; field++)
		doubtful |= (uint32) source_needs_field(source, field) << source->columns[field];
	foreach (cell, conditions)
	{
		const Condition *condition = lfirst(cell);

		for (int field = 0; condition->kind == CONDITION_TEXT && field < condition->source.count;
			 field++)
			doubtful &= ~((uint32) source_needs_field(&condition->source, field)
						  << condition->source.columns[field]);
	}
	return doubtful == 0;
}

void
add_ranked_path(PlannerInfo *root, IndexOptInfo *index)
{
	RelOptInfo *rel = index->rel;
	BoundScore score;

	/*
	 * When a statement locks or changes rows, EvalPlanQual may substitute a newer version of a row.
	 * The index has no score for that version, so only a plain SELECT gets this path.
	 */
	if (root->query_pathkeys == NIL || root->rowMarks != NIL ||
		root->parse->commandType != CMD_SELECT || rel->lateral_relids != NULL)
		return;

	PathKey *key = linitial(root->query_pathkeys);
	PathSpec spec = {
		.mode = SCAN_RANKED, .index = index, .score = find_score(root, index, key, &score)};

	if (spec.score == NULL)
		return;
	spec.implied = implied_clauses(root, rel);

	List *own = find_conditions(root, index, index->indrestrictinfo);
	List *implied = find_conditions(root, index, spec.implied);
	List *conditions = list_concat_copy(own, implied);

	if (!excludes_null_texts(conditions, &score.source))
		return;

	Path *path = &make_scan_path(rel, spec)->path;

	path->pathkeys = list_make1(key);
	path->parallel_safe = false;
	path->rows =
		clamp_row_est(rel->rows * clauselist_selectivity(root, condition_clauses(implied),
														 (int) rel->relid, JOIN_INNER, NULL));
	cost_sorted_scan(root, index, conditions, remaining_clauses(index->indrestrictinfo, own), path);
	add_path(rel, path);
}

#if PG_VERSION_NUM < 160000
static create_upper_paths_hook_type next_hook;

/* Whether the path's order is the work of our scan, perhaps on each of a table's partitions. */
static bool
comes_from_scan(const Path *path)
{
	if (IsA(path, ProjectionPath))
		return comes_from_scan(((const ProjectionPath *) path)->subpath);
	if (IsA(path, MergeAppendPath))
		return comes_from_scan(linitial(((const MergeAppendPath *) path)->subpaths));
	return is_scan_path(path);
}

static bool
is_score(const PathKey *key)
{
	BoundScore score;

	return bound_score_read(linitial_node(EquivalenceMember, key->pk_eclass->ec_members)->em_expr,
							&score);
}

/*
 * Replaces a full sort of ranked or ordered rows by an incremental one. It keeps the old costs, so
 * that the relation's pathlist stays sorted by cost.
 */
static Path *
sort_only_ties(PlannerInfo *root, Path *path)
{
	int sorted_keys;

	if (IsA(path, ProjectionPath))
		((ProjectionPath *) path)->subpath =
			sort_only_ties(root, ((ProjectionPath *) path)->subpath);
	if (!IsA(path, SortPath))
		return path;

	Path *input = ((SortPath *) path)->subpath;

	if (pathkeys_count_contained_in(path->pathkeys, input->pathkeys, &sorted_keys) ||
		sorted_keys == 0 || !(is_score(linitial(path->pathkeys)) || comes_from_scan(input)))
		return path;

	Path *ties = (Path *) create_incremental_sort_path(root, path->parent, input, path->pathkeys,
													   sorted_keys, root->limit_tuples);

	ties->startup_cost = path->startup_cost;
	ties->total_cost = path->total_cost;
	return ties;
}

/*
 * If it expects no more rows than the LIMIT, PostgreSQL 15 sorts them all, although they come best
 * first. Under row security it has no statistics for words, and so often expects too few.
 */
static void
keep_ranked_order(PlannerInfo *root, UpperRelationKind stage, RelOptInfo *input, RelOptInfo *output,
				  void *extra)
{
	ListCell *cell;

	if (next_hook != NULL)
		next_hook(root, stage, input, output, extra);
	if (stage == UPPERREL_ORDERED && enable_incremental_sort)
		foreach (cell, output->pathlist)
			lfirst(cell) = sort_only_ties(root, lfirst(cell));
}
#endif

void
ranked_paths_init(void)
{
#if PG_VERSION_NUM < 160000
	next_hook = create_upper_paths_hook;
	create_upper_paths_hook = keep_ranked_order;
#endif
}
