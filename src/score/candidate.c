/*
 * Chooses the index for a score in two steps.
 *
 * The first step settles what the scores are. It picks the index that accounts for the most ACL
 * checks and policies, and the first by name among equals. The second step only makes the search
 * faster. The ranked scan reads the index that the score is bound to, so among the indexes that
 * give the same scores as that one, it takes the one that answers the most filters of the query.
 *
 * Both steps look at definitions alone, and never at statistics or costs. So no row, hidden or not,
 * can change the choice, and neither can the plan.
 */
#include "postgres.h"

#include "access/table.h"
#include "catalog/pg_inherits.h"
#include "commands/defrem.h"
#include "optimizer/optimizer.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/syscache.h"

#include "index/index.h"
#include "planning/conditions.h"
#include "score/candidate.h"
#include "score/generic_plan.h"

bool
is_accounted_for(const Requirement *requirement, const IndexKeys *keys)
{
	return requirement->principals != NULL && equal(strip_relabel(requirement->acl), keys->acl);
}

bool
is_enforced_filter(const Requirement *requirement, const IndexKeys *keys, FilterPlan *filter)
{
	return requirement->filter != NULL && match_filter(keys, 1, requirement->filter, filter);
}

bool
is_indexed_policy(const Requirement *requirement, const IndexKeys *keys, FilterPlan *filter)
{
	return !requirement->has_fixed_subquery && is_enforced_filter(requirement, keys, filter);
}

/* Describes what one index offers for this text and these conditions. */
static void
consider(Relation index, const Origin *origin, Expr *text, Candidate *candidate)
{
	List *predicate = RelationGetIndexPredicate(index);
	List *known = NIL;
	FilterPlan filter;
	ListCell *cell;

	*candidate = (Candidate){.index = RelationGetRelid(index),
							 .keys = index_keys_of(index),
							 .predicate = predicate,
							 .options = index_options(index),
							 .merit = 1 + (predicate == NIL)};
	foreach (cell, origin->requirements)
	{
		const Requirement *requirement = lfirst(cell);

		candidate->merit += 2 * (is_accounted_for(requirement, &candidate->keys) ||
								 is_indexed_policy(requirement, &candidate->keys, &filter));
		if (requirement->local == NULL)
			continue;
		known = lappend(known, requirement->local);
		candidate->filter_count += !requirement->is_boundary &&
								   match_filter(&candidate->keys, 1, requirement->local, &filter);
	}
	candidate->has_text = match_source(&candidate->keys, text, &candidate->source);
	candidate->covers_rows = candidate->has_text && predicate_implied_by(predicate, known, false);
}

/*
 * Indexes of equal merit may have different options, and so give different scores. We choose by
 * name, since names survive a dump and restore and OIDs do not.
 */
static bool
is_better(const Candidate *candidate, const Candidate *other)
{
	return candidate->merit != other->merit
			   ? candidate->merit > other->merit
			   : strcmp(get_rel_name(candidate->index), get_rel_name(other->index)) < 0;
}

/* Whether a parameter's value, once known, might prove the predicate of a partial index. */
static bool
filters_by_parameter(const Origin *origin)
{
	ListCell *cell;

	foreach (cell, origin->requirements)
	{
		const Requirement *requirement = lfirst(cell);

		if (requirement->has_parameter && requirement->acl == NULL)
			return true;
	}
	return false;
}

/* Whether both indexes divide the scored text into the same fields, whose lengths are added up. */
static bool
has_same_fields(const Candidate *a, const Candidate *b)
{
	bool same = a->source.count == b->source.count;

	for (int field = 0; same && field < a->source.count; field++)
		same = equal(list_nth(a->keys.texts, a->source.columns[field]),
					 list_nth(b->keys.texts, b->source.columns[field]));
	return same;
}

/* Whether the same rows count in both indexes' statistics, and bind.c refuses the same calls. */
static bool
counts_same_rows(const Origin *origin, const Candidate *a, const Candidate *b)
{
	FilterPlan filter;
	ListCell *cell;

	foreach (cell, origin->requirements)
		if (is_enforced_filter(lfirst(cell), &a->keys, &filter) !=
			is_enforced_filter(lfirst(cell), &b->keys, &filter))
			return false;
	return equal(a->keys.acl, b->keys.acl) && equal(a->predicate, b->predicate) &&
		   a->options.shared_statistics == b->options.shared_statistics;
}

static bool
has_same_formula(IndexOptions a, IndexOptions b)
{
	return a.k1 == b.k1 && a.b == b.b;
}

/*
 * The choice rests on the options of indexes that the plan may not read. PlanCacheRelCallback()
 * discards a cached plan when a relation in this list is altered.
 */
static void
depend_on_index(const PlannerInfo *root, Oid index)
{
	root->glob->relationOids = lappend_oid(root->glob->relationOids, index);
}

/*
 * Whether each partition's index has the same k1 and b as the partitioned index, since a row is
 * scored with its own partition's. This reads pg_class, so that pruned partitions stay unlocked.
 */
