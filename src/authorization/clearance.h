/*
 * The authorization folder implements Solr's security.json, and decides who may see the directory:
 *
 * - gate.h finds the collection permission that governs a request, and whom it admits.
 * - This header tells whether the current caller is cleared for an operation on a whole collection,
 *   or on the extension's own tables. policy/enforce.c asks it for each table of a statement.
 * - reveal.h guards the functions that show memberships.
 * - The files named delegate* let a role that is not a superuser administer the extension.
 */
#ifndef ACL_SEARCH_CLEARANCE_H
#define ACL_SEARCH_CLEARANCE_H

#include "utils/relcache.h"

typedef enum Operation
{
	OPERATION_READ, /* these two are on a collection */
	OPERATION_UPDATE,
	OPERATION_SECURITY_READ,
	OPERATION_SECURITY_EDIT
} Operation;

/*
 * Returns false if no collection permissions are loaded, or if the connection's role is exempt. It
 * is cheap enough to call for every statement.
 */
extern bool clearance_applies(Operation operation);

/* What is_cleared() does if the caller is refused. */
typedef enum OnRefusal
{
	REFUSAL_RETURNS_FALSE,
	REFUSAL_RAISES /* with SQLSTATE 42501 */
} OnRefusal;

/*
 * Whether the current caller may perform the operation. For a collection, name_of is called to get
 * the collection's name, unless that is known from an earlier call. It must not return NULL.
 */
extern bool is_cleared(Operation operation, Relation table, char *(*name_of)(Relation table),
					   OnRefusal on_refusal);

#endif
