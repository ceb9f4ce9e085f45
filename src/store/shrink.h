/* Gives an index's free pages back to the file system. */
#ifndef ACL_SEARCH_SHRINK_H
#define ACL_SEARCH_SHRINK_H

#include "store/maintenance.h"

/* Whether moving pages and truncating would make the file much shorter. */
extern bool shrink_is_worthwhile(const Maintenance *maintenance);

/* Moves segments from the end of the file into free pages. Scans and inserts go on meanwhile. */
extern void shrink_move_segments(Maintenance *maintenance);

/*
 * Moves the few pages that shrink_move_segments() could not, and cuts off the free pages at the
 * end. The caller must hold an AccessExclusiveLock on the index, and may do nothing more with the
 * Maintenance but end it.
 */
extern void shrink_truncate(Maintenance *maintenance);

#endif
