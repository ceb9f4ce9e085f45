/* What origin.c, which finds the conditions, shares with requirement.c, which examines each one. */
#ifndef ACL_SEARCH_REQUIREMENT_H
#define ACL_SEARCH_REQUIREMENT_H

#include "score/origin.h"
#include "score/trace.h"

/* The state of a walk along the steps from a call site to its table. */
typedef struct Collector
{
	PlannerInfo *root;
	List *steps;
	int depth;		  /* the index of the current step */
	Index subqueries; /* how many subqueries deep tests_acl() has walked */
	Relids in_reach;  /* see entries_in_reach() */
	List *requirements;
	bool lacks_conditions;
} Collector;

static inline const Step *
current_step(const Collector *collector)
{
	return list_nth(collector->steps, collector->depth);
}

/* Whether the current step is in the query that is being planned, which holds the call site. */
static inline bool
is_planned_query(const Collector *collector)
{
	return linitial(current_step(collector)->scope) == collector->root->parse;
}

/* Adds a condition of the current step's query to the requirements. */
extern void add_requirement(Collector *collector, Expr *clause, bool is_boundary);

/*
 * Whether some test in the node takes an ACL of the current step's table, other than to compare it
 * with another. The context is a Collector.
 */
extern bool tests_acl(Node *node, void *context);

/* Whether the query limits, groups or multiplies the rows that pass its WHERE. */
extern bool reshapes_rows(const Query *query);

#endif
