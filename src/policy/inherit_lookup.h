/* Finds the rows on the other side of a link's foreign key, whoever the caller is. */
#ifndef ACL_SEARCH_INHERIT_LOOKUP_H
#define ACL_SEARCH_INHERIT_LOOKUP_H

#include "policy/inherit_link.h"

/* What become_owner() has to put back. An error puts it back too, as the transaction aborts. */
typedef struct SavedRole
{
	Oid user;
	int security_context;
	int settings_level;
} SavedRole;

/*
 * Acts as the table's owner, in the way that REINDEX does: with a fixed search_path, and unable to
 * change the session. Row security does not apply, even if it is forced.
 */
extern SavedRole become_owner(Oid table);
extern void restore_role(SavedRole saved);

/* A link, and the last parent row that was found through it. */
typedef struct Lookup Lookup;

typedef struct ParentRow
{
	bool has_key; /* false if the heir's row has a NULL in its foreign key */
	bool exists;
	StoredAcl acl; /* in the type of the heir's column; empty if there is no such row */
} ParentRow;

typedef enum ParentAccess
{
	PARENT_READ, /* reads its latest committed version, or this transaction's own */
	PARENT_LOCK	 /* locks it FOR SHARE; 40001 if it is newer than the transaction's snapshot */
} ParentAccess;

typedef struct RowAddress
{
	Oid table;
	ItemPointerData tid;
} RowAddress;

/* The result belongs to the current memory context, and is for use within one statement. */
extern Lookup *lookup_create(const Link *link);

/*
 * Finds the parent of an heir's row. If the key is that of the last call, the answer is repeated
 * unless lookup_forget() was called in between. Its ACL lasts until the next call.
 */
extern ParentRow lookup_parent(Lookup *lookup, const Layout *layout, TupleTableSlot *row,
							   ParentAccess access);
extern void lookup_forget(Lookup *lookup);

/* Whether the current role, under its own privileges and policies, can lock that parent row. */
extern bool can_lock_parent(Lookup *lookup, const Layout *layout, TupleTableSlot *row);

/* Locks the heir's rows that reference a parent row, under the latest snapshot. */
extern RowAddress *lock_referencing_rows(Lookup *lookup, const Layout *layout, TupleTableSlot *row,
										 uint64 *count);

/* Whether two rows of one table have the same bytes in their key columns. */
extern bool same_key(const Layout *layout, TupleTableSlot *a, TupleTableSlot *b);

#endif
