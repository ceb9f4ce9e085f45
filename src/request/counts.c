/* acl_count and acl_facets. */
#include "postgres.h"

#include "funcapi.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"

#include "request/indexes.h"

#define AS_FACET_VALUE "::pg_catalog.text COLLATE pg_catalog.\"C\""

PG_FUNCTION_INFO_V1(acl_count);
PG_FUNCTION_INFO_V1(acl_facets);

Datum
acl_count(PG_FUNCTION_ARGS)
{
	const NullableDatum *given = fcinfo->args;
	Request request;
	bool is_null;

	request_begin(&request, (RequestArguments){.table = given[0],
											   .query = given[1],
											   .filters = given[2],
											   .fields = given[3],
											   .attribute_acl = given[4],
											   .config = given[5]});
	request_run(&request, psprintf("SELECT pg_catalog.count(*) %s", matches_sql(&request)));

	int64 count =
		DatumGetInt64(SPI_getbinval(SPI_tuptable->vals[0], SPI_tuptable->tupdesc, 1, &is_null));

	request_end(&request);
	PG_RETURN_INT64(count);
}

/* The rows that the request finds, with a column cN for the table's column N. */
static const char *
rows_sql(Request *request, const List *columns)
{
	StringInfoData outputs;
	ListCell *cell;

	initStringInfo(&outputs);
	foreach (cell, columns)
		appendStringInfo(&outputs, "%s%s AS c%d", cell != list_head(columns) ? ", " : "",
						 column_sql(request, lfirst_int(cell)), lfirst_int(cell));
	return psprintf("SELECT %s %s", outputs.data, matches_sql(request));
}

/* For each row, its facets' columns and values. An array gives each distinct element once. */
static const char *
values_sql(const Request *request, const List *columns)
{
	StringInfoData sql;
	ListCell *cell;

	initStringInfo(&sql);
	foreach (cell, columns)
	{
		int column = lfirst_int(cell);
		bool is_array = type_is_array_domain(request_attribute(request, column)->atttypid);

		appendStringInfo(&sql, "%sSELECT %s %d, %s(t.c%d)" AS_FACET_VALUE,
						 cell != list_head(columns) ? " UNION ALL " : "",
						 is_array ? "DISTINCT" : "", column, is_array ? "pg_catalog.unnest" : "",
						 column);
	}
	return sql.data;
}

/* One pass over the matching rows counts all these facets. */
static const char *
count_in_table_sql(Request *request, const List *columns)
{
	return psprintf("SELECT f.facet, f.value, pg_catalog.count(*)"
					" FROM (%s) t, LATERAL (%s) f (facet, value) GROUP BY 1, 2",
					rows_sql(request, columns), values_sql(request, columns));
}

/*
 * A grouping that the scan answers from a value column. It groups by the text, so values that are
 * equal but look different, as 1.0 and 1.00 do, stay apart. OFFSET keeps the planner from pushing
 * the outer test for NULL down to the scan, which could not answer it for the text.
 */
static const char *
count_in_index_sql(Request *request, int column)
{
	return psprintf("SELECT %d, g.* FROM (SELECT (%s)" AS_FACET_VALUE
					", pg_catalog.count(*) %s GROUP BY 1 OFFSET 0) g",
					column, column_sql(request, column), matches_sql(request));
}

/* Rows of a column's number, a value and its count. */
static const char *
totals_sql(Request *request, const List *columns)
{
	StringInfoData sql;
	List *others = NIL;
	ListCell *cell;

	initStringInfo(&sql);
	foreach (cell, columns)
	{
		if (index_counts_by(request, lfirst_int(cell)))
			appendStringInfo(&sql, "%s%s", sql.len > 0 ? " UNION ALL " : "",
							 count_in_index_sql(request, lfirst_int(cell)));
		else
			others = lappend_int(others, lfirst_int(cell));
	}
	if (others != NIL)
		appendStringInfo(&sql, "%s%s", sql.len > 0 ? " UNION ALL " : "",
						 count_in_table_sql(request, others));
	return sql.data;
}

static const char *
facets_sql(Request *request, const List *columns, int32 max_values)
{
	return psprintf(
		"SELECT facet, value, total FROM (SELECT facet, value, total, pg_catalog.row_number()"
		" OVER (PARTITION BY facet ORDER BY total DESC, value) AS rank"
		" FROM (%s) totals (facet, value, total) WHERE value IS NOT NULL) ranked"
		" WHERE rank OPERATOR(pg_catalog.<=) %d ORDER BY facet, rank",
		totals_sql(request, columns), max_values);
}

/* Returns the statement's rows for one facet. */
static void
put_facet(const Request *request, int column, ReturnSetInfo *result)
{
	for (uint64 i = 0; i < SPI_tuptable->numvals; i++)
	{
		Datum values[3];
		bool nulls[3];

		CHECK_FOR_INTERRUPTS();
		heap_deform_tuple(SPI_tuptable->vals[i], SPI_tuptable->tupdesc, values, nulls);
		if (DatumGetInt32(values[0]) != column)
			continue;
		values[0] = CStringGetTextDatum(NameStr(request_attribute(request, column)->attname));
		tuplestore_putvalues(result->setResult, result->setDesc, values, nulls);
	}
}

Datum
acl_facets(PG_FUNCTION_ARGS)
{
	const NullableDatum *given = fcinfo->args;
	int32 max_values = count_argument(given[5], "max_values");
	List *columns = NIL;
	Request request;
	ListCell *cell;

	check_name_count(given[2], "names in facets");
	InitMaterializedSRF(fcinfo, 0);
	request_begin(&request, (RequestArguments){.table = given[0],
											   .query = given[1],
											   .filters = given[3],
											   .fields = given[4],
											   .attribute_acl = given[6],
											   .config = given[7]});
	foreach (cell, names_in(given[2], "facets"))
	{
		int column = find_field(&request, lfirst(cell), false, "facet");

		if (column != 0)
			columns = list_append_unique_int(columns, column);
	}
	if (columns != NIL)
	{
		request_run(&request, facets_sql(&request, columns, max_values));
		foreach (cell, columns)
			put_facet(&request, lfirst_int(cell), (ReturnSetInfo *) fcinfo->resultinfo);
	}
	request_end(&request);
	return (Datum) 0;
}
