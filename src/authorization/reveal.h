/*
 * Who may see what the directory holds.
 *
 * Checking an ACL reads the directory without any privilege, but returns only a verdict. A function
 * that shows the memberships themselves must ask here first.
 */
#ifndef ACL_SEARCH_REVEAL_H
#define ACL_SEARCH_REVEAL_H

#include "rules/principals.h"

/* Whether the current role may read acl_members, and the caller is cleared for security-read. */
extern bool may_read_directory(void);

/*
 * Raises 42501 if showing these principals would give memberships away. They may be shown if the
 * directory added none of them, if the current caller has them all, or if may_read_directory(). The
 * action is a verb for the error message.
 */
extern void check_may_reveal(const Principals *principals, const char *action);

#endif
