/*
 * Tracks the parent rows whose foreign key's action has been checked, but may not have run yet.
 *
 * The parent's other triggers fire in between, and so do the actions of other tables' foreign keys.
 * Their code can move more of the heir's rows under the key, and the action would take those too.
 */
#ifndef ACL_SEARCH_INHERIT_ACTION_H
#define ACL_SEARCH_INHERIT_ACTION_H

#include "policy/inherit_link.h"

/* The slot holds the parent row as it was before its delete or update. */
extern void begin_pending_action(const Link *link, const TupleTableSlot *old_row, StoredAcl acl);

/* Does nothing unless begin_pending_action() was called for the same row version. */
extern void end_pending_action(const Link *link, const TupleTableSlot *old_row);

/*
 * Checks a row of the heir that has just got its key and this ACL. While an action is pending for a
 * parent row with another ACL, that counts as a move to no parent, whatever the key is.
 */
extern void check_against_pending_actions(const Link *link, Oid role, StoredAcl acl);

#endif
