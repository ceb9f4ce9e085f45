/*
 * Gives rows of an heir their parents' ACLs, and passes each change on to the heir's own heirs.
 * Rows that already have the right ACL are not written.
 */
#ifndef ACL_SEARCH_INHERIT_WRITE_H
#define ACL_SEARCH_INHERIT_WRITE_H

#include "policy/inherit_lookup.h"

typedef enum RefreshCause
{
	REFRESH_ALLOWED, /* whoever may cause this change has been checked already */
	REFRESH_ADOPTION /* the parent row is new to these rows, so the caller must be able to move them
					  */
} RefreshCause;

/* This transaction must have locked or written these row versions, and their parent rows. */
extern void refresh_rows(const Link *link, Lookup *lookup, const RowAddress *rows, uint64 count,
						 RefreshCause cause);

/* Does the whole heir, or one partition of it. It blocks writes to that and to the parent. */
extern void refresh_table(const Link *link, Oid table);

/* Raises an error if the heir's ACL column is of a domain that rejects this value. */
extern void check_acl_domain(Relation table, const Layout *layout, StoredAcl acl);

#endif
