/* Gives an index's free pages back to the file system. */
#ifndef ACL_SEARCH_SHRINK_H
#define ACL_SEARCH_SHRINK_H

#include "store/maintenance.h"

/* Whether moving pages and truncating would take a good part off the file. */
extern bool shrink_is_worthwhile(const Maintenance *maintenance);

/* Moves segments from the end of the file into free pages. Scans and inserts go on meanwhile. */
extern void shrink_move_segments(Maintenance *maintenance);

/*
 * Moves the little that shrink_move_segments() could not, and cuts off the free pages at the end.
 * The caller must hold an AccessExclusiveLock on the index, and only end the maintenance
 * afterwards.
 */
extern void shrink_truncate(Maintenance *maintenance);

#endif
