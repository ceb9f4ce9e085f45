/* The description of a scan that the planner passes to the executor. */
#ifndef ACL_SEARCH_SPEC_H
#define ACL_SEARCH_SPEC_H

#include "nodes/extensible.h"

#include "search/query.h"

#define SCAN_NAME "AclSearch"

typedef enum ScanMode
{
	SCAN_ROWS,	 /* in heap order */
	SCAN_RANKED, /* best first */
	SCAN_COUNT	 /* one row, with their number */
} ScanMode;

typedef struct TextSpec
{
	TextSource source;
	bool filtered; /* a filter holds the clause, so the scan need not recheck it */
} TextSpec;

/*
 * A plan's custom_private is one bytea constant with this in it. Its custom_exprs are the callers'
 * principals, the texts' queries, and what else the score needs. Its custom_scan_tlist has the
 * columns that it needs, and the score or the count.
 */
typedef struct ScanSpec
{
	int32 varlena_header;
	ScanMode mode;
	Oid index;
	bool secured; /* row security applies, so no count of hidden rows may be shown */
	int caller_count;
	int text_count;

	/* For SCAN_RANKED. The numbers are indexes into custom_exprs. */
	TextSource score_source;
	int score_query;
	int first_score_caller;
	bool score_shares_callers;

	TextSpec texts[FLEXIBLE_ARRAY_MEMBER];
} ScanSpec;

static inline const ScanSpec *
scan_spec(const CustomScan *plan)
{
	return (ScanSpec *) DatumGetPointer(linitial_node(Const, plan->custom_private)->constvalue);
}

extern Node *scan_create_state(CustomScan *plan);

#endif
