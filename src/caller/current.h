/* The current caller: whoever has been set, or else the connection's role. */
#ifndef ACL_SEARCH_CURRENT_H
#define ACL_SEARCH_CURRENT_H

#include "fmgr.h"

#include "rules/principals.h"

/*
 * The result is shared, not copied. It lasts until the next call from the same call site, whose
 * fn_extra holds a reference to it. With NULL, it lasts only until the next call from anywhere.
 */
extern const Principals *current_principals(FmgrInfo *call_site);

/* Whether a caller has been set, as opposed to being the connection's role. */
extern bool current_is_named(void);

/*
 * Returns the value for Caller.stamp. It is zero unless this pointer is the latest result of
 * current_principals().
 */
extern uint64 current_stamp(const Principals *principals);

/* How long a change of the caller lasts, as with SET and SET LOCAL. */
typedef enum CallerScope
{
	SCOPE_SESSION,
	SCOPE_TRANSACTION
} CallerScope;

/* Makes the passed names the caller, or the default if NULL. call_site is the SQL function's. */
extern void current_set(FmgrInfo *call_site, const Principals *passed, CallerScope scope);

extern void current_define_setting(void);

#endif
