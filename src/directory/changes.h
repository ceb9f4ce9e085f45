/*
 * The directory folder reads the extension's own tables, and caches them in each backend:
 *
 * - members.h adds to a caller's names the groups and roles that they belong to.
 * - folders.h evaluates the named ACLs that rules refer to.
 * - resolve.h turns a function's arguments into principals, once for many rows.
 * - statement_time.h gives the time that decides whether a timed membership still holds.
 * - This header offers scans of those tables, and tells a cache when, and for which keys, it is
 *   out of date.
 *
 * The tables are read under the statement's snapshot, like the documents. So a transaction that
 * changes both a membership and an ACL is seen whole or not at all. changes.c explains why the
 * caches keep that promise.
 */
#ifndef ACL_SEARCH_CHANGES_H
#define ACL_SEARCH_CHANGES_H

#include "access/genam.h"
#include "nodes/pg_list.h"

/*
 * A topic is an internal table whose changes are watched; each is named after its table. The
 * numbers are stored in the column changes.topic, so they must never change.
 */
typedef enum Topic
{
	TOPIC_MEMBERS = 0,
	TOPIC_FOLDERS = 1,
	TOPIC_SECURITY = 2,
	TOPIC_COUNT
} Topic;

/*
 * Returns a number that is never zero. As long as it stays the same, so does what the active
 * snapshot sees in the topic's table. A cache stores the number with its contents, and compares it
 * before each use. The call takes a few nanoseconds unless the snapshot is a new one.
 */
extern uint64 topic_generation(Topic topic);

/*
 * The state of a topic that a cache reflects. A bookmark starts as zeroes, and must last as long as
 * the backend.
 */
typedef struct Bookmark
{
	uint64 generation;

	/* The rest is private to changes.c. */
	bool is_firm;		/* whether the topic was free of doubt */
	uint64 inspections; /* as in TopicState */
	struct Version *versions;
	int version_count;
} Bookmark;

/*
 * Moves the bookmark to the topic's current generation. If it returns true, *keys lists as text the
 * first column of every row that may differ between the two generations, perhaps with repeats. If
 * it returns false, any row may differ. The security topic has no such keys.
 *
 * Each change is reported only once. So a cache must mark itself invalid before the call, and valid
 * again only when it has dealt with all the keys, in case an error intervenes.
 */
extern bool topic_catch_up(Topic topic, Bookmark *bookmark, List **keys);

/* A scan under the active snapshot, by primary key or of all rows. It checks no privilege. */
typedef struct TopicScan
{
	Relation table;
	SysScanDesc scan;
	HeapTuple row; /* the last one returned */
} TopicScan;

extern TopicScan topic_scan_begin(Topic topic, int key_count, ScanKey keys);

/* Fills in the next row's first columns, none of which may be NULL. False at the end. */
extern bool topic_scan_next(TopicScan *scan, Datum *values, int count);

/*
 * Reads a later column of that row. Returns false if it is NULL, or if the table lacks the column
 * because the extension has not been updated.
 */
extern bool topic_scan_optional(const TopicScan *scan, AttrNumber column, Datum *value);
extern void topic_scan_end(TopicScan *scan);

#endif
