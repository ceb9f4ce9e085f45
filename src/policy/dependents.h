/* Finds the catalog rows of the objects that depend on a table. */
#ifndef ACL_SEARCH_DEPENDENTS_H
#define ACL_SEARCH_DEPENDENTS_H

#include "nodes/pg_list.h"

/*
 * The objects of one catalog that depend on the table or on any of its columns, each once.
 * The result holds copies of the rows, as Form_pg_* pointers.
 */
extern List *dependents_of(Oid table, Oid catalog);

#endif
