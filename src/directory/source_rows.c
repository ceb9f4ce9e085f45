/*
 * Reads a source's rows, either from the whole table or through the index on "synced". The choice
 * rests on the table's real size, so stale statistics cannot spoil it.
 */
#include "postgres.h"

#include "access/table.h"
#include "catalog/pg_type.h"
#include "executor/spi.h"
#include "miscadmin.h"
#include "storage/bufmgr.h"
#include "utils/datum.h"

#include "base/catalog.h"
#include "base/varlena.h"
#include "directory/change_tables.h"
#include "directory/members.h"
#include "directory/source_rows.h"
#include "rules/arguments.h"

/* A block holds about 80 rows, so the whole table is read if the source has a fifth of it. */
#define MIN_ROWS_PER_BLOCK 16

#define ROWS_PER_FETCH 1000

static bool
lists_source(Datum synced, const text *source)
{
	ArrayType *array = DatumGetArrayTypePCopy(synced);
	TextArray names = text_array_open((NullableDatum){.value = PointerGetDatum(array)});
	const text *name;
	bool found = false;

	while (!found && text_array_next(&names, &name))
		found = name != NULL && texts_are_equal(name, source);
	pfree(array);
	return found;
}

/* Most rows have the same "synced" as the row before, so it is decoded only when it differs. */
static void
read_whole_table(const text *source, SourceRowCallback callback, void *state)
{
	TopicScan scan = topic_scan_begin(TOPIC_MEMBERS, 0, NULL);
	TupleDesc columns = RelationGetDescr(scan.table);
	Datum *values = palloc(columns->natts * sizeof(Datum));
	bool *nulls = palloc(columns->natts * sizeof(bool));
	Datum previous = PointerGetDatum(construct_empty_array(TEXTOID));
	bool is_listed = false;

	if (columns->natts < SYNCED_COLUMN)
		elog(ERROR, "table %s.members has no column \"synced\"", INTERNAL_SCHEMA);
	while (topic_scan_next(&scan, NULL, 0))
	{
		CHECK_FOR_INTERRUPTS();
		heap_deform_tuple(scan.row, columns, values, nulls);
		if (nulls[SYNCED_COLUMN - 1])
			continue;
		if (!datumIsEqual(values[SYNCED_COLUMN - 1], previous, false, -1))
		{
			pfree(DatumGetPointer(previous));
			previous = datumCopy(values[SYNCED_COLUMN - 1], false, -1);
			is_listed = lists_source(previous, source);
		}
		if (is_listed)
			callback(DatumGetTextPP(values[MEMBER_COLUMN - 1]),
					 DatumGetTextPP(values[CONTAINER_COLUMN - 1]), state);
	}
	topic_scan_end(&scan);
}

/* Both columns are in the primary key, so neither is NULL. */
static const text *
fetched_text(uint64 row, int column)
{
	bool is_null;

	return DatumGetTextPP(
		heap_getattr(SPI_tuptable->vals[row], column, SPI_tuptable->tupdesc, &is_null));
}

/* The calling SQL function's settings force a bitmap scan of the index on "synced". */
static void
read_through_index(const text *source, SourceRowCallback callback, void *state)
{
	const char *query =
		"SELECT member, container FROM " INTERNAL_SCHEMA ".members WHERE synced @> ARRAY[$1]";
	Oid type = TEXTOID;
	Datum value = PointerGetDatum(source);

	SPI_connect();

	Portal cursor =
		SPI_cursor_open_with_args(NULL, query, 1, &type, &value, NULL, true, CURSOR_OPT_NO_SCROLL);

	for (SPI_cursor_fetch(cursor, true, ROWS_PER_FETCH); SPI_processed > 0;
		 SPI_cursor_fetch(cursor, true, ROWS_PER_FETCH))
	{
		for (uint64 row = 0; row < SPI_processed; row++)
			callback(fetched_text(row, 1), fetched_text(row, 2), state);
		SPI_freetuptable(SPI_tuptable);
	}
	SPI_cursor_close(cursor);
	SPI_finish();
}

void
source_rows_read(const text *source, int expected, SourceRowCallback callback, void *state)
{
	Relation table = open_internal_table(topic_tables[TOPIC_MEMBERS], AccessShareLock);
	BlockNumber blocks = RelationGetNumberOfBlocks(table);

	table_close(table, NoLock);
	if (blocks <= (BlockNumber) expected / MIN_ROWS_PER_BLOCK)
		read_whole_table(source, callback, state);
	else
		read_through_index(source, callback, state);
}
