/*
 * A reader's fixed picture of an index: a manifest and a range of the pending list.
 *
 * A view taken after a snapshot has every row that the snapshot can see, and the snapshot's xmin
 * keeps the view's pages from being reused. Readers with one snapshot share one view, so that they
 * agree on the statistics behind scores.
 */
#ifndef ACL_SEARCH_SNAPSHOT_H
#define ACL_SEARCH_SNAPSHOT_H

#include "utils/snapshot.h"

#include "store/manifest.h"
#include "store/pending.h"

typedef struct SharedManifest SharedManifest;

typedef struct IndexSnapshot
{
	Relation index;
	int segment_count;
	Segment *segments;
	PendingRange pending;
	uint64 deletions;

	SharedManifest *manifest;
	uint64 serial;
	MemoryContextCallback release;
} IndexSnapshot;

/* The view lasts as long as the current memory context. Takes SERIALIZABLE's lock on the index. */
extern IndexSnapshot *snapshot_open(Relation index, Snapshot snapshot);

/* For a view that has outlived its opening of the index. */
extern void snapshot_attach(IndexSnapshot *view, Relation index);

/* Whether VACUUM has marked rows dead since the view was taken. */
extern bool snapshot_missed_deletions(const IndexSnapshot *view);

/* Calls visit for each of the view's pending rows. */
extern void snapshot_visit_pending(const IndexSnapshot *view,
								   void (*visit)(const IndexRow *row, void *argument),
								   void *argument);

/* Stops sharing the last view: this process has changed the index, or the view is too old. */
extern void snapshot_forget(Relation index);

/* Whether this process has a view of the index open. */
extern bool snapshot_is_open(Relation index);

#endif
