/* Access to the table "changes" and the topics' tables, for use within this folder. */
#ifndef ACL_SEARCH_CHANGE_TABLES_H
#define ACL_SEARCH_CHANGE_TABLES_H

#include "directory/change_log.h"
#include "directory/changes.h"

#define CHANGES_TABLE "changes"

extern const char *const topic_tables[TOPIC_COUNT];

/* Raises an error if the internal schema has no such table. Checks no privilege. */
extern Relation open_internal_table(const char *name, LOCKMODE mode);

/* Scans all the rows of "changes", in the order of changes.id. */
extern SysScanDesc scan_versions(Relation changes, Snapshot snapshot);

extern int topic_of(Relation changes, HeapTuple row);
extern Version version_of(Relation changes, HeapTuple row);

#endif
