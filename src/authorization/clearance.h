/*
 * The authorization folder implements Solr's security.json, and decides who may see the directory:
 *
 * - gate.h finds the collection permission that governs a request, and whom it admits.
 * - This header tells whether the current caller is cleared for an operation on a whole collection,
 *   or on the extension's own tables. policy/enforce.c asks it for each table of a statement.
 * - reveal.h guards the functions that show memberships.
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

/* False if no permissions are loaded, or if the connection's role is exempt. It is quick. */
extern bool clearance_applies(Operation operation);

/*
 * Whether the current caller may do this; if not and told to, raises 42501. For a collection,
 * name_of is asked for its name, never NULL, unless that is known from an earlier call.
 */
extern bool is_cleared(Operation operation, Relation table, char *(*name_of)(Relation table),
					   bool raise);

#endif
