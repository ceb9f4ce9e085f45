/*
 * A parent's statistics cover all its descendants, also those that the planner has pruned or not
 * yet expanded. So we ask the catalogs, and not the planner, and lock none of the tables.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/table.h"
#include "catalog/pg_class.h"
#include "catalog/pg_index.h"
#include "catalog/pg_inherits.h"
#include "commands/defrem.h"
#include "parser/parsetree.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "guard/family.h"

typedef struct KnownFamily
{
	Family family;
	const PlannerInfo *root;
	Oid head;
	MemoryContextCallback forget;
} KnownFamily;

/* The planner asks about each partition in turn. Without this, the work would be quadratic. */
static KnownFamily *latest;

static void
forget(void *known)
{
	if (latest == known)
		latest = NULL;
}

/* InvalidOid if the index has just been dropped. */
static Oid
access_method_of(Oid index)
{
	HeapTuple row = SearchSysCache1(RELOID, ObjectIdGetDatum(index));

	if (row == NULL)
		return InvalidOid;

	Oid method = ((Form_pg_class) GETSTRUCT(row))->relam;

	ReleaseSysCache(row);
	return method;
}

static void
add_index(Family *family, Form_pg_index index)
{
	family->has_search_index = true;
	for (int key = 0; key < index->indnkeyatts; key++)
	{
		/* An expression has the number zero, and so no name. */
		char *name = get_attname(index->indrelid, index->indkey.values[key], /* missing_ok */ true);

		if (name != NULL)
			family->key_columns = list_append_unique(family->key_columns, makeString(name));
	}
}

static void
add_table(Family *family, Relation indexes, Oid table, Oid method)
{
	ScanKeyData key;
	HeapTuple row;

	ScanKeyInit(&key, Anum_pg_index_indrelid, BTEqualStrategyNumber, F_OIDEQ,
				ObjectIdGetDatum(table));

	SysScanDesc scan = systable_beginscan(indexes, IndexIndrelidIndexId, true, NULL, 1, &key);

	while ((row = systable_getnext(scan)) != NULL)
		if (access_method_of(((Form_pg_index) GETSTRUCT(row))->indexrelid) == method)
			add_index(family, (Form_pg_index) GETSTRUCT(row));
	systable_endscan(scan);
}

static void
read_family(Family *family, Oid head)
{
	Oid method = get_index_am_oid("acl_search", /* missing_ok */ true);
	ListCell *cell;

	if (!OidIsValid(method))
		return;

	Relation indexes = table_open(IndexRelationId, AccessShareLock);

	foreach (cell, find_all_inheritors(head, NoLock, NULL))
		add_table(family, indexes, lfirst_oid(cell), method);
	table_close(indexes, AccessShareLock);
}

/* The parent of a branch of UNION ALL is a subquery, and not a table. */
static Oid
head_of(PlannerInfo *root, Index relid)
{
	while (root->append_rel_array != NULL && root->append_rel_array[relid] != NULL &&
		   OidIsValid(root->append_rel_array[relid]->parent_reloid))
		relid = root->append_rel_array[relid]->parent_relid;
	return planner_rt_fetch(relid, root)->relid;
}

const Family *
family_of(PlannerInfo *root, const RelOptInfo *rel)
{
	Oid head = head_of(root, rel->relid);

	if (latest != NULL && latest->root == root && latest->head == head)
		return &latest->family;

	/* No other PlannerInfo can have this address until the planner's context has been reset. */
	MemoryContext context = root->planner_cxt;
	MemoryContext outer = MemoryContextSwitchTo(context);
	KnownFamily *known = palloc(sizeof(KnownFamily));

	*known = (KnownFamily){.root = root, .head = head, .forget = {.func = forget, .arg = known}};
	read_family(&known->family, head);
	MemoryContextRegisterResetCallback(context, &known->forget);
	MemoryContextSwitchTo(outer);
	latest = known;
	return &known->family;
}
