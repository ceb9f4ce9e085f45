/* Decides when the pages that a manifest has dropped can be used again. */
#ifndef ACL_SEARCH_RETIRED_H
#define ACL_SEARCH_RETIRED_H

#include "store/manifest.h"

/*
 * Adds pages to the retired ones, as dropped by the next generation. Their born and is_transient
 * are copied from the model.
 */
extern void retire_pages(Manifest *manifest, const ExtentList *pages, RetiredExtent model);

/* Moves the retired pages that no scan can need to the space. All edits must be published. */
extern void free_retired(Manifest *manifest, Space *space);

extern uint32 retired_pages(const Manifest *manifest);

#endif
