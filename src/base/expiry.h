/* Support for old_snapshot_threshold, which PostgreSQL had until version 17. */
#ifndef ACL_SEARCH_EXPIRY_H
#define ACL_SEARCH_EXPIRY_H

#include "catalog/catalog.h"
#include "storage/bufmgr.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

/*
 * With that setting, VACUUM may remove rows that an old snapshot can still see. This raises
 * PostgreSQL's "snapshot too old" if the snapshot has expired and the block has changed since it
 * was taken. PostgreSQL does not truncate tables while the setting is on, so the block exists.
 */
static inline void
refuse_expired_snapshot(Snapshot snapshot, Relation relation, BlockNumber block)
{
#if PG_VERSION_NUM < 170000
	if (old_snapshot_threshold >= 0)
	{
		Buffer buffer = ReadBuffer(relation, block);

		LockBuffer(buffer, BUFFER_LOCK_SHARE);
		TestForOldSnapshot(snapshot, relation, BufferGetPage(buffer));
		UnlockReleaseBuffer(buffer);
	}
#endif
}

/*
 * The same check for a scan that does not fetch the rows itself. A bitmap heap scan may prune a
 * page and then miss its rows without any check, so the snapshot's age alone must decide. With a
 * threshold of zero, TransactionIdLimitedForOldSnapshots() allows five seconds.
 */
static inline void
refuse_aged_snapshot(Snapshot snapshot, Relation relation)
{
#if PG_VERSION_NUM < 170000
	if (old_snapshot_threshold >= 0 && IsMVCCSnapshot(snapshot) &&
		!XLogRecPtrIsInvalid(snapshot->lsn) && !snapshot->takenDuringRecovery &&
		RelationAllowsEarlyPruning(relation) &&
		GetSnapshotCurrentTimestamp() - snapshot->whenTaken >
			Max(old_snapshot_threshold * USECS_PER_MINUTE, 5 * USECS_PER_SEC))
		ereport(ERROR, errcode(ERRCODE_SNAPSHOT_TOO_OLD), errmsg("snapshot too old"));
#endif
}

#endif
