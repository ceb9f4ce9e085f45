/*
 * Filters on value columns. The planner describes one as a FilterProgram. When the plan runs, that
 * is compiled with the values of its arguments into a Filter, which selects rows from segments and
 * tests pending rows.
 *
 * A filter runs ahead of the policies, on hidden rows too. That is safe because it calls only the
 * B-tree comparison functions of built-in types, which raise no error that depends on a value.
 */
#ifndef ACL_SEARCH_FILTER_H
#define ACL_SEARCH_FILTER_H

#include "fmgr.h"
#include "nodes/pg_list.h"

#include "store/row.h"
#include "store/segment.h"

/* A comparison accepts some of these outcomes. For example, >= accepts the last two. */
#define ACCEPTS_LESS 1
#define ACCEPTS_EQUAL 2
#define ACCEPTS_GREATER 4
#define ACCEPTS_ANY 7

/* Each step from STEP_COMPARE on takes the next argument. */
typedef enum StepKind
{
	STEP_AND,
	STEP_OR,
	STEP_NOT,
	STEP_IS_NULL,
	STEP_COMPARE,	  /* column < argument, and so on */
	STEP_COMPARE_ANY, /* column < ANY (argument) */
	STEP_OVERLAPS,	  /* column && argument */
	STEP_CONTAINS,	  /* column @> argument */
	STEP_HAS_ELEMENT, /* argument = ANY (column); never below a NOT */
	STEP_ARGUMENT	  /* a boolean that does not depend on the row */
} StepKind;

typedef struct FilterStep
{
	StepKind kind;
	int32 column;
	int32 operands; /* of AND, OR and NOT, which follow this step */
	int32 accepts;
	Oid argument_type;	   /* for STEP_COMPARE_ANY, that of an element */
	Oid compare;		   /* the function that compares the column with an argument */
	Oid compare_arguments; /* the function that compares two arguments */
} FilterStep;

/* The steps are in prefix order. It is a varlena, so that a plan can hold it as a constant. */
typedef struct FilterProgram
{
	int32 varlena_header;
	FilterStep steps[FLEXIBLE_ARRAY_MEMBER];
} FilterProgram;

/* Evaluates the nth argument. The value must last as long as the filter. */
typedef NullableDatum (*FilterArgument)(int number, void *context);

/*
 * A compiled filter has no NOT, and holds for just the rows for which the SQL condition is true.
 * The rows for which that is NULL are left out, as a WHERE clause leaves them out.
 */
typedef enum FilterKind
{
	FILTER_ALL,
	FILTER_NONE,
	FILTER_AND,
	FILTER_OR,
	FILTER_NULL,
	FILTER_COMPARE,
	FILTER_MEMBER,	/* equal to one of the arguments */
	FILTER_ELEMENTS /* an array that has one of the elements */
} FilterKind;

#define NO_SINGLE_COLUMN (-1)

typedef struct Filter
{
	FilterKind kind;
	const IndexSchema *schema;
	int column; /* for AND and OR, the column that all their operands test, if it is no array */
	List *operands;

	/*
	 * For FILTER_NULL and FILTER_ELEMENTS, this inverts the result. For FILTER_MEMBER it does too,
	 * except that NULL is rejected either way.
	 */
	bool is_negated;
	int accepts;
	FmgrInfo *compare;
	Oid argument_type;

	/* The arguments or the elements, in ascending order. */
	int count;
	Datum *arguments;
	Key *elements;
} Filter;

/*
 * Compiles a program. As in SQL, an argument is not evaluated if an earlier operand has settled its
 * AND or OR.
 */
extern const Filter *filter_compile(const FilterProgram *program, Relation index,
									FilterArgument argument, void *context);

/* Compares a value that is not NULL with one of the filter's arguments. */
extern int filter_compare(const Filter *filter, Value value, Datum argument);

/* Whether a filter without operands accepts this value of its column. */
extern bool filter_accepts(const Filter *filter, Value value);

extern bool filter_holds(const Filter *filter, const IndexRow *row);

/* The segment's rows that pass, among within or among all if that is NULL. May return within. */
extern const RowSet *filter_rows(const Filter *filter, const Segment *segment,
								 const RowSet *within);

#endif
