/*
 * Maintenance is everything that changes the set of segments: flushes, merges and deletions. One
 * process at a time holds an index's maintenance lock. It writes pages that nothing refers to yet,
 * and then publishes them in one WAL record. Scans never take this lock, and inserts need it only
 * to flush or to do a step of a merge.
 */
#ifndef ACL_SEARCH_MAINTENANCE_H
#define ACL_SEARCH_MAINTENANCE_H

#include "access/genam.h"
#include "nodes/lockoptions.h"

#include "store/manifest.h"
#include "store/pending.h"

/*
 * An insert whose merge limit is no higher than this is called small. It merges only transient
 * segments (see manifest.h), and does so in steps.
 */
#define SMALL_INSERT_LIMIT (4 * MAX_TRANSIENT_BYTES)

typedef struct Maintenance
{
	Relation index;
	SegmentShape shape;
	size_t memory;
	MemoryContext context;
	MemoryContext outer;
	Manifest manifest; /* the next one to be published */
	Space space;
	List *busy; /* segments that a merge or deletion further up the stack is working on */
	int pause_depth;
	uint64 insert_limit; /* the bytes that an inserter may merge; zero in every other job */
	bool is_truncating;	 /* publishing then frees the spare pages instead of adding more */
} Maintenance;

/*
 * Takes the maintenance lock, and switches to a memory context that lasts until maintenance_end().
 * With LockWaitSkip, returns NULL if another process holds the lock.
 */
extern Maintenance *maintenance_begin(Relation index, LockWaitPolicy wait);
extern void maintenance_end(Maintenance *maintenance);

/*
 * These edit the next manifest, and have no effect until it is published. A segment that is added
 * must have been written to maintenance->space.
 */
extern void maintenance_add(Maintenance *maintenance, const Segment *segment);
extern void maintenance_remove(Maintenance *maintenance, ListedSegment *listed);
extern void maintenance_set_dead(Maintenance *maintenance, ListedSegment *listed,
								 const RowSet *dead);

/*
 * Records what a step of a merge of those inputs has written. left lists the pages of the previous
 * step's result that are no longer used. After the last step, pass NULL and NIL, and add the
 * segment.
 */
extern void maintenance_set_unfinished(Maintenance *maintenance, const Segment *unfinished,
									   List *inputs, const ExtentList *left);

/* Gives one of the segment's blobs a new list of pages, and retires the vacated ones. */
extern void maintenance_move(Maintenance *maintenance, ListedSegment *listed, StoredBlob *blob,
							 const ExtentList *pages, const ExtentList *vacated);

typedef enum PublishKind
{
	PUBLISH_SAME_ROWS, /* no row has been marked dead */
	PUBLISH_DELETIONS  /* some have, so Meta.deletions must advance */
} PublishKind;

/*
 * Makes the edited manifest current. After a flush, pass the cursor that read the pending rows
 * which the new segments hold; they leave the pending list in the same WAL record. Otherwise pass
 * NULL.
 *
 * Every job but an inserter's abandons an unfinished merge here, since it may have changed the
 * inputs.
 */
extern void maintenance_publish(Maintenance *maintenance, const PendingCursor *flushed,
								PublishKind kind);

/* Turns the rows that are pending now into segments. */
extern void flush_pending(Maintenance *maintenance);

/*
 * Flushes the pending list if an insert has left it too long, and then does at most one merge of
 * at most merge_limit bytes, or one step of it. The caller must hold no buffer lock. Returns
 * whether it flushed.
 */
extern bool flush_if_due(Relation index, PendingGrowth growth, uint64 merge_limit);

/*
 * Called after an insert that need not flush. Each time the pending list has grown by a fixed
 * amount, a small insert does one step of a merge. It never waits for the lock.
 */
extern void merge_if_due(Relation index, PendingGrowth growth, uint64 merge_limit);

/*
 * Long jobs call this now and then, with their Maintenance. It honours VACUUM's cost delay, and
 * flushes the pending list if that is due, so that inserters need not wait for the job to end.
 */
extern void maintenance_pause(void *argument);

typedef enum MergeEffort
{
	MERGE_QUICK,	/* full tiers of small segments */
	MERGE_THOROUGH, /* VACUUM's: until sizes grow geometrically and few rows are dead */
	MERGE_ALL		/* as far as the limits of a segment allow */
} MergeEffort;

/* Returns false if it stopped before a merge for which the disk has no room. */
extern bool compact_segments(Maintenance *maintenance, MergeEffort effort);

/* Makes every segment a lasting one, which standbys do not copy and small inserts leave alone. */
extern void settle_segments(Maintenance *maintenance);

/*
 * Calls is_dead for every row not yet marked dead, including pending rows, and marks those for
 * which it returns true. Returns the number of rows marked.
 */
extern uint64 delete_rows(Maintenance *maintenance, IndexBulkDeleteCallback is_dead,
						  void *argument);

#endif
