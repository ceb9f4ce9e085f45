/*
 * The acl_search index access method. This folder holds the callbacks through which PostgreSQL
 * builds, fills, vacuums and bitmap-scans an index, and the SQL functions for an index's owner.
 * They translate to calls of src/store and src/search. For other folders, this header describes an
 * index: its options and the cost of a search.
 */
#ifndef ACL_SEARCH_INDEX_H
#define ACL_SEARCH_INDEX_H

#include "access/amapi.h"
#include "nodes/execnodes.h"
#include "nodes/pathnodes.h"

#include "store/row.h"
#include "store/schema.h"

/* The operator classes of tsvector and acl have one operator each, and the others none. */
#define INDEX_STRATEGY 1

/* Whether the relation is an index of this kind, with storage. */
extern bool is_search_index(Relation relation);

/* Forms an IndexRow from the key values, detoasting them into the current memory context. */
extern void index_row_form(Relation index, ItemPointer tid, const Datum *values, const bool *isnull,
						   IndexRow *row);

/* Opens an index for a function that only its owner may call, and locks its table too. */
extern Relation index_open_as_owner(Oid oid, LOCKMODE mode);

typedef struct IndexOptions
{
	int32 varlena_header;
	double k1;
	double b;
	bool shared_statistics;
	bool positions;
	int insert_merge_limit; /* in kilobytes */
} IndexOptions;

extern void index_options_init(void);
extern IndexOptions index_options(Relation index);

/* The callbacks. */
extern bytea *am_options(Datum options, bool validate);
extern IndexBuildResult *am_build(Relation heap, Relation index, IndexInfo *info);
extern void am_build_empty(Relation index);
extern char *am_build_phase_name(int64 phase);
extern bool am_insert(Relation index, Datum *values, bool *isnull, ItemPointer tid, Relation heap,
					  IndexUniqueCheck unique, bool unchanged, IndexInfo *info);
extern IndexBulkDeleteResult *am_bulk_delete(IndexVacuumInfo *info, IndexBulkDeleteResult *stats,
											 IndexBulkDeleteCallback is_dead, void *argument);
extern IndexBulkDeleteResult *am_vacuum_cleanup(IndexVacuumInfo *info,
												IndexBulkDeleteResult *stats);
extern IndexScanDesc am_begin_scan(Relation index, int key_count, int order_count);
extern void am_rescan(IndexScanDesc scan, ScanKey keys, int key_count, ScanKey orders,
					  int order_count);
extern int64 am_get_bitmap(IndexScanDesc scan, TIDBitmap *bitmap);
extern void am_end_scan(IndexScanDesc scan);
extern void am_cost_estimate(PlannerInfo *root, IndexPath *path, double loop_count, Cost *startup,
							 Cost *total, Selectivity *selectivity, double *correlation,
							 double *pages);

/* What it costs to search the index, before any row is fetched. */
extern Cost index_search_cost(const IndexOptInfo *index);

#endif
