/* Clearance: what a caller may do to a whole collection, or to the extension's own tables. */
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
