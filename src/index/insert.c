/* INSERT, and the new row versions of UPDATE. */
#include "postgres.h"

#include "storage/predicate.h"
#include "utils/memutils.h"

#include "index/index.h"
#include "store/maintenance.h"
#include "store/snapshot.h"

/*
 * A statement that has filled the pending list many times can afford a longer merge. PostgreSQL
 * leaves ii_AmCache to us for the length of the statement, and we count its flushes there.
 */
static void
flush_within_limit(Relation index, IndexInfo *info, uint64 pending_bytes)
{
	if (pending_bytes < PENDING_FLUSH_BYTES)
		return;
	if (info->ii_AmCache == NULL)
		info->ii_AmCache = MemoryContextAllocZero(info->ii_Context, sizeof(uint64));

	uint64 *flushes = info->ii_AmCache;
	uint64 limit = Max((uint64) index_options(index).insert_merge_limit * 1024,
					   *flushes * PENDING_FLUSH_BYTES / 2);

	*flushes += flush_if_due(index, pending_bytes, limit);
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

	uint64 pending_bytes = pending_append(index, &row);

	/*
	 * index_insert() checks for conflicts before it calls us, which misses a scan that has started
	 * since. pending_append() closes that gap under the metapage's lock; this repeats the check
	 * once the row is in the index.
	 */
	CheckForSerializableConflictIn(index, NULL, InvalidBlockNumber);
	flush_within_limit(index, info, pending_bytes);
	MemoryContextSwitchTo(outer);
	MemoryContextDelete(context);
	return false;
}
