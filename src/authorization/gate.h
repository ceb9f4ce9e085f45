/* A gate is the collection permission that governs a request, reduced to whom it admits. */
#ifndef ACL_SEARCH_GATE_H
#define ACL_SEARCH_GATE_H

#include "utils/jsonb.h"

#include "rules/principals.h"

#define REQUEST_ARGUMENTS 5 /* collection, path, method, params, permission */

typedef enum Outcome
{
	OUTCOME_ALLOWED,
	OUTCOME_FORBIDDEN,
	OUTCOME_UNAUTHENTICATED
} Outcome;

typedef struct Gate
{
	int number;			  /* of the collection permission, from 1; zero if none governs */
	Principals *admitted; /* NULL for everyone */
	bool admits_any_user;
} Gate;

/* Runs statements, so it is slow. The permissions may be NULL; a malformed request is 22023. */
extern Gate gate_find(const Jsonb *permissions, const NullableDatum request[REQUEST_ARGUMENTS]);

extern Outcome gate_pass(Gate gate, bool blocks_unknown, const Principals *who);

#endif
