/* Follows pg_depend from a table to the objects that depend on it. */
#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/table.h"
#include "catalog/objectaddress.h"
#include "catalog/pg_depend.h"
#include "utils/fmgroids.h"
#include "utils/rel.h"

#include "policy/dependents.h"

/* Returns copies of the catalog rows that match the scan keys. */
static List *
catalog_rows(Oid catalog, Oid index, int key_count, ScanKey keys)
{
	Relation relation = table_open(catalog, AccessShareLock);
	SysScanDesc scan = systable_beginscan(relation, index, true, NULL, key_count, keys);
	List *rows = NIL;
	HeapTuple row;

	while ((row = systable_getnext(scan)) != NULL)
		rows = lappend(rows, GETSTRUCT(heap_copytuple(row)));
	systable_endscan(scan);
	table_close(relation, AccessShareLock);
	return rows;
}

List *
dependents_of(Oid table, Oid catalog)
{
	ScanKeyData keys[2];
	List *objects = NIL;
	List *rows = NIL;
	ListCell *cell;

	ScanKeyInit(&keys[0], Anum_pg_depend_refclassid, BTEqualStrategyNumber, F_OIDEQ,
				ObjectIdGetDatum(RelationRelationId));
	ScanKeyInit(&keys[1], Anum_pg_depend_refobjid, BTEqualStrategyNumber, F_OIDEQ,
				ObjectIdGetDatum(table));
	foreach (cell, catalog_rows(DependRelationId, DependReferenceIndexId, 2, keys))
	{
		Form_pg_depend dependency = lfirst(cell);

		if (dependency->classid == catalog)
			objects = list_append_unique_oid(objects, dependency->objid);
	}
	foreach (cell, objects)
	{
		ScanKeyInit(&keys[0], get_object_attnum_oid(catalog), BTEqualStrategyNumber, F_OIDEQ,
					ObjectIdGetDatum(lfirst_oid(cell)));
		rows = list_concat(rows, catalog_rows(catalog, get_object_oid_index(catalog), 1, keys));
	}
	return rows;
}
