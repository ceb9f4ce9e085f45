/* Differences between the supported versions of PostgreSQL. */
#ifndef ACL_SEARCH_COMPAT_H
#define ACL_SEARCH_COMPAT_H

#if PG_VERSION_NUM >= 160000
#include "varatt.h"
#endif

#if PG_VERSION_NUM >= 160000
#define entries_below(join) get_relids_in_jointree(join, false, false)
#define owns_relation(relation, role) object_ownercheck(RelationRelationId, relation, role)
#define schema_aclcheck(schema, role, mode) object_aclcheck(NamespaceRelationId, schema, role, mode)
#else
#define entries_below(join) get_relids_in_jointree(join, false)
#define owns_relation(relation, role) pg_class_ownercheck(relation, role)
#define schema_aclcheck(schema, role, mode) pg_namespace_aclcheck(schema, role, mode)
#endif

#if PG_VERSION_NUM >= 160000
#define translate_to_child(root, node, child, parent)                                              \
	adjust_appendrel_attrs_multilevel(root, node, child, parent)
#else
#define translate_to_child(root, node, child, parent)                                              \
	adjust_appendrel_attrs_multilevel(root, node, (child)->relids, (parent)->relids)
#endif

/* From 18 on, a NOT NULL constraint can be NOT VALID, and older rows may then hold NULL. */
#if PG_VERSION_NUM >= 180000
#define column_is_not_null(columns, i)                                                             \
	(TupleDescCompactAttr(columns, i)->attnullability == ATTNULLABLE_VALID)
#else
#define column_is_not_null(columns, i) (TupleDescAttr(columns, i)->attnotnull)
#endif

#if PG_VERSION_NUM >= 170000
#define current_local_transaction() (MyProc->vxid.lxid)
#define json_lexer(json, length, encoding)                                                         \
	makeJsonLexContextCstringLen(NULL, json, length, encoding, false)
#else
#define current_local_transaction() (MyProc->lxid)
#define json_lexer(json, length, encoding)                                                         \
	makeJsonLexContextCstringLen(json, length, encoding, false)
#define AmAutoVacuumWorkerProcess() IsAutoVacuumWorkerProcess()
#endif

#if PG_VERSION_NUM >= 170000
#define restrict_search_path() RestrictSearchPath()
#else
#define restrict_search_path() ((void) 0)
#endif

#if PG_VERSION_NUM >= 180000
#define vacuum_pause() vacuum_delay_point(false)
#define primary_key_index(table) RelationGetPrimaryKeyIndex(table, false)
#else
#define primary_key_index(table) RelationGetPrimaryKeyIndex(table)
#define vacuum_pause() vacuum_delay_point()
#endif

/* Before 18, ExecutorRun() and its hook take one more argument. */
#if PG_VERSION_NUM >= 180000
#define EXECUTE_ONCE_PARAMETER
#define EXECUTE_ONCE_ARGUMENT
#else
#define EXECUTE_ONCE_PARAMETER , bool execute_once
#define EXECUTE_ONCE_ARGUMENT , execute_once
#endif

/* Whether VACUUM may truncate a table with these options, which may be NULL. */
#if PG_VERSION_NUM >= 180000
#define allows_truncation(options)                                                                 \
	((options) != NULL && (options)->vacuum_truncate_set ? (options)->vacuum_truncate              \
														 : vacuum_truncate)
#else
#define allows_truncation(options) ((options) == NULL || (options)->vacuum_truncate)
#endif

/* Whether this backend holds the lock in exactly this mode. */
#if PG_VERSION_NUM >= 170000
#define lock_is_held_by_me(tag, mode) LockHeldByMe(tag, mode, false)
#else
#define lock_is_held_by_me(tag, mode) LockHeldByMe(tag, mode)
#endif

/* From 18 on, a foreign key can be NOT ENFORCED. The argument is a ForeignKeyCacheInfo. */
#if PG_VERSION_NUM >= 180000
#define foreign_key_is_enforced(key) ((key)->conenforced)
#else
#define foreign_key_is_enforced(key) true
#endif

/* Gives an EState a range table of one entry. Before 16, the entry holds its own permissions. */
#if PG_VERSION_NUM >= 180000
#define init_range_table(estate, entry, permissions)                                               \
	ExecInitRangeTable(estate, list_make1(entry), permissions, bms_make_singleton(1))
#elif PG_VERSION_NUM >= 160000
#define init_range_table(estate, entry, permissions)                                               \
	ExecInitRangeTable(estate, list_make1(entry), permissions)
#endif

/*
 * From 18 on, GROUP BY has a range table entry of its own. This gives the expressions that its
 * columns stand for, or NIL for any other entry.
 */
#if PG_VERSION_NUM >= 180000
#define grouped_expressions(entry) ((entry)->groupexprs)
#else
#define grouped_expressions(entry) NIL
#endif

#endif
