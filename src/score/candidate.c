/* Chooses among a table's indexes by the ACL checks and policies that each can account for. */
#include "postgres.h"

#include "access/table.h"
#include "commands/defrem.h"
#include "optimizer/optimizer.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"

#include "index/index.h"
#include "planning/conditions.h"
#include "score/candidate.h"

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
							 .shared_statistics = index_options(index).shared_statistics,
							 .merit = 1 + (predicate == NIL)};
	foreach (cell, origin->requirements)
	{
		const Requirement *requirement = lfirst(cell);

		candidate->merit += 2 * (is_accounted_for(requirement, &candidate->keys) ||
								 is_indexed_policy(requirement, &candidate->keys, &filter));
		if (requirement->local != NULL)
			known = lappend(known, requirement->local);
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

/*
 * The parser or the rewriter has locked the
 * table. The locks on its indexes are kept until the transaction ends, as the planner's own are.
 */
Candidate
choose_index(const Origin *origin, Expr *text, bool *depends_on_parameter)
{
	Relation table = table_open(origin->entry->relid, NoLock);
	Oid method = get_index_am_oid("acl_search", false);
	Candidate best = {0};
	Candidate best_if_covered = {0};
	Candidate next;
	ListCell *cell;

	foreach (cell, RelationGetIndexList(table))
	{
		Relation index = index_open(lfirst_oid(cell), AccessShareLock);

		if (index->rd_rel->relam == method && index->rd_index->indisvalid)
		{
			consider(index, origin, text, &next);
			if (next.covers_rows && is_better(&next, &best))
				best = next;
			if (next.has_text && is_better(&next, &best_if_covered))
				best_if_covered = next;
		}
		index_close(index, NoLock);
	}
	*depends_on_parameter |= best.index != best_if_covered.index && filters_by_parameter(origin);
	table_close(table, NoLock);
	return best;
}
