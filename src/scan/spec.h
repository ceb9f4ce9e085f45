/* The description of a scan that the planner passes to the executor. */
#ifndef ACL_SEARCH_SPEC_H
#define ACL_SEARCH_SPEC_H

#include "nodes/extensible.h"

#include "planning/filters.h"
#include "search/order.h"

#define SCAN_NAME "AclSearch"

typedef enum ScanMode
{
	SCAN_ROWS,	  /* in heap order */
	SCAN_RANKED,  /* best first */
	SCAN_ORDERED, /* by value columns */
	SCAN_COUNT,	  /* one row that holds the count */
	SCAN_GROUPS	  /* partial counts by one value column, for an aggregate above to add up */
} ScanMode;

static inline bool
mode_counts(ScanMode mode)
{
	return mode == SCAN_COUNT || mode == SCAN_GROUPS;
}

typedef struct TextSpec
{
	TextSource source;
	bool filtered; /* the plan tests the clause anyway, so the scan need not recheck it */
} TextSpec;

/*
 * A plan's custom_private has three bytea constants: this struct, the FilterProgram of its
 * conditions on value columns, and that of the score's policies. A program that is not needed is a
 * NULL constant.
 *
 * Its custom_exprs are, in order, the callers' principals, the texts' queries, the score's other
 * arguments, and the filter's arguments. Its custom_scan_tlist has the columns that it needs, and
 * the score or the counts.
 */
typedef struct ScanSpec
{
	int32 varlena_header;
	ScanMode mode;
	Oid index;
	bool secured; /* row security applies, so no count of hidden rows may be shown */
	int caller_count;
	int text_count;
	int first_filter_argument; /* an index into custom_exprs */

	Ordering ordering; /* for SCAN_ORDERED */
	int group_column;  /* for SCAN_GROUPS */

	/* For SCAN_RANKED. The numbers are indexes into custom_exprs. */
	TextSource score_source;
	int score_query;
	int first_score_caller;
	int first_policy_argument;
	bool score_shares_callers;

	TextSpec texts[FLEXIBLE_ARRAY_MEMBER];
} ScanSpec;

static inline const ScanSpec *
scan_spec(const CustomScan *plan)
{
	return (ScanSpec *) DatumGetPointer(linitial_node(Const, plan->custom_private)->constvalue);
}

typedef enum ScanProgram
{
	PROGRAM_FILTER = 1,
	PROGRAM_POLICY
} ScanProgram;

/* NULL if the plan has no such program. */
static inline const FilterProgram *
scan_program(const CustomScan *plan, ScanProgram which)
{
	const Const *constant = list_nth_node(Const, plan->custom_private, which);

	return constant->constisnull ? NULL : filter_program(constant);
}

extern Node *scan_create_state(CustomScan *plan);

#endif
