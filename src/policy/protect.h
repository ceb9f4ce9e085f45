/*
 * The policy folder applies ACLs to tables:
 *
 * - This header tells whether and how a table is protected. acl_protect creates row security
 *   policies (apply.h), and leaves its settings in a trigger of each table.
 * - fields.h has the field rules, and inherit.h the ACLs that follow a foreign key.
 * - enforce.c, share.c, conflict.c, foreign_scan.c and foreign_update.c check what a policy cannot.
 * - events.c follows DDL, and citus.h keeps protected tables out of Citus.
 */
#ifndef ACL_SEARCH_PROTECT_H
#define ACL_SEARCH_PROTECT_H

#include "utils/relcache.h"
#include "utils/reltrigger.h"

/*
 * The trigger that holds the settings, and never fires. Its UPDATE OF names the ACL column. Its
 * arguments are the value of "writes" and, if one was named, the collection.
 */
#define SETTINGS_TRIGGER_NAME "acl_search_settings"

#define BASE_POLICY "acl_search_base"
#define READ_POLICY "acl_search_read"
#define UPDATE_POLICY "acl_search_update"

/* How a table is protected. The first three are the arguments of acl_protect. */
typedef struct Protection
{
	const char *column;
	bool by_rules;			/* writes => 'rules' */
	const char *collection; /* NULL for the default */
	bool with_base;			/* whether a table that has no row security gets BASE_POLICY */
} Protection;

/* A copy of the table's settings, or NULL if it is not protected. It locks the table. */
extern Protection *protection_of(Oid table);

/* These take no lock on the table, since locking a parent after its child could deadlock. */
extern bool is_protected(Oid table);
extern List *parents_of(Oid child);
extern List *ancestors_of(Oid child);	/* each once, nearest first */
extern Oid protected_parent(Oid child); /* the first, or InvalidOid */

/*
 * Returns the table's trigger of that name, or NULL. The result points into the relcache entry, so
 * it is valid only until the next catalog lookup.
 */
extern const Trigger *find_trigger(Relation table, const char *name);

/* The ACL column, or zero if the table is not protected. It reads the relation cache only. */
extern AttrNumber protected_column(Relation table);

/*
 * The table's collection, in the current memory context, or NULL if it is not protected. A
 * partition or child belongs to the collection of its topmost protected ancestor.
 */
extern char *protected_collection(Relation table);

/* Whether the table is the whole, or a partition or child of it at any depth. */
extern bool is_part_of(Oid table, Oid whole);

/* Installs the planner hook that guards ON CONFLICT ... WHERE. */
extern void conflict_init(void);

/* Installs the executor hook that enforces the permissions on collections. */
extern void enforce_init(void);

/* Install the hooks that guard foreign partitions and children. */
extern void foreign_scan_init(void);
extern void foreign_update_init(void);

/* Installs the planner hook that warns a role which is exempt from row security. */
extern void warnings_init(void);

#endif
