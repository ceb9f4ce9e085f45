/* The optional part of VACUUM: flushing, merging, and making the file shorter. */
#ifndef ACL_SEARCH_TIDY_H
#define ACL_SEARCH_TIDY_H

#include "store/maintenance.h"

/*
 * A lack of disk space or memory ends the work with a warning, so that VACUUM can still advance
 * relfrozenxid. Only MERGE_THOROUGH makes the file shorter, which happens just before the
 * transaction commits.
 */
extern void tidy_index(Relation index, MergeEffort effort);

#endif
