/* Who is asking: callers, and the SQL operator that checks an acl value for one. */
#ifndef ACL_SEARCH_CALLER_H
#define ACL_SEARCH_CALLER_H

#include "rules/rules.h"

/* A caller in the current memory context. The principals are not copied and must outlive it. */
extern Caller *caller_create(const Principals *principals);

/* The same, in the memory given. */
extern void caller_init(Caller *caller, const Principals *principals);

/* The OID of acl @> acl_principals. */
extern Oid check_operator(void);

#endif
