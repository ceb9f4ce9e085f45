/* INSERT, and the new row versions of UPDATE. */
#include "postgres.h"

#include "utils/memutils.h"

#include "index/index.h"
#include "store/maintenance.h"
#include "store/snapshot.h"

/*
 * A statement that has filled the pending list many times can afford a longer merge. PostgreSQL
 * leaves ii_AmCache to us for the length of the statement, and we count its flushes there.
 */
static void
maintain_within_limit(Relation index, IndexInfo *info, PendingGrowth growth)
{
	if (info->ii_AmCache == NULL)
		info->ii_AmCache = MemoryContextAllocZero(info->ii_Context, sizeof(uint64));

	uint64 *flushes = info->ii_AmCache;
	uint64 limit = Max((uint64) index_options(index).insert_merge_limit * 1024,
					   *flushes * PENDING_FLUSH_BYTES / 2);

	if (growth.after >= PENDING_FLUSH_BYTES)
		*flushes += flush_if_due(index, growth, limit);
	else
		merge_if_due(index, growth, limit);
}

bool
am_insert(Relation index, Datum *values, bool *isnull, ItemPointer tid, Relation heap,
		  IndexUniqueCheck unique, bool unchanged, IndexInfo *info)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "acl_search insert", ALLOCSET_DEFAULT_SIZES);
	MemoryContext outer = MemoryContextSwitchTo(context);
	IndexRow row;

	index_row_form(index, tid, values, isnull, &row);
	snapshot_forget(index);
	maintain_within_limit(index, info, pending_append(index, &row));
	MemoryContextSwitchTo(outer);
	MemoryContextDelete(context);
	return false;
}
