/* The permission words that acl_permits takes. */
#ifndef ACL_SEARCH_CHECK_H
#define ACL_SEARCH_CHECK_H

#include "rules/rules.h"

/* Returns the permission for a word such as "read", or zero if the word is unknown. */
extern Permission permission_named(const text *word);

#endif
