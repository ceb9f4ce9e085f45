/*
 * A parent's statistics cover all its descendants, also those that the planner has pruned or not
 * yet expanded, and a query may name a partition without its parent. So we ask the catalogs, and
 * not the planner, and lock none of the tables. Any of them may be dropped while we read.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/sysattr.h"
#include "access/table.h"
#include "catalog/pg_class.h"
#include "catalog/pg_index.h"
#include "catalog/pg_inherits.h"
#include "catalog/pg_type.h"
#include "commands/defrem.h"
#include "lib/ilist.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "parser/parsetree.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/syscache.h"

#include "base/catalog.h"
#include "guard/family.h"
#include "planning/relations.h"

typedef struct KnownFamily
{
	Family family;
	const PlannerInfo *root;
	Oid head;
	dlist_node link;
	MemoryContextCallback forget;
} KnownFamily;

/* The planner asks about each partition in turn. Without this, the work would be quadratic. */
static dlist_head known_families = DLIST_STATIC_INIT(known_families);

static void
forget(void *known)
{
	dlist_delete(&((KnownFamily *) known)->link);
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

/* Returns false if the table has no such column. */
static bool
add_column(Family *family, Oid table, int column)
{
	char *name = get_attname(table, (AttrNumber) column, /* missing_ok */ true);

	if (name != NULL)
		family->key_columns = list_append_unique(family->key_columns, makeString(name));
	return name != NULL;
}

/* Adds the columns that a key expression reads, unless it is a text or the ACL. */
static void
add_expression(Family *family, Oid table, Node *expression)
{
	Oid type = getBaseType(exprType(expression));
	Bitmapset *columns = NULL;

	if (type == TSVECTOROID || type == catalog_type("acl"))
		return;
	pull_varattnos(expression, 1, &columns);
	for (int member = -1; (member = bms_next_member(columns, member)) >= 0;)
	{
		int column = member + FirstLowInvalidHeapAttributeNumber;

		if (column != InvalidAttrNumber)
			add_column(family, table, column);
		else /* a reference to the whole row */
			while (add_column(family, table, ++column))
				continue;
	}
}

static void
add_index(Family *family, Relation indexes, HeapTuple row)
{
	Form_pg_index index = (Form_pg_index) GETSTRUCT(row);
	bool is_null;
	Datum stored = heap_getattr(row, Anum_pg_index_indexprs, RelationGetDescr(indexes), &is_null);
	List *expressions = is_null ? NIL : stringToNode(TextDatumGetCString(stored));
	ListCell *cell;

	family->has_search_index = true;
	for (int key = 0; key < index->indnkeyatts; key++)
		if (index->indkey.values[key] != InvalidAttrNumber)
			add_column(family, index->indrelid, index->indkey.values[key]);
	foreach (cell, expressions)
		add_expression(family, index->indrelid, lfirst(cell));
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
			add_index(family, indexes, row);
	systable_endscan(scan);
}

/* The table's ancestors that have no parent, or the table itself if it has none. */
static List *
top_ancestors(Oid table)
{
	Relation inherits = table_open(InheritsRelationId, AccessShareLock);
	List *line = list_make1_oid(table);
	List *tops = NIL;

	for (int i = 0; i < list_length(line); i++)
	{
		Oid child = list_nth_oid(line, i);
		ScanKeyData key;

		CHECK_FOR_INTERRUPTS();
		ScanKeyInit(&key, Anum_pg_inherits_inhrelid, BTEqualStrategyNumber, F_OIDEQ,
					ObjectIdGetDatum(child));

		SysScanDesc scan =
			systable_beginscan(inherits, InheritsRelidSeqnoIndexId, true, NULL, 1, &key);
		HeapTuple row = systable_getnext(scan);

		if (row == NULL)
			tops = lappend_oid(tops, child);
		for (; row != NULL; row = systable_getnext(scan))
			line = list_append_unique_oid(line, ((Form_pg_inherits) GETSTRUCT(row))->inhparent);
		systable_endscan(scan);
	}
	table_close(inherits, AccessShareLock);
	return tops;
}

static void
read_family(Family *family, Oid head)
{
	Oid method = get_index_am_oid("acl_search", /* missing_ok */ true);
	ListCell *top;
	ListCell *cell;

	if (!OidIsValid(method))
		return;

	Relation indexes = table_open(IndexRelationId, AccessShareLock);

	foreach (top, top_ancestors(head))
		foreach (cell, find_all_inheritors(lfirst_oid(top), NoLock, NULL))
			add_table(family, indexes, lfirst_oid(cell), method);
	table_close(indexes, AccessShareLock);
}

/* The parent of a branch of UNION ALL is a subquery, and not a table. */
static Oid
head_of(PlannerInfo *root, Index relid)
{
	while (link_to_parent(root, relid) != NULL &&
		   OidIsValid(link_to_parent(root, relid)->parent_reloid))
		relid = link_to_parent(root, relid)->parent_relid;
	return planner_rt_fetch(relid, root)->relid;
}

const Family *
family_of(PlannerInfo *root, const RelOptInfo *rel)
{
	Oid head = head_of(root, rel->relid);
	dlist_iter each;

	dlist_foreach (each, &known_families)
	{
		const KnownFamily *known = dlist_container(KnownFamily, link, each.cur);

		if (known->root == root && known->head == head)
			return &known->family;
	}

	/* No other PlannerInfo can have this address until the planner's context has been reset. */
	MemoryContext context = root->planner_cxt;
	MemoryContext outer = MemoryContextSwitchTo(context);
	KnownFamily *known = palloc(sizeof(KnownFamily));

	*known = (KnownFamily){.root = root, .head = head, .forget = {.func = forget, .arg = known}};
	read_family(&known->family, head);
	MemoryContextRegisterResetCallback(context, &known->forget);
	dlist_push_head(&known_families, &known->link);
	MemoryContextSwitchTo(outer);
	return &known->family;
}
