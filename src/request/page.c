/* One page of results, and the function acl_search. */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "utils/builtins.h"

#include "request/highlight.h"
#include "request/highlight_row.h"
#include "request/page.h"

PG_FUNCTION_INFO_V1(acl_search);

/* The columns of the statement. */
#define SCORE_COLUMN 1
#define DOCUMENT_COLUMN 2
#define CANDIDATES_COLUMN 3
#define FIRST_TEXT_COLUMN 4

/* With distinct, each try looks at this many times as many rows as the one before. */
#define CANDIDATE_GROWTH 8
#define BOUNDED_TRIES 4
#define ALL_CANDIDATES 0

/*
 * Returns the SQL for a LIMIT or an OFFSET. With scores, a subquery hides the number from the
 * planner, which knows little of how many rows match. If it saw a LIMIT above its estimate, it
 * would sort all the matches. Without scores, it must see the LIMIT to consider a scan in the order
 * of the primary key.
 */
static const char *
bound_sql(Request *request, int64 rows)
{
	if (request->score == NULL)
		return psprintf(INT64_FORMAT, rows);
	return psprintf(
		"(SELECT %s)",
		expression_sql(request, parameter_expression(request, INT8OID, Int64GetDatum(rows))));
}

/*
 * Returns a SELECT of the matching rows with their scores and sort keys. Each shown column N is
 * selected as cN.
 */
static const char *
rows_sql(Request *request, const PageOptions *page)
{
	StringInfoData sql;

	initStringInfo(&sql);
	appendStringInfo(&sql, "SELECT %s", order_outputs_sql(request, &page->order));
	if (!page->order.has_score)
		appendStringInfo(&sql, ", %s AS score",
						 request->score != NULL ? expression_sql(request, request->score)
												: "0::pg_catalog.float8");
	for (int column = -1; (column = bms_next_member(page->shown, column)) >= 0;)
		appendStringInfo(&sql, ", %s AS c%d", column_sql(request, column), column);
	appendStringInfo(&sql, " %s", matches_sql(request));
	return sql.data;
}

/* Returns a SELECT of the first rows in order. Its column "candidates" says how many were found. */
static const char *
candidates_sql(Request *request, const PageOptions *page, const char *rows, int64 candidates)
{
	return psprintf("SELECT *, pg_catalog.count(*) OVER () AS candidates FROM (%s %s LIMIT %s) top",
					rows, order_by_sql(&page->order), bound_sql(request, candidates));
}

/* The documents are built outside the LIMIT, so only the returned rows are converted to jsonb. */
static const char *
page_sql(Request *request, const PageOptions *page, const Bitmapset *highlighted, int64 candidates)
{
	const char *rows = rows_sql(request, page);
	StringInfoData sql;
	int column;

	if (candidates != ALL_CANDIDATES)
		rows = best_rows_sql(&page->order, candidates_sql(request, page, rows, candidates));
	else if (page->order.distinct != NULL)
		rows = best_of_all_sql(&page->order, rows);

	initStringInfo(&sql);
	appendStringInfo(&sql, "SELECT page.score, pg_catalog.to_jsonb(document.*), %s",
					 candidates != ALL_CANDIDATES ? "page.candidates" : "NULL");
	for (column = -1; (column = bms_next_member(highlighted, column)) >= 0;)
		appendStringInfo(&sql, ", page.c%d::pg_catalog.text", column);
	appendStringInfo(&sql, " FROM (%s %s", rows, order_by_sql(&page->order));
	appendStringInfo(&sql, " LIMIT %s", bound_sql(request, page->max_rows));
	appendStringInfo(&sql, " OFFSET %s", bound_sql(request, page->skip));

	appendStringInfoString(&sql, ") page, LATERAL (SELECT");
	for (column = -1; (column = bms_next_member(page->shown, column)) >= 0;)
		appendStringInfo(&sql, "%s page.c%d AS %s",
						 column > bms_next_member(page->shown, -1) ? "," : "", column,
						 quote_identifier(NameStr(request_attribute(request, column)->attname)));
	appendStringInfoString(&sql, ") document");
	return sql.data;
}

static void
run_page(const Request *request, const PageOptions *page, const Bitmapset *highlighted,
		 int64 candidates)
{
	Request copy = request_copy(request);

	request_run(&copy, page_sql(&copy, page, highlighted, candidates));
}

