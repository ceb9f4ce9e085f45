/* VACUUM's callbacks. They mark rows dead, and leave the optional work to tidy.c. */
#include "postgres.h"

#include "miscadmin.h"
#include "postmaster/autovacuum.h"

#include "index/index.h"
#include "index/tidy.h"
#include "store/maintenance.h"
#include "store/retired.h"

static void
note_sizes(const Maintenance *maintenance, IndexBulkDeleteResult *stats)
{
	ListCell *cell;

	stats->num_pages = RelationGetNumberOfBlocks(maintenance->index);
	stats->num_index_tuples = 0;
	foreach (cell, maintenance->manifest.segments)
		stats->num_index_tuples += listed_live_rows(lfirst(cell));

	stats->pages_free = space_free_pages(&maintenance->space);
	stats->pages_deleted = stats->pages_free + retired_pages(&maintenance->manifest);
}

/*
 * lazy_vacuum() calls this, through lazy_vacuum_all_indexes(), before lazy_vacuum_heap_rel() frees
 * the dead line pointers. So a row is marked dead here before its TID can be reused.
 *
 * validate_index() also calls this during CREATE INDEX CONCURRENTLY, with a callback that only
 * collects TIDs, and then inserts the rows that it was not shown. delete_rows() shows it the
 * pending rows too, so none is inserted twice.
 */
IndexBulkDeleteResult *
am_bulk_delete(IndexVacuumInfo *info, IndexBulkDeleteResult *stats, IndexBulkDeleteCallback is_dead,
			   void *argument)
{
	if (stats == NULL)
		stats = palloc0(sizeof(IndexBulkDeleteResult));

	Maintenance *maintenance = maintenance_begin(info->index, LockWaitBlock);

	stats->tuples_removed += (double) delete_rows(maintenance, is_dead, argument);
	note_sizes(maintenance, stats);
	maintenance_end(maintenance);
	return stats;
}

IndexBulkDeleteResult *
am_vacuum_cleanup(IndexVacuumInfo *info, IndexBulkDeleteResult *stats)
{
	/*
	 * As in ginvacuumcleanup(), autovacuum's ANALYZE tidies up after inserts, while a manual
	 * ANALYZE does nothing here and stays quick.
	 */
	if (info->analyze_only && !AmAutoVacuumWorkerProcess())
		return stats;
	if (stats == NULL)
		stats = palloc0(sizeof(IndexBulkDeleteResult));

	tidy_index(info->index, info->analyze_only ? MERGE_QUICK : MERGE_THOROUGH);

	Maintenance *maintenance = maintenance_begin(info->index, LockWaitBlock);
	Meta meta;

	note_sizes(maintenance, stats);
	meta_read(info->index, &meta);
	stats->num_index_tuples += (double) meta.pending.rows;
	maintenance_end(maintenance);
	return stats;
}
