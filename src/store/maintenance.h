/*
 * Everything that changes the set of segments. One process at a time holds an index's maintenance
 * lock; it writes pages that nothing refers to, then publishes them in one WAL record.
 */
#ifndef ACL_SEARCH_MAINTENANCE_H
#define ACL_SEARCH_MAINTENANCE_H

#include "access/genam.h"

#include "store/manifest.h"
#include "store/pending.h"

typedef struct Maintenance
{
	Relation index;
	size_t memory;
	MemoryContext context;
	MemoryContext outer;
	Manifest manifest; /* the next one to be published */
	Space space;
	List *busy; /* segments that a merge or deletion further up the stack is working on */
	int pause_depth;
} Maintenance;

/* Switches to a memory context that lasts until the end. NULL if told not to wait, and busy. */
extern Maintenance *maintenance_begin(Relation index, bool wait);
extern void maintenance_end(Maintenance *maintenance);

/* Changes to the next manifest. The segment must have been written to maintenance->space. */
extern void maintenance_add(Maintenance *maintenance, const Segment *segment);
extern void maintenance_remove(Maintenance *maintenance, ListedSegment *listed);
extern void maintenance_set_dead(Maintenance *maintenance, ListedSegment *listed,
								 const RowSet *dead);

/* sealed, if not NULL, has read the pending rows that the new manifest's segments now hold. */
extern void maintenance_publish(Maintenance *maintenance, const PendingCursor *sealed,
								bool has_deletions);

/* Turns the rows that are pending now into segments. */
extern void flush_pending(Maintenance *maintenance);

/* For an inserter that has left the pending list at this size. */
extern void flush_if_due(Relation index, uint64 pending_bytes);

/* Long jobs call this, so that inserters need not wait for their end. Takes a Maintenance. */
extern void maintenance_pause(void *argument);

typedef enum MergeEffort
{
	MERGE_QUICK,	/* an inserter's: full tiers of small segments */
	MERGE_THOROUGH, /* VACUUM's: until sizes grow geometrically and few rows are dead */
	MERGE_ALL		/* as far as the limits of a segment allow */
} MergeEffort;

extern void compact_segments(Maintenance *maintenance, MergeEffort effort);

/* Offers every row that is not dead yet, pending ones too. Returns how many it has marked. */
extern uint64 delete_rows(Maintenance *maintenance, IndexBulkDeleteCallback is_dead,
						  void *argument);

#endif
