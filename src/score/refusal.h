/* The reason why a call of acl_score cannot be bound, which is raised now or when the plan runs. */
#ifndef ACL_SEARCH_REFUSAL_H
#define ACL_SEARCH_REFUSAL_H

#include "nodes/primnodes.h"

typedef struct Refusal
{
	int sqlstate;
	const char *message;
	const char *detail; /* empty if there is none */
	const char *hint;
} Refusal;

extern Refusal *refusal_make(int sqlstate, const char *message, const char *detail,
							 const char *hint);

/* The refusal that says how to make a suitable index. */
extern Refusal *refusal_no_index(const char *detail);

extern void refusal_raise(const Refusal *refusal) __attribute__((noreturn));

/* An expression that replaces the call, and raises the refusal for the first row. */
extern Expr *refusal_defer(const Refusal *refusal, Expr *text);

/* Raises the refusal if refusal_defer made this expression, and otherwise returns. */
extern void refusal_raise_deferred(const Expr *expression);

#endif
