/*
 * Gives rows of an heir their parents' ACLs, and passes each change on to the heir's own heirs.
 * Rows that already have the right ACL are not written.
 */
#ifndef ACL_SEARCH_INHERIT_WRITE_H
#define ACL_SEARCH_INHERIT_WRITE_H

#include "policy/inherit_lookup.h"

/*
 * A nested statement's triggers fire before those of the statement around it, so the parent that a
 * row has by now need not be the row that caused the event. An event therefore vouches only for its
 * own change. For any other, the caller must be allowed to move the heir's row.
 */
typedef enum RefreshKind
{
	REFRESH_ALLOWED,  /* whoever may cause this change has been checked already */
	REFRESH_ADOPTION, /* vouches for nothing, since the parent row may be new to these rows */
	REFRESH_SHARE,	  /* vouches for the change from the parent's old ACL to its new one */
	REFRESH_REMOVAL	  /* vouches for emptying the ACL of a row that has no parent */
} RefreshKind;

typedef struct RefreshCause
{
	RefreshKind kind;
	StoredAcl old_acl; /* of the shared or removed parent row, in the type of the heir's column */
	StoredAcl new_acl;
} RefreshCause;

/* This transaction must have locked or written these row versions, and their parent rows. */
extern void refresh_rows(const Link *link, Lookup *lookup, const RowAddress *rows, uint64 count,
						 RefreshCause cause);

/*
 * Checks the locked rows that a foreign key's action is about to delete, or to take away from a
 * parent row with this ACL. It writes nothing.
 */
extern void check_rows_may_go(const Link *link, const RowAddress *rows, uint64 count,
							  StoredAcl parent_acl);

/* Refreshes the whole heir, or one partition of it. It blocks writes to that and to the parent. */
extern void refresh_table(const Link *link, Oid table);

/* Raises an error if the heir's ACL column is of a domain that rejects this value. */
extern void check_acl_domain(Relation table, const Layout *layout, StoredAcl acl);

#endif
