/*
 * Who may put a row under a parent row, or take it away. Each check raises 42501.
 *
 * An heir's row shows its parent's ACL, and is shown to that ACL's readers as a part of the parent.
 * So adding one counts as writing to the parent, and taking one to other readers counts as sharing.
 *
 * ACLs are always evaluated for the current caller. The role that is passed decides only whether
 * they apply, as it does for row security. If it is InvalidOid, they do.
 */
#ifndef ACL_SEARCH_INHERIT_RIGHTS_H
#define ACL_SEARCH_INHERIT_RIGHTS_H

#include "policy/inherit_lookup.h"

/* Whether any of the checks below can refuse the role. */
extern bool is_restricted(const Link *link, Oid role);

/* Checks the parent's ACL, and the permissions on its collection. */
extern void check_may_join(const Link *link, Oid role, StoredAcl parent_acl);

/* Checks the parent's other policies, as the current role, on the row that this one references. */
extern void check_parent_policies(const Link *link, Lookup *lookup, const Layout *layout,
								  TupleTableSlot *row);

/* Checks the ACL that a row has from its present parent. */
extern void check_may_leave(const Link *link, Oid role, StoredAcl old_acl, StoredAcl new_acl);

/* If a foreign key's action is moving the row to that parent, checks the role that caused it. */
extern void check_foreign_key_action(const Link *link, StoredAcl old_acl, ParentRow parent);

#endif