/* Whether the rows in SPI_tuptable fill the page, or come from all the matching rows. */
static bool
is_complete(const PageOptions *page, int64 candidates)
{
	bool is_null;

	if (SPI_tuptable->numvals == (uint64) page->max_rows)
		return true;
	if (SPI_tuptable->numvals == 0)
		return page->skip == 0;
	return DatumGetInt64(SPI_getbinval(SPI_tuptable->vals[0], SPI_tuptable->tupdesc,
									   CANDIDATES_COLUMN, &is_null)) < candidates;
}

/*
 * Leaves the page's rows in SPI_tuptable.
 *
 * With distinct, a row is kept if no earlier row has its value, which does not depend on later
 * rows. So the rows kept from any leading part of the order are a leading part of the full answer.
 * We try a short part first, because the index returns that without looking at every match.
 */
static void
find_rows(const Request *request, const PageOptions *page, const Bitmapset *highlighted)
{
	int64 candidates = (int64) page->skip + page->max_rows + 1;

	for (int tries = 0; page->order.distinct != NULL && tries < BOUNDED_TRIES; tries++)
	{
		candidates *= CANDIDATE_GROWTH;
		run_page(request, page, highlighted, candidates);
		if (is_complete(page, candidates))
			return;
		SPI_freetuptable(SPI_tuptable);
	}
	run_page(request, page, highlighted, ALL_CANDIDATES);
}

void
read_page(const Request *request, const PageOptions *page, PageReceiver receive, void *state)
{
	const Highlighter *words = page->highlight && request->query.words != NULL
								   ? highlighter_create(request->query.words)
								   : NULL;
	Bitmapset *highlighted =
		words != NULL ? bms_intersect(highlighted_fields(request), page->shown) : NULL;

	Assert(bms_is_subset(page->shown, request->shown));
	find_rows(request, page, highlighted);

	const SPITupleTable *rows = SPI_tuptable;
	MemoryContext row_memory =
		AllocSetContextCreate(CurrentMemoryContext, "acl_search result", ALLOCSET_DEFAULT_SIZES);
	MemoryContext outer = MemoryContextSwitchTo(row_memory);

	for (uint64 i = 0; i < rows->numvals; i++)
	{
		HeapTuple tuple = rows->vals[i];
		bool is_null;
		PageRow row = {
			.score = DatumGetFloat8(SPI_getbinval(tuple, rows->tupdesc, SCORE_COLUMN, &is_null)),
			.document = SPI_getbinval(tuple, rows->tupdesc, DOCUMENT_COLUMN, &is_null),
			.highlights.isnull = !page->highlight};

		CHECK_FOR_INTERRUPTS();
		if (page->highlight)
			row.highlights.value = make_highlights(request, words, highlighted, tuple,
												   rows->tupdesc, FIRST_TEXT_COLUMN);
		receive(&row, state);
		MemoryContextReset(row_memory);
	}
	MemoryContextSwitchTo(outer);
}

static void
put_row(const PageRow *row, void *state)
{
	ReturnSetInfo *result = state;
	Datum values[] = {Float8GetDatum(row->score), row->document, row->highlights.value};
	bool nulls[] = {false, false, row->highlights.isnull};

	tuplestore_putvalues(result->setResult, result->setDesc, values, nulls);
}

Datum
acl_search(PG_FUNCTION_ARGS)
{
	const NullableDatum *given = fcinfo->args;
	PageOptions page = {0};
	Request request;

	page.max_rows = count_argument(given[4], "max_rows");
	page.skip = count_argument(given[5], "skip");
	page.highlight = !PG_ARGISNULL(6) && PG_GETARG_BOOL(6);
	InitMaterializedSRF(fcinfo, 0);
	request_begin(&request, (RequestArguments){.table = given[0],
											   .query = given[1],
											   .filters = given[2],
											   .fields = given[3],
											   .attribute_acl = given[7],
											   .config = given[8]});
	page.order = choose_order(&request, NIL, NULL);
	page.shown = request.shown;
	read_page(&request, &page, put_row, fcinfo->resultinfo);
	request_end(&request);
	return (Datum) 0;
}
