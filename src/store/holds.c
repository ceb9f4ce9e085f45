/*
 * A hold is a share lock on an imaginary tuple of the index, whose block number is the generation.
 * PostgreSQL takes no tuple locks on indexes, so nothing else conflicts with it.
 */
#include "postgres.h"

#include "access/xact.h"
#include "utils/rel.h"
#include "utils/resowner.h"

#include "store/holds.h"

/* Counts this backend's transactions from its first hold on. */
static uint64 transaction;

/* Every event but the three tested here ends a transaction, and so releases its locks. */
static void
on_transaction(XactEvent event, void *unused)
{
	if (event != XACT_EVENT_PRE_COMMIT && event != XACT_EVENT_PARALLEL_PRE_COMMIT &&
		event != XACT_EVENT_PRE_PREPARE)
		transaction++;
}

static LOCKTAG
tag_of(Relation index, uint64 generation)
{
	LOCKTAG tag;

	SET_LOCKTAG_TUPLE(tag, index->rd_lockInfo.lockRelId.dbId, RelationGetRelid(index),
					  (uint32) generation, (uint16) (generation >> 32));
	return tag;
}

static bool
try_lock(const LOCKTAG *tag, LOCKMODE mode)
{
	return LockAcquire(tag, mode, /* sessionLock */ false, /* dontWait */ true) !=
		   LOCKACQUIRE_NOT_AVAIL;
}

/*
 * The lock belongs to the top-level transaction, because an index snapshot can outlive the portal
 * or the subtransaction that took it. If LockAcquire() fails, the abort resets the resource owner.
 */
Hold
hold_take(Relation index, uint64 generation)
{
	if (transaction == 0)
	{
		RegisterXactCallback(on_transaction, NULL);
		transaction++;
	}

	Hold hold = {tag_of(index, generation), transaction};
	ResourceOwner outer = CurrentResourceOwner;

	CurrentResourceOwner = TopTransactionResourceOwner;

	bool taken = try_lock(&hold.tag, ShareLock);

	CurrentResourceOwner = outer;

	/* Only is_held() takes a conflicting lock, and only on a generation that has been replaced. */
	if (!taken)
		elog(ERROR, "could not hold a snapshot of index \"%s\"", RelationGetRelationName(index));
	return hold;
}

void
hold_release(Hold *hold)
{
	if (hold->transaction != 0 && hold->transaction == transaction)
	{
		ResourceOwner outer = CurrentResourceOwner;

		CurrentResourceOwner = TopTransactionResourceOwner;
		LockRelease(&hold->tag, ShareLock, /* sessionLock */ false);
		CurrentResourceOwner = outer;
	}
	hold->transaction = 0;
}

bool
is_held(Relation index, uint64 generation)
{
	LOCKTAG tag = tag_of(index, generation);

	if (!try_lock(&tag, ExclusiveLock))
		return true;
	LockRelease(&tag, ExclusiveLock, /* sessionLock */ false);

	/* A backend's own locks never conflict, but LockAcquire() says whether it had this one. */
	bool is_ours = LockAcquire(&tag, ShareLock, /* sessionLock */ false, /* dontWait */ false) !=
				   LOCKACQUIRE_OK;

	LockRelease(&tag, ShareLock, /* sessionLock */ false);
	return is_ours;
}
