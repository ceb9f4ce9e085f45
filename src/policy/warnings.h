/* Warnings of set-ups that protect less than they seem to. */
#ifndef ACL_SEARCH_WARNINGS_H
#define ACL_SEARCH_WARNINGS_H

#include "rewrite/rowsecurity.h"

/* The table's owner may have narrowed the base policy with ALTER POLICY. This tells if not. */
extern bool admits_everything(const RowSecurityPolicy *policy);

/* Warns if acl_search_base makes the named permissive policy void, or any if the name is NULL. */
extern void warn_of_void_policies(Oid table, const char *name);

#endif
