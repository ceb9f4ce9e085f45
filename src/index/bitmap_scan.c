/* Bitmap index scans, through which this index combines with others. */
#include "postgres.h"

#include "access/relscan.h"
#include "pgstat.h"
#include "utils/memutils.h"
#include "utils/rel.h"

#include "base/expiry.h"
#include "caller/caller.h"
#include "index/index.h"
#include "search/search.h"

IndexScanDesc
am_begin_scan(Relation index, int key_count, int order_count)
{
	return RelationGetIndexScan(index, key_count, order_count);
}

void
am_rescan(IndexScanDesc scan, ScanKey keys, int key_count, ScanKey orders, int order_count)
{
	if (keys != NULL && scan->numberOfKeys > 0)
		memmove(scan->keyData, keys, scan->numberOfKeys * sizeof(ScanKeyData));
}

void
am_end_scan(IndexScanDesc scan)
{
}

static int
text_column_of_key(const IndexSchema *schema, int key)
{
	for (int column = 0; column < schema->text_count; column++)
		if (schema->text_keys[column] == key)
			return column;
	elog(ERROR, "a bitmap scan of an acl_search index cannot test a value column");
}

/* Returns NULL if any key is NULL: both operators are strict, so no row can match. */
static Search *
search_for_keys(IndexScanDesc scan, SearchReport *report)
{
	IndexSchema schema;
	List *callers = NIL;
	List *texts = NIL;

	schema_read(scan->indexRelation, &schema);
	for (int i = 0; i < scan->numberOfKeys; i++)
	{
		const ScanKeyData *key = &scan->keyData[i];

		if (key->sk_flags & SK_ISNULL)
			return NULL;
		if (key->sk_attno - 1 == schema.acl_key)
			callers = lappend(callers, caller_create(principals_from_datum(key->sk_argument)));
		else
		{
			TextSource source = {.count = 1,
								 .columns = {text_column_of_key(&schema, key->sk_attno - 1)}};

			texts = lappend(texts,
							query_compile((TSQuery) PG_DETOAST_DATUM(key->sk_argument), &source));
		}
	}
	return search_begin(scan->indexRelation, scan->xs_snapshot, callers, texts, NULL, report);
}

int64
am_get_bitmap(IndexScanDesc scan, TIDBitmap *bitmap)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "acl_search search", ALLOCSET_DEFAULT_SIZES);
	MemoryContext outer = MemoryContextSwitchTo(context);
	SearchReport report = {0};
	Search *search = search_for_keys(scan, &report);
	TidStream *stream = search != NULL ? tids_open(search) : NULL;
	ItemPointerData *tids;
	uint32 count;
	int64 total = 0;

	pgstat_count_index_scan(scan->indexRelation);
	refuse_aged_snapshot(scan->xs_snapshot, scan->indexRelation);

	/*
	 * With recheck set, BitmapHeapNext() evaluates the original conditions on each heap row. That
	 * settles phrases and weights where the index lacks positions, and means that the row's own ACL
	 * decides whether it is shown.
	 */
	for (; stream != NULL && (count = tids_next(stream, &tids)) > 0; total += count)
		tbm_add_tuples(bitmap, tids, (int) count, /* recheck */ true);
	MemoryContextSwitchTo(outer);
	MemoryContextDelete(context);
	return total;
}
