/* Recognizes the tables that Citus manages, from its catalogs and without calling its code. */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/relation.h"
#include "access/table.h"
#include "catalog/namespace.h"
#include "catalog/pg_inherits.h"
#include "catalog/pg_namespace.h"
#include "catalog/pg_proc.h"
#include "commands/extension.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "rewrite/rowsecurity.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/syscache.h"

#include "base/catalog.h"
#include "policy/citus.h"
#include "policy/protect.h"

PG_FUNCTION_INFO_V1(acl_check_citus);

/* Citus shortens a long name to fit the shard's number in, but keeps at least this many bytes. */
#define SHARD_NAME_PREFIX 30

#define SHARDS_DETAIL "The shards of a table that Citus manages do not enforce ACLs."

/* Both catalogs start with the column logicalrelid. In pg_dist_shard, shardid comes next. */
#define TABLE_COLUMN 1
#define SHARD_COLUMN 2

static Oid
citus_catalog(const char *name)
{
	return get_relname_relid(name, PG_CATALOG_NAMESPACE);
}

/* Looks up a row of a Citus catalog by key. Returns its logicalrelid, or InvalidOid. */
static Oid
find_table(const char *catalog_name, const char *index_name, ScanKey key)
{
	Oid index = citus_catalog(index_name);
	Relation catalog = try_table_open(citus_catalog(catalog_name), AccessShareLock);

	if (catalog == NULL)
		return InvalidOid;

	SysScanDesc scan = systable_beginscan(catalog, index, OidIsValid(index), NULL, 1, key);
	HeapTuple row = systable_getnext(scan);
	Oid table = InvalidOid;
	bool is_null;

	if (row != NULL)
		table =
			DatumGetObjectId(heap_getattr(row, TABLE_COLUMN, RelationGetDescr(catalog), &is_null));
	systable_endscan(scan);
	table_close(catalog, AccessShareLock);
	return table;
}

/* pg_dist_partition lists distributed, reference and Citus-local tables, and their partitions. */
static bool
is_managed(Oid table)
{
	ScanKeyData key;

	ScanKeyInit(&key, TABLE_COLUMN, BTEqualStrategyNumber, F_OIDEQ, ObjectIdGetDatum(table));
	return OidIsValid(
		find_table("pg_dist_partition", "pg_dist_partition_logical_relid_index", &key));
}

/*
 * A shard can be recognized only by its name, which is the distributed table's name, an underscore
 * and the shard's number.
 */
static bool
is_shard(Oid table)
{
	const char *name = get_rel_name(table);
	const char *suffix = name != NULL ? strrchr(name, '_') : NULL;
	char *end;
	ScanKeyData key;

	if (suffix == NULL)
		return false;

	int64 number = strtoi64(suffix + 1, &end, 10);

	if (number <= 0 || *end != '\0')
		return false;
	ScanKeyInit(&key, SHARD_COLUMN, BTEqualStrategyNumber, F_INT8EQ, Int64GetDatum(number));

	Oid whole = find_table("pg_dist_shard", "pg_dist_shard_shardid_index", &key);
	const char *whole_name = get_rel_name(whole);

	return whole_name != NULL && get_rel_namespace(whole) == get_rel_namespace(table) &&
		   strncmp(name, whole_name, Min(suffix - name, SHARD_NAME_PREFIX)) == 0;
}

static bool
is_internal_schema(Oid schema)
{
	return schema == get_namespace_oid(INTERNAL_SCHEMA, true);
}

/*
 * is_check_function() recognizes most ACL checks by an argument or result of type acl_principals.
 * These functions find the principals themselves, so they are recognized by name.
 */
static bool
has_check_name(const char *name)
{
	static const char *const names[] = {"acl_allowed", "acl_bloom", "acl_may_become",
										"acl_field_is_readable", "acl_readable_fields"};

	for (size_t i = 0; i < lengthof(names); i++)
		if (strcmp(name, names[i]) == 0)
			return true;
	return false;
}

bool
is_check_function(Oid function)
{
	if (function < FirstNormalObjectId)
		return false;

	HeapTuple row = SearchSysCache1(PROCOID, ObjectIdGetDatum(function));

	if (row == NULL)
		return false;

	Form_pg_proc form = (Form_pg_proc) GETSTRUCT(row);
	Oid principals = catalog_type("acl_principals");
	bool is_ours = form->pronamespace == catalog_schema() || is_internal_schema(form->pronamespace);
	bool is_check = form->prorettype == principals || has_check_name(NameStr(form->proname));

	for (int i = 0; i < form->pronargs; i++)
		is_check |= form->proargtypes.values[i] == principals;
	ReleaseSysCache(row);
	return is_ours && is_check;
}

