/* Gives tables the policies and triggers of acl_protect. Every command runs as the current role. */
#ifndef ACL_SEARCH_APPLY_H
#define ACL_SEARCH_APPLY_H

#include "policy/protect.h"

/*
 * Gives a table and all its descendants these settings, replacing any that they had. Raises 42501
 * unless the current role owns them all.
 */
extern void protect_tree(Oid root, const Protection *settings);

/* Whether the current role owns the table and all its descendants. */
extern bool owns_tree(Oid root);

/* Drops the row triggers of acl_protect from a table and its descendants, except for clones. */
extern void drop_row_triggers(Oid root);

/*
 * These drop an object by name. They do nothing unless acl_protect uses that name, and the table
 * has such an object that is not a clone of its parent's.
 */
extern void drop_our_policy(Oid table, const char *name);
extern void drop_our_trigger(Oid table, const char *name);

/* Warns of each unprotected parent of the table or of one of its descendants. */
extern void warn_of_open_parents(Oid root);

/* Whether the table is protected, and no policy of its owner's limits its rows any further. */
extern bool has_only_our_policies(Oid table);

/* Runs one DDL command. */
extern void run_command(const char *command);

/* The table's name with its schema, quoted for use in a command. */
extern char *qualified_name(Oid table);

#endif
