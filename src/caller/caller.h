/*
 * The caller folder knows whom an ACL is checked for:
 *
 * - current.h gives the current caller, which acl_set_user() sets.
 * - This header makes a Caller, which rules.h can evaluate an ACL for, from a set of principals.
 * - check.c has the SQL functions and the operator that check one ACL.
 */
#ifndef ACL_SEARCH_CALLER_H
#define ACL_SEARCH_CALLER_H

#include "rules/rules.h"

/* A caller in the current memory context. The principals are not copied and must outlive it. */
extern Caller *caller_create(const Principals *principals);

/* The same, in the memory given. */
extern void caller_init(Caller *caller, const Principals *principals);

#endif
