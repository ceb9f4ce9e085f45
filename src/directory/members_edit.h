/* Checks of the memberships that are about to be stored. */
#ifndef ACL_SEARCH_MEMBERS_EDIT_H
#define ACL_SEARCH_MEMBERS_EDIT_H

#include "access/htup.h"
#include "access/tupdesc.h"

/* Raises an error unless the member may belong to the container. A NULL pointer is an error too. */
extern void check_membership(const text *member, const text *container);

/* Warns if this new row of the table "members" has a member such as u:*. */
extern void warn_of_wildcard_member(HeapTuple row, TupleDesc columns);

#endif
