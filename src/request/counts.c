/* acl_count and acl_facets. */
#include "postgres.h"

#include "funcapi.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"

#include "request/request.h"

PG_FUNCTION_INFO_V1(acl_count);
PG_FUNCTION_INFO_V1(acl_facets);

Datum
acl_count(PG_FUNCTION_ARGS)
{
	const NullableDatum *given = fcinfo->args;
	Request request;
	bool is_null;

	request_begin(&request,
				  (RequestArguments){given[0], given[1], given[2], given[3], given[4], given[5]});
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

/* For each row, its facets' numbers and values. An array gives each distinct element once. */
static const char *
values_sql(const Request *request, const List *columns)
{
	StringInfoData sql;
	ListCell *cell;

	initStringInfo(&sql);
	foreach (cell, columns)
	{
		bool is_array =
			type_is_array_domain(request_attribute(request, lfirst_int(cell))->atttypid);

		appendStringInfo(
			&sql, "%sSELECT %s %d, %s(t.c%d)::pg_catalog.text COLLATE pg_catalog.\"C\"",
			cell != list_head(columns) ? " UNION ALL " : "", is_array ? "DISTINCT" : "",
			foreach_current_index(cell), is_array ? "pg_catalog.unnest" : "", lfirst_int(cell));
	}
	return sql.data;
}

/* One pass over the matches serves all the facets. */
static const char *
facets_sql(Request *request, const List *columns, int32 max_values)
{
	return psprintf(
		"SELECT facet, value, total FROM (SELECT facet, value, total, pg_catalog.row_number()"
		" OVER (PARTITION BY facet ORDER BY total DESC, value) AS place"
		" FROM (SELECT f.facet, f.value, pg_catalog.count(*) AS total"
		" FROM (%s) t, LATERAL (%s) f (facet, value) GROUP BY 1, 2) totals"
		" WHERE value IS NOT NULL) ranked"
		" WHERE place OPERATOR(pg_catalog.<=) %d ORDER BY facet, place",
		rows_sql(request, columns), values_sql(request, columns), max_values);
}

static void
put_facets(const Request *request, const List *columns, ReturnSetInfo *result)
{
	for (uint64 i = 0; i < SPI_tuptable->numvals; i++)
	{
		Datum values[3];
		bool nulls[3];

		CHECK_FOR_INTERRUPTS();
		heap_deform_tuple(SPI_tuptable->vals[i], SPI_tuptable->tupdesc, values, nulls);
		values[0] = CStringGetTextDatum(NameStr(
			request_attribute(request, list_nth_int(columns, DatumGetInt32(values[0])))->attname));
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

	InitMaterializedSRF(fcinfo, 0);
	request_begin(&request,
				  (RequestArguments){given[0], given[1], given[3], given[4], given[6], given[7]});
	foreach (cell, names_in(given[2], "facets"))
	{
		int column = find_field(&request, lfirst(cell), false, "facet");

		if (column != 0)
			columns = list_append_unique_int(columns, column);
	}
	if (columns != NIL)
	{
		request_run(&request, facets_sql(&request, columns, max_values));
		put_facets(&request, columns, (ReturnSetInfo *) fcinfo->resultinfo);
	}
	request_end(&request);
	return (Datum) 0;
}
