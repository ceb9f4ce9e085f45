/* Follows an expression's columns up to outer queries and down into subqueries, to their table. */
#ifndef ACL_SEARCH_TRACE_H
#define ACL_SEARCH_TRACE_H

#include "nodes/pathnodes.h"

/* A query, and the one of its range table entries through which the columns come. */
typedef struct Step
{
	List *scope; /* the query, then those around it */
	Index entry;
	bool is_barrier;
} Step;

typedef struct Trace
{
	List *scope;
	List *steps; /* outermost first; the last is the table's */
	int depth;
	bool is_barrier;
	bool failed;
	const Var *column; /* the last column that was met in the outermost step */
} Trace;

extern List *scope_of(const PlannerInfo *root);
extern RangeTblEntry *entry_of(const Step *step);

/*
 * Returns the expression in local form (see origin.h), or NULL unless all its columns come through
 * the trace's steps. A trace without steps records those of the first column.
 */
extern Expr *trace_follow(Trace *trace, Expr *expression);

#endif
