/* Answers questions about a relation of the query that is being planned. */
#include "postgres.h"

#include "optimizer/paths.h"
#include "parser/parsetree.h"

#include "planning/relations.h"

/* A subquery is planned from a copy, so it is not known which of its parent's entries it is. */
bool
may_be_behind_barrier(const PlannerInfo *root)
{
	ListCell *cell;

	for (root = root->parent_root; root != NULL; root = root->parent_root)
		foreach (cell, root->parse->rtable)
			if (lfirst_node(RangeTblEntry, cell)->security_barrier)
				return true;
	return false;
}

bool
is_secured(PlannerInfo *root, Index relid)
{
	if (may_be_behind_barrier(root))
		return true;
	while (planner_rt_fetch(relid, root)->securityQuals == NIL)
	{
		if (link_to_parent(root, relid) == NULL)
			return false;
		relid = link_to_parent(root, relid)->parent_relid;
	}
	return true;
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
