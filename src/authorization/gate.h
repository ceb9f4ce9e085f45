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

/*
 * Finds the gate of a request. It calls PL/pgSQL, so it is slow. permissions is NULL if none are
 * loaded. Raises 22023 for a malformed request.
 */
extern Gate gate_find(const Jsonb *permissions, const NullableDatum request[REQUEST_ARGUMENTS]);

extern Outcome gate_pass(Gate gate, bool blocks_unknown, const Principals *who);

#endif
