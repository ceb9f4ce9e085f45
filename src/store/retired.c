/*
 * Retired pages wait for two kinds of scans. A scan on this server holds its generation (holds.h).
 * A scan on a standby is known only by the xmin in the standby's feedback.
 *
 * The xmin of a local backend plays no part. It says nothing about which generation that backend
 * reads, if any, so one pg_dump would keep every page that is retired while it runs.
 */
#include "postgres.h"

#include "access/transam.h"
#include "storage/proc.h"
#include "storage/procarray.h"

#include "store/holds.h"
#include "store/retired.h"

void
retire_pages(Manifest *manifest, const ExtentList *pages, RetiredExtent model)
{
	for (uint32 i = 0; i < pages->count; i++)
	{
		RetiredExtent *retired = palloc(sizeof(RetiredExtent));

		*retired = (RetiredExtent){.extent = pages->items[i],
								   .born = model.born,
								   .until = manifest->generation + 1,
								   .is_transient = model.is_transient};
		manifest->retired = lappend(manifest->retired, retired);
	}
}

/*
 * Lowers the horizon to xmin, if that is set. A running xmin lies within 2^31 transactions of the
 * next id, so their signed difference widens it to 64 bits.
 */
static uint64
hold_back(uint64 horizon, FullTransactionId next, TransactionId xmin)
{
	int32 age = (int32) (XidFromFullTransactionId(next) - xmin);

	return TransactionIdIsNormal(xmin) ? Min(horizon, U64FromFullTransactionId(next) - age)
									   : horizon;
}

/*
 * Returns a full transaction id such that no standby with feedback needs pages retired before it.
 *
 * Pages are retired with the next transaction id as of the moment their manifest was replaced. A
 * scan of that manifest took its MVCC snapshot earlier, so its xmin is no greater than that id.
 * ProcessStandbyHSFeedbackMessage() stores the standby's xmin in its replication slot, or else in
 * its walsender, which has no database.
 *
 * GetOldestNonRemovableTransactionId() and its relatives cannot serve, because they mix in the
 * local backends. A PGPROC keeps its last xmin when its process exits, but it leaves the array that
 * BackendPidGetProc() searches.
 */
static uint64
feedback_horizon(void)
{
	FullTransactionId next = ReadNextFullTransactionId();
	uint64 horizon = PG_UINT64_MAX;
	TransactionId slot_xmin;

	for (uint32 i = 0; i < ProcGlobal->allProcCount; i++)
	{
		volatile PGPROC *process = &ProcGlobal->allProcs[i];
		TransactionId xmin = process->xmin;

		if (!OidIsValid(process->databaseId) && TransactionIdIsNormal(xmin) &&
			BackendPidGetProc(process->pid) == process)
			horizon = hold_back(horizon, next, xmin);
	}
	ProcArrayGetReplicationSlotXmin(&slot_xmin, NULL);
	return hold_back(horizon, next, slot_xmin);
}

/*
 * Forgets the earlier generations that nobody holds. Only the current generation can gain its first
 * hold, so they can never be held again.
 */
static void
forget_released(Manifest *manifest, Relation index)
{
	ListCell *cell;

	foreach (cell, manifest->held)
		if (!is_held(index, *(uint64 *) lfirst(cell)))
		{
			pfree(lfirst(cell));
			manifest->held = foreach_delete_current(manifest->held, cell);
		}
}

static bool
is_needed(const Manifest *manifest, const RetiredExtent *retired, uint64 horizon)
{
	ListCell *cell;

	foreach (cell, manifest->held)
	{
		uint64 generation = *(uint64 *) lfirst(cell);

		if (generation >= retired->born && generation < retired->until)
			return true;
	}
	return !retired->is_transient && retired->retired_at >= horizon;
}

void
free_retired(Manifest *manifest, Space *space)
{
	uint64 horizon = feedback_horizon();
	List *kept = NIL;
	ListCell *cell;

	forget_released(manifest, space->index);
	foreach (cell, manifest->retired)
	{
		RetiredExtent *retired = lfirst(cell);

		if (is_needed(manifest, retired, horizon))
			kept = lappend(kept, retired);
		else
		{
			space_give(space, retired->extent);
			pfree(retired);
		}
	}
	list_free(manifest->retired);
	manifest->retired = kept;
}

uint32
retired_pages(const Manifest *manifest)
{
	uint32 pages = 0;
	ListCell *cell;

	foreach (cell, manifest->retired)
		pages += ((RetiredExtent *) lfirst(cell))->extent.count;
	return pages;
}
