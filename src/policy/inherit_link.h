/*
 * The link between an heir and its parent, as acl_inherit stores it in triggers.
 *
 * Both tables have a statement trigger that never fires, whose UPDATE OF names the ACL column and
 * then the key columns. The parent's triggers also name the heir, as a regclass constant in WHEN.
 * PostgreSQL tracks all of these through renames and dumps. A link needs both halves, so a role
 * cannot read another role's ACLs by creating the heir's half on a table of its own.
 *
 * The row triggers that start the work name no column. They survive DROP COLUMN ... CASCADE, and
 * then refuse every write, because the link no longer loads.
 */
#ifndef ACL_SEARCH_INHERIT_LINK_H
#define ACL_SEARCH_INHERIT_LINK_H

#include "executor/tuptable.h"
#include "utils/rel.h"

/* The heir's triggers. */
#define FILL_TRIGGER "acl_search_inherit"
#define CHECK_TRIGGER "acl_search_inherit_check"
#define LATE_TRIGGER "acl_search_inherit_late"
#define COLUMNS_TRIGGER "acl_search_inherit_columns"

/*
 * The function of the parent's triggers, by which they are recognized. The one that fires ahead of
 * the foreign key's action is the only one with an argument.
 */
#define PARENT_FUNCTION "acl_pass_to_heir"

/* The column numbers are those of this table. layout_of() gives those of a partition. */
typedef struct LinkEnd
{
	Oid table;
	AttrNumber acl;
	Oid acl_type; /* beneath any domains */
	bool is_text; /* whether the ACL column is text or varchar, and not of type acl */
	AttrNumber keys[INDEX_MAX_KEYS];
	Oid key_types[INDEX_MAX_KEYS]; /* beneath any domains */
	Oid collations[INDEX_MAX_KEYS];
} LinkEnd;

typedef struct Link
{
	LinkEnd parent;
	LinkEnd heir;
	Oid constraint;
	int key_count;
	Oid operators[INDEX_MAX_KEYS]; /* each takes the parent's value on the left */
} Link;

/* Where one physical table of either end has the link's columns. */
typedef struct Layout
{
	AttrNumber acl;
	bool allows_null; /* whether the ACL column is certain to accept NULL */
	int key_count;
	AttrNumber keys[INDEX_MAX_KEYS];
} Layout;

/* A detoasted ACL in the type of its column, or NULL for SQL's NULL. */
typedef const struct varlena *StoredAcl;

/* The table on which acl_inherit was called: this one, or the one that it is a partition of. */
extern Oid heir_root(Oid table);

/* The heir that one of a parent's triggers names, or InvalidOid for any other trigger. */
extern Oid heir_of_trigger(const Trigger *trigger);

/* The OIDs of the heirs that follow this table, or a table that it is a partition of. */
extern List *heirs_of(Oid table);

/* Copies of the table's enforced foreign keys, as ForeignKeyCacheInfos. */
extern List *foreign_keys_of(Oid table);

/*
 * Locks and lists the table and all its partitions. Unlike find_all_inheritors(), it includes those
 * whose DETACH CONCURRENTLY has not finished.
 */
extern List *lock_members(Oid table, LOCKMODE lock);

/* Whether there is such a partition at any level. Queries on the table leave its rows out. */
extern bool has_pending_detach(Oid table);

/* Both lock the two tables. If a part is missing, the first gives NULL and the second 55000. */
extern Link *find_link(Oid heir);
extern Link *require_link(Oid heir);

extern bool same_link(const Link *a, const Link *b);

/* Which changes to a row of the parent make a foreign key delete or detach rows of the heir. */
typedef struct RemovingActions
{
	bool exist;		   /* a delete or a change of key does */
	bool on_departure; /* an update that moves the row to another partition does */
} RemovingActions;

extern RemovingActions removing_actions_of(Oid table, Oid heir);

/* False while the link's foreign key is NOT VALID. */
extern bool is_validated(const Link *link);

/*
 * A trigger can run DDL while a statement is using the link. So this raises 55000 unless the table
 * is still that end or a part of it, and has the link's columns with the same types.
 */
extern Layout layout_of(const Link *link, const LinkEnd *end, Relation table);

extern StoredAcl acl_in_row(const Layout *layout, TupleTableSlot *row);
extern bool same_acl(StoredAcl a, StoredAcl b);

/* Converts an ACL from one end's type to the other's, or to and from type acl. */
extern StoredAcl convert_acl(StoredAcl acl, bool from_text, bool to_text);

/* The ACL with no rules, in the type of the heir's column. */
extern StoredAcl empty_acl(const Link *link);

#endif
