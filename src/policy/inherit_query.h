/* Runs the queries that cross a link. They identify tables, columns and operators by number. */
#ifndef ACL_SEARCH_INHERIT_QUERY_H
#define ACL_SEARCH_INHERIT_QUERY_H

#include "policy/inherit_link.h"

typedef enum QueryKind
{
	READ_PARENT,		   /* returns the ACL column */
	LOCK_PARENT,		   /* the same, FOR SHARE */
	LOCK_PARENT_AS_CALLER, /* returns no column, and so needs no privilege on the ACL column */
	LOCK_HEIRS			   /* returns tableoid and ctid, FOR NO KEY UPDATE */
} QueryKind;

/*
 * Finds the rows that match a key from the other end of the link, as the current role. The table is
 * the end that the kind reads, or one of its partitions. The caller must be connected to SPI. The
 * rows are left in SPI_tuptable, and their number is returned.
 */
extern uint64 run_link_query(const Link *link, QueryKind kind, Oid table, Datum *key);

#endif
