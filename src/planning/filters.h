/* Recognizes the conditions on value columns that an index can answer. */
#ifndef ACL_SEARCH_FILTERS_H
#define ACL_SEARCH_FILTERS_H

#include "planning/index_keys.h"
#include "search/filter.h"

/* A filter while it is being planned. */
typedef struct FilterPlan
{
	List *steps;	 /* of FilterStep */
	List *arguments; /* the expressions that the steps take, in order */
} FilterPlan;

/*
 * Whether the clause is a filter on the index's value columns. The table is the range table entry
 * relid. The arguments are the parts of the clause that read nothing of it and are not volatile.
 */
extern bool match_filter(const IndexKeys *keys, Index relid, Expr *clause, FilterPlan *filter);

/* Joins filters with AND. Returns the program as a constant, and sets *arguments. */
extern Const *filter_constant(const List *filters, List **arguments);

static inline const FilterProgram *
filter_program(const Const *constant)
{
	return (const FilterProgram *) DatumGetPointer(constant->constvalue);
}

/* The number of the value column that the expression is, or -1. */
extern int find_value_column(const IndexKeys *keys, Expr *expression);

/*
 * Returns the B-tree operator family that orders a value column. The column must not be an array.
 */
extern Oid value_column_family(const ValueType *type);

#endif
