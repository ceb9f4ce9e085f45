/* Turns a function's arguments into principals, without redoing the work for each row. */
#ifndef ACL_SEARCH_RESOLVE_H
#define ACL_SEARCH_RESOLVE_H

#include "fmgr.h"

#include "rules/principals.h"

/*
 * Makes a set of principals from a text and two text[], in the current memory context. It adds
 * nothing from the directory.
 */
extern Principals *passed_names(NullableDatum username, NullableDatum groups, NullableDatum roles);

/*
 * These two keep their last result in fn_extra, so a function may use only one of them. The
 * result lasts until the next call.
 */
extern const Principals *resolve_names_cached(FmgrInfo *function, NullableDatum username,
											  NullableDatum groups, NullableDatum roles);
extern const Principals *detoast_principals_cached(FmgrInfo *function, Datum value);

/* Returns a copy that lasts as long as the current memory context. Equal sets may share a copy. */
extern const Principals *share_principals(const Principals *principals);

#endif
