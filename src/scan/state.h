/* The executor node's state. */
#ifndef ACL_SEARCH_STATE_H
#define ACL_SEARCH_STATE_H

#include "access/tableam.h"
#include "nodes/execnodes.h"

#include "scan/spec.h"
#include "search/ranking.h"

typedef struct SearchScan
{
	CustomScanState node; /* its scan slot holds the heap row */
	const ScanSpec *spec;
	Relation index;
	IndexFetchTableData *fetch;
	AttrNumber acl_attribute; /* zero for an expression */
	List *arguments;		  /* of ExprState */
	SearchReport report;

	/* The plan's filter and projection work on this slot, shaped like custom_scan_tlist. */
	TupleTableSlot *columns;
	ExprState *filter;
	ProjectionInfo *projection;
	ExprState *whole_row;
	List *key_expressions; /* of ExprState or NULL, by key; made when first needed */

	/* The rest starts again at each rescan, and lives in this context's memory. */
	ExprContext *run;
	bool has_arguments;
	bool has_null_argument;
	List *callers;
	List *texts;
	List *score_callers;
	const TextQuery *score_query; /* NULL if every score is */
	TidStream *stream;
	ItemPointerData *tids;
	uint32 tid_count;
	RankQueue *queue;
	bool has_counted;

	NullableDatum result; /* the current row's score, or the count */
} SearchScan;

extern void scan_read_arguments(SearchScan *scan);

/* Fills scan->columns from the heap row, which a count does not need, and from scan->result. */
extern void scan_store_columns(SearchScan *scan, TupleTableSlot *row);

/* Whether the heap row meets the conditions. Leaves its columns in scan->columns if so. */
extern bool scan_accepts_row(SearchScan *scan, TupleTableSlot *row);

extern void scan_explain(CustomScanState *node, List *ancestors, struct ExplainState *explain);

#endif