static bool
is_check_callback(Oid function, void *context)
{
	return is_check_function(function);
}

bool
calls_check_function(Node *node)
{
	return check_functions_in_node(node, is_check_callback, NULL);
}

static bool
contains_check(Node *node, void *context)
{
	if (node == NULL)
		return false;
	if (IsA(node, Query))
		return query_tree_walker((Query *) node, contains_check, context, 0);
	return calls_check_function(node) || expression_tree_walker(node, contains_check, context);
}

/*
 * Whether a policy checks an ACL, or a trigger is one of ours. Triggers mark protected tables,
 * field rules and the directory's own tables. We go by their functions, since Citus renames the
 * triggers of a shard.
 */
static bool
has_rules(Relation table)
{
	List *conditions = NIL;
	List *functions = NIL;
	ListCell *cell;

	/* Copy first, because a catalog lookup may rebuild the relation's cache entry. */
	for (int i = 0; table->trigdesc != NULL && i < table->trigdesc->numtriggers; i++)
		functions = lappend_oid(functions, table->trigdesc->triggers[i].tgfoid);
	foreach (cell, table->rd_rsdesc != NULL ? table->rd_rsdesc->policies : NIL)
	{
		const RowSecurityPolicy *policy = lfirst(cell);

		conditions = lappend(conditions, copyObjectImpl(policy->qual));
		conditions = lappend(conditions, copyObjectImpl(policy->with_check_qual));
	}
	foreach (cell, functions)
		if (is_internal_schema(get_func_namespace(lfirst_oid(cell))))
			return true;
	return contains_check((Node *) conditions, NULL);
}

/*
 * Citus recreates a table when it starts or stops managing it, and copies the policies without AS
 * RESTRICTIVE. The copy of acl_search_read then hides nothing. We look for that policy itself,
 * because the new table may not be in pg_dist_partition.
 */
static bool
has_copied_policy(Relation table)
{
	ListCell *cell;

	foreach (cell, table->rd_rsdesc != NULL ? table->rd_rsdesc->policies : NIL)
	{
		const RowSecurityPolicy *policy = lfirst(cell);

		if (policy->permissive && strcmp(policy->policy_name, READ_POLICY) == 0)
			return true;
	}
	return false;
}

static void
refuse(Oid table, const char *detail)
{
	ereport(
		ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
		errmsg("acl_search cannot check access to table \"%s\" under Citus", get_rel_name(table)),
		errdetail_internal("%s", detail), errhint(CITUS_HINT));
}

void
refuse_citus_call(Oid function)
{
	ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
			errmsg("function %s cannot run on a Citus worker", get_func_name(function)),
			errdetail(CITUS_WORKER_DETAIL), errhint(CITUS_HINT));
}

void
refuse_citus_table(Oid table)
{
	ListCell *cell;

	if (!citus_is_installed())
		return;
	foreach (cell, find_all_inheritors(table, NoLock, NULL))
		if (is_managed(lfirst_oid(cell)) || is_shard(lfirst_oid(cell)))
			refuse(lfirst_oid(cell), SHARDS_DETAIL);
}

void
refuse_citus_rules(Relation table)
{
	if (!citus_is_installed() || !has_rules(table))
		return;
	refuse_citus_table(RelationGetRelid(table));

	/*
	 * A worker's catalogs may not list its shards. But Citus sends a worker commands only for
	 * tables that it manages, so we refuse all of them. The exception is the extension's own
	 * scripts, which Citus runs on every node.
	 */
	if (is_citus_worker() && !creating_extension)
		refuse(RelationGetRelid(table), CITUS_WORKER_DETAIL);
	if (has_copied_policy(table))
		refuse(RelationGetRelid(table), "Citus copies the policies of a protected table without AS "
										"RESTRICTIVE, so that they hide no row.");
}

void
refuse_citus_handover(Relation table)
{
	if (has_rules(table))
		refuse(RelationGetRelid(table), SHARDS_DETAIL);
}

Datum
acl_check_citus(PG_FUNCTION_ARGS)
{
	Relation table =
		citus_is_installed() ? try_relation_open(PG_GETARG_OID(0), AccessShareLock) : NULL;

	if (table != NULL)
	{
		refuse_citus_rules(table);
		relation_close(table, AccessShareLock);
	}
	PG_RETURN_VOID();
}
