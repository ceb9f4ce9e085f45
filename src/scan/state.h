/* The state of the AclSearch executor node, and the functions that its files share. */
#ifndef ACL_SEARCH_STATE_H
#define ACL_SEARCH_STATE_H

#include "access/tableam.h"
#include "nodes/execnodes.h"

#include "scan/spec.h"
#include "search/groups.h"
#include "search/ranking.h"

typedef struct SearchScan
{
	CustomScanState node; /* its scan slot holds the heap row */
	const ScanSpec *spec;
	Relation index;
	IndexFetchTableData *fetch;
	IndexSchema schema;
	AttrNumber acl_attribute; /* zero for an expression */
	List *arguments;		  /* of ExprState */
	SearchReport report;

	/* The plan's filter and projection work on this slot, shaped like custom_scan_tlist. */
	TupleTableSlot *columns;
	ExprState *filter;
	ProjectionInfo *projection;
	ExprState *whole_row;
	List *key_expressions; /* of ExprState or NULL, by key; made when first needed */

	/* The fields below are reset at each rescan, and point into this context's memory. */
	ExprContext *run;
	bool has_arguments;
	bool finds_nothing; /* an argument is NULL, or the filter passes no row */
	List *callers;
	List *texts;
	const Filter *value_filter;
	List *score_callers;
	const Filter *score_policy;
	const TextQuery *score_query; /* NULL if every row's score is NULL */
	TidStream *stream;
	ItemPointerData *tids;
	uint32 tid_count;
	Ranking *ranking;
	OrderedRows *ordered;
	GroupStream *groups;
	bool has_counted;

	NullableDatum result; /* the current row's score */
} SearchScan;

extern void scan_read_arguments(SearchScan *scan);

/* Must be called in the memory of scan->run. */
extern Search *scan_start_search(SearchScan *scan);

/*
 * Returns about how many rows the scan would fetch, and sets *all to the number of rows in the
 * index. The scan must not be under way, since this restarts it.
 */
extern double scan_count_candidates(SearchScan *scan, double *all);

/* Puts the row version that the snapshot sees into the scan slot, or returns false. */
extern bool scan_fetch_row(SearchScan *scan, ItemPointerData tid);

/* Each leaves the next result of its mode in scan->columns, or returns false at the end. */
extern bool scan_find_count(SearchScan *scan);
extern bool scan_find_group(SearchScan *scan);

/* Whether the heap row meets the conditions. Leaves its columns in scan->columns if so. */
extern bool scan_accepts_row(SearchScan *scan, TupleTableSlot *row);

extern void scan_explain(CustomScanState *node, List *ancestors, struct ExplainState *explain);

#endif
