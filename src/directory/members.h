/* Finds the groups and roles that a caller's names belong to, directly or through others. */
#ifndef ACL_SEARCH_MEMBERS_H
#define ACL_SEARCH_MEMBERS_H

#include "nodes/pg_list.h"

#include "directory/changes.h"
#include "directory/statement_time.h"
#include "rules/principals.h"

/* The columns of the table "members". Version 1.0 has only the first three. */
enum
{
	MEMBER_COLUMN = 1,
	CONTAINER_COLUMN,
	SOURCES_COLUMN,
	UNTIL_COLUMN,
	SYNCED_COLUMN
};

/* The bit of members.sources that acl_add_member, acl_set_members and acl_set_roles set. */
#define SOURCE_FUNCTIONS 1

/*
 * Adds everything that the passed names belong to. Returns the same set if that is nothing;
 * otherwise frees it, and returns a larger one in the current memory context. *period is set to the
 * statement times that give the same result, as long as the directory does not change.
 */
extern Principals *members_expand(Principals *passed, Period *period);

/*
 * Moves the bookmark as topic_catch_up does. "expanded" is what members_expand returned at the
 * bookmark's old generation, or NULL. Returns true if it is sure to return the same set now, for
 * a statement within the same period.
 */
extern bool members_catch_up(Bookmark *bookmark, const Principals *expanded);

/*
 * Returns a shortest chain of memberships, as a list of text. It leads from one of the names that
 * were passed for the caller to the principal "end", or to a principal that it covers if it is a
 * wildcard. Returns NIL if a passed name matches already, or if there is no chain.
 */
extern List *members_chain(const Principals *caller, Principal end);

#endif
