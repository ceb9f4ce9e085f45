/*
 * An index snapshot is the fixed set of segments and pending rows that a scan reads: one manifest
 * and one range of the pending list. This is the entry to the store for code that reads an index;
 * meta.h describes the folder as a whole.
 *
 * An index snapshot is always taken after the MVCC snapshot that it serves. A transaction adds its
 * rows to the index before it commits, so the index snapshot has every row that the MVCC snapshot
 * can see. A hold (holds.h) keeps its pages from being reused. The primary cannot see a standby's
 * holds, so there the pending rows and the transient segments are copied into memory.
 *
 * Scans that use the same MVCC snapshot share one index snapshot, so that they agree on the
 * statistics behind scores.
 */
#ifndef ACL_SEARCH_SNAPSHOT_H
#define ACL_SEARCH_SNAPSHOT_H

#include "utils/snapshot.h"

#include "store/holds.h"
#include "store/manifest.h"
#include "store/pending.h"

typedef struct SharedManifest SharedManifest;

typedef struct IndexSnapshot
{
	Relation index;
	IndexSchema schema;
	int segment_count;
	Segment *segments;
	PendingRange pending;
	uint64 deletions;

	SharedManifest *manifest;
	uint64 serial;
	Hold hold;
	MemoryContextCallback release;
} IndexSnapshot;

/*
 * Opens an index snapshot, which lasts until the current memory context is reset. The caller must
 * keep the MVCC snapshot active or registered while it reads. Under SERIALIZABLE this takes a
 * predicate lock on the whole index.
 */
extern IndexSnapshot *snapshot_open(Relation index, Snapshot snapshot);

/*
 * Points an index snapshot at a newly opened Relation for the same index. The one that it was taken
 * with may have been closed since.
 */
extern void snapshot_attach(IndexSnapshot *index_snapshot, Relation index);

/* Whether VACUUM has marked rows dead since the index snapshot was taken. */
extern bool snapshot_missed_deletions(const IndexSnapshot *index_snapshot);

/* Calls visit for each of the index snapshot's pending rows. */
extern void snapshot_visit_pending(const IndexSnapshot *index_snapshot,
								   void (*visit)(const IndexRow *row, void *argument),
								   void *argument);

/*
 * Makes the next snapshot_open() take a new index snapshot. Call this when this backend changes the
 * index, or when the last index snapshot has proved too old.
 */
extern void snapshot_forget(Relation index);

/*
 * A private copy of an index's state, for acl_index_info and acl_index_verify. snapshot_inspect()
 * reads the metapage and the manifest, checks that no page has two owners, and opens a cursor on
 * the pending rows. No page counts as having passed its checksum yet. Release the hold afterwards.
 */
typedef struct Inspection
{
	Meta meta;
	int meta_version;
	BlockNumber block_count;
	Manifest manifest;
	PendingCursor *pending;
	Hold hold;
} Inspection;

extern void snapshot_inspect(Relation index, Inspection *inspection);

#endif
