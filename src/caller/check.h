/* The permission words that acl_permits takes. */
#ifndef ACL_SEARCH_CHECK_H
#define ACL_SEARCH_CHECK_H

#include "rules/rules.h"

/* Zero for an unknown word. */
extern Permission permission_named(const text *word);

#endif
