/* INSERT, and the new row versions of UPDATE. */
#include "postgres.h"

#include "storage/predicate.h"
#include "utils/memutils.h"

#include "index/index.h"
#include "store/maintenance.h"
#include "store/snapshot.h"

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

	/* index_insert() has checked too, but a view taken since then would lack this row unnoticed. */
	CheckForSerializableConflictIn(index, NULL, InvalidBlockNumber);
	flush_if_due(index, pending_bytes);
	MemoryContextSwitchTo(outer);
	MemoryContextDelete(context);
	return false;
}