static bool
partitions_agree(const PlannerInfo *root, const Candidate *candidate)
{
	bool agree = true;
	ListCell *cell;

	foreach (cell, find_all_inheritors(candidate->index, NoLock, NULL))
	{
		HeapTuple row = SearchSysCache1(RELOID, ObjectIdGetDatum(lfirst_oid(cell)));
		bool is_null;

		if (row == NULL)
			continue;

		Datum stored = SysCacheGetAttr(RELOID, row, Anum_pg_class_reloptions, &is_null);
		const bytea *options = am_options(is_null ? (Datum) 0 : stored, /* validate */ false);

		depend_on_index(root, lfirst_oid(cell));
		agree &= has_same_formula(candidate->options, *(const IndexOptions *) options);
		ReleaseSysCache(row);
	}
	return agree;
}

static bool
gives_same_scores(const PlannerInfo *root, const Origin *origin, const Candidate *a,
				  const Candidate *b)
{
	const RangeTblEntry *entry = origin->entry;

	if (!has_same_fields(a, b) || !counts_same_rows(origin, a, b) ||
		!has_same_formula(a->options, b->options))
		return false;
	if (!entry->inh || !has_subclass(entry->relid))
		return true;

	/* Every partition has each valid index of its parent, but a child by inheritance need not. */
	return entry->relkind == RELKIND_PARTITIONED_TABLE && partitions_agree(root, a) &&
		   partitions_agree(root, b);
}

/* Whether it is a comparison in which parameters stand only on a side that reads no column. */
static bool
compares_with_parameter(const Expr *local)
{
	const List *operands = local == NULL		? NIL
						   : IsA(local, OpExpr) ? ((const OpExpr *) local)->args
						   : IsA(local, ScalarArrayOpExpr)
							   ? ((const ScalarArrayOpExpr *) local)->args
							   : NIL;
	ListCell *cell;

	foreach (cell, operands)
		if (has_parameter(lfirst(cell)) && contain_var_clause(lfirst(cell)))
			return false;
	return operands != NIL;
}

/*
 * Whether the parameters' values might add or remove a filter. In a custom plan,
 * eval_const_expressions() can drop "$1 IS NULL OR kind = $1", and pull_up_constant_function() can
 * turn a join with a function in FROM into a filter. "kind = $1" is a filter under any plan.
 */
static bool
parameters_shape_filters(const PlannerInfo *root, const Origin *origin)
{
	ListCell *cell;

	foreach (cell, root->parse->rtable)
		if (has_parameter((Node *) lfirst_node(RangeTblEntry, cell)->functions))
			return true;
	foreach (cell, origin->requirements)
	{
		const Requirement *requirement = lfirst(cell);

		if (requirement->has_parameter && requirement->acl == NULL &&
			!compares_with_parameter(requirement->local))
			return true;
	}
	return false;
}

/*
 * The second step. Indexes that give the same scores can still hold different dead rows until
 * VACUUM, as when one was built after a DELETE. So a generic plan must not choose differently from
 * a custom one.
 */
static Candidate
prefer_filters(const PlannerInfo *root, const Origin *origin, const List *candidates,
			   const Candidate *model, bool *depends_on_parameter)
{
	const Candidate *best = model;
	ListCell *cell;

	foreach (cell, candidates)
	{
		const Candidate *next = lfirst(cell);

		depend_on_index(root, next->index);
		if (next == model || !gives_same_scores(root, origin, model, next))
			continue;
		*depends_on_parameter |= parameters_shape_filters(root, origin);
		if (next->filter_count != best->filter_count ? next->filter_count > best->filter_count
													 : is_better(next, best))
			best = next;
	}
	return *best;
}

/*
 * The parser or the rewriter has locked the table. The locks on its indexes are kept until the
 * transaction ends, as the planner's own are.
 */
Candidate
choose_index(const PlannerInfo *root, const Origin *origin, Expr *text, bool *depends_on_parameter)
{
	Relation table = table_open(origin->entry->relid, NoLock);
	Oid method = get_index_am_oid("acl_search", false);
	const Candidate none = {0};
	const Candidate *best = &none;
	const Candidate *best_if_covered = &none;
	List *covering = NIL;
	ListCell *cell;

	foreach (cell, RelationGetIndexList(table))
	{
		Relation index = index_open(lfirst_oid(cell), AccessShareLock);

		if (index->rd_rel->relam == method && index->rd_index->indisvalid)
		{
			Candidate *next = palloc(sizeof(Candidate));

			consider(index, origin, text, next);
			if (next->covers_rows)
				covering = lappend(covering, next);
			if (next->covers_rows && is_better(next, best))
				best = next;
			if (next->has_text && is_better(next, best_if_covered))
				best_if_covered = next;
		}
		index_close(index, NoLock);
	}
	table_close(table, NoLock);
	*depends_on_parameter |= best != best_if_covered && filters_by_parameter(origin);
	return prefer_filters(root, origin, covering, best, depends_on_parameter);
}
