/* Opens the internal tables whose changes are watched, and decodes the rows of "changes". */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/table.h"
#include "utils/rel.h"

#include "base/catalog.h"
#include "base/compat.h"
#include "directory/change_tables.h"

#define ID_COLUMN 1
#define TOPIC_COLUMN 2

const char *const topic_tables[TOPIC_COUNT] = {"members", "folders", "security"};

Relation
open_internal_table(const char *name, LOCKMODE mode)
{
	Oid table = catalog_internal_relation(name);

	if (!OidIsValid(table))
		ereport(ERROR, errcode(ERRCODE_UNDEFINED_TABLE),
				errmsg("table %s.%s does not exist", INTERNAL_SCHEMA, name),
				errhint("The extension needs it under that name."));
	return table_open(table, mode);
}

/*
 * An index scan skips dead versions quickly, whereas a heap scan would read them all until VACUUM.
 */
SysScanDesc
scan_versions(Relation changes, Snapshot snapshot)
{
	return systable_beginscan(changes, primary_key_index(changes), true, snapshot, 0, NULL);
}

int
topic_of(Relation changes, HeapTuple row)
{
	bool is_null;

	return DatumGetInt16(heap_getattr(row, TOPIC_COLUMN, RelationGetDescr(changes), &is_null));
}

Version
version_of(Relation changes, HeapTuple row)
{
	bool is_null;

	return (Version){
		DatumGetInt64(heap_getattr(row, ID_COLUMN, RelationGetDescr(changes), &is_null)),
		HeapTupleHeaderGetRawXmin(row->t_data)};
}
