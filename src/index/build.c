/* CREATE INDEX and REINDEX. */
#include "postgres.h"

#include "access/tableam.h"
#include "commands/progress.h"
#include "pgstat.h"
#include "utils/memutils.h"

#include "base/catalog.h"
#include "index/index.h"
#include "store/load.h"
#include "store/meta.h"

#define PHASE_SCAN (PROGRESS_CREATEIDX_SUBPHASE_INITIALIZE + 1)
#define PHASE_WRITE (PROGRESS_CREATEIDX_SUBPHASE_INITIALIZE + 2)

typedef struct Build
{
	Load *load;
	MemoryContext row_context;
	int64 rows;
} Build;

char *
am_build_phase_name(int64 phase)
{
	switch (phase)
	{
		case PROGRESS_CREATEIDX_SUBPHASE_INITIALIZE:
			return "initializing";
		case PHASE_SCAN:
			return "scanning table";
		case PHASE_WRITE:
			return "writing the last segment";
		default:
			return NULL;
	}
}

static void
add_row(Relation index, ItemPointer tid, Datum *values, bool *isnull, bool alive, void *argument)
{
	Build *build = argument;
	MemoryContext outer = MemoryContextSwitchTo(build->row_context);
	IndexRow row;

	index_row_form(index, tid, values, isnull, &row);
	load_add(build->load, &row);
	MemoryContextSwitchTo(outer);
	MemoryContextReset(build->row_context);
	pgstat_progress_update_param(PROGRESS_CREATEIDX_TUPLES_DONE, ++build->rows);
}

IndexBuildResult *
am_build(Relation heap, Relation index, IndexInfo *info)
{
	IndexBuildResult *result = palloc(sizeof(IndexBuildResult));
	IndexSchema schema;

	schema_read(index, &schema);
	if (index->rd_opcintype[schema.acl_key] != catalog_type("acl"))
		ereport(
			ERROR, errcode(ERRCODE_INVALID_OBJECT_DEFINITION),
			errmsg(
				"an acl_search index takes only columns of type tsvector and acl, and value columns"),
			errhint("Use the default operator class for each column."));

	Build build = {.load = load_begin(index, index_options(index).positions)};

	build.row_context =
		AllocSetContextCreate(CurrentMemoryContext, "acl_search row", ALLOCSET_DEFAULT_SIZES);
	pgstat_progress_update_param(PROGRESS_CREATEIDX_SUBPHASE, PHASE_SCAN);

	/* A synchronized scan could start in the middle of the table, and segments need heap order. */
	result->heap_tuples = table_index_build_scan(heap, index, info, /* allow_sync */ false,
												 /* progress */ true, add_row, &build, NULL);
	result->index_tuples = (double) build.rows;

	pgstat_progress_update_param(PROGRESS_CREATEIDX_SUBPHASE, PHASE_WRITE);
	pgstat_progress_update_param(PROGRESS_CREATEIDX_TUPLES_TOTAL, build.rows);
	load_finish(build.load);
	return result;
}

void
am_build_empty(Relation index)
{
	meta_create(index, INIT_FORKNUM, index_options(index).positions);
}
