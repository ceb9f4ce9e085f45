/* Scans a topic's table under the active snapshot. changes.h declares these functions. */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/table.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "base/catalog.h"
#include "base/compat.h"
#include "directory/change_tables.h"
#include "directory/changes.h"

TopicScan
topic_scan_begin(Topic topic, int key_count, ScanKey keys)
{
	Relation table = open_internal_table(topic_tables[topic], AccessShareLock);

	/* Given NULL, systable_beginscan() takes a fresh snapshot from GetCatalogSnapshot(). */
	SysScanDesc scan =
		systable_beginscan(table, primary_key_index(table), key_count > 0,
						   ActiveSnapshotSet() ? GetActiveSnapshot() : NULL, key_count, keys);

	return (TopicScan){.table = table, .scan = scan};
}

bool
topic_scan_next(TopicScan *scan, Datum *values, int count)
{
	TupleDesc columns = RelationGetDescr(scan->table);
	HeapTuple row = systable_getnext(scan->scan);

	for (int i = 0; row != NULL && i < count; i++)
	{
		bool is_null;

		values[i] = heap_getattr(row, i + 1, columns, &is_null);
		if (is_null)
			ereport(ERROR, errcode(ERRCODE_DATA_CORRUPTED),
					errmsg("table %s.%s holds a NULL", INTERNAL_SCHEMA,
						   RelationGetRelationName(scan->table)));
	}
	scan->row = row;
	return row != NULL;
}

bool
topic_scan_optional(const TopicScan *scan, AttrNumber column, Datum *value)
{
	TupleDesc columns = RelationGetDescr(scan->table);
	bool is_null = true;

	if (column <= columns->natts)
		*value = heap_getattr(scan->row, column, columns, &is_null);
	return !is_null;
}

void
topic_scan_end(TopicScan *scan)
{
	systable_endscan(scan->scan);
	table_close(scan->table, AccessShareLock);
}
