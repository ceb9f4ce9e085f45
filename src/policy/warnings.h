/* Warnings of set-ups that protect less than they seem to. */
#ifndef ACL_SEARCH_WARNINGS_H
#define ACL_SEARCH_WARNINGS_H

#include "rewrite/rowsecurity.h"

/*
 * Whether the policy admits every row for every role and command. The base policy does, unless the
 * table's owner has narrowed it with ALTER POLICY.
 */
extern bool admits_everything(const RowSecurityPolicy *policy);

/*
 * Warns if the named permissive policy has no effect because acl_search_base admits every row. If
 * the name is NULL, it checks all the table's permissive policies.
 */
extern void warn_of_void_policies(Oid table, const char *name);

#endif
