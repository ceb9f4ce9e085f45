/*
 * Field rules. They are kept in triggers that never fire, so they follow renames, and are dumped
 * and dropped with their table: one for the settings, and one for each column that may be hidden.
 */
#ifndef ACL_SEARCH_FIELDS_H
#define ACL_SEARCH_FIELDS_H

#include "nodes/bitmapset.h"
#include "nodes/parsenodes.h"
#include "utils/relcache.h"

/*
 * The trigger that holds the settings. Its UPDATE OF names the ACL column, and its argument says
 * whether attribute_acl may be turned off.
 */
#define FIELD_SETTINGS_TRIGGER "acl_search_fields"

typedef struct FieldSettings
{
	bool is_guarded;
	bool allows_off;	   /* whether attribute_acl may be turned off */
	AttrNumber acl_column; /* zero if the table has none */
} FieldSettings;

extern FieldSettings field_settings(Relation table);

/* Locks and opens a table or materialized view; anything else is an error. */
extern Relation open_searched_table(Oid table);

/* The numbers of the columns that hold neither ACLs nor tsvectors. */
extern Bitmapset *document_fields(Relation table);

/* The numbers of the columns that the current caller may not read. */
extern Bitmapset *hidden_fields(Relation table);

/* The numbers of the columns that have rules, or are marked as computed. */
extern Bitmapset *columns_with_trigger(Relation table);

/* The numbers of the columns that an expression reads; all of them for a whole row. */
extern Bitmapset *columns_read(Relation table, Node *expression);

/* Raises 55000 unless the view's own condition does all that the table's row security does. */
extern void check_view_suffices(Relation table);

/* Raises 42501 if the table is a collection that refuses the caller. */
extern void check_may_search(Relation table);

/* Whether the current role has SELECT on the relation, and USAGE on its schema. */
extern bool may_select_from(Oid relation);

/*
 * Whether the current role may select from a view of the table that enforces its field rules. Adds
 * the columns that such views show to *columns.
 */
extern bool may_read_fields_view(Relation table, Bitmapset **columns);

/* Whether a view's query has the WITH clause that acl_protect_fields puts in its views. */
extern bool bears_view_mark(const Query *query);

#endif
