/* acl_search: one page of results. */
#include "postgres.h"

#include "access/genam.h"
#include "catalog/pg_type.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/rel.h"

#include "base/compat.h"
#include "request/highlight.h"
#include "request/highlight_row.h"

PG_FUNCTION_INFO_V1(acl_search);

/* The columns of the statement. The texts to highlight follow. */
#define SCORE_COLUMN 1
#define DOCUMENT_COLUMN 2

static void
append_order(Request *request, StringInfo sql)
{
	const char *name = RelationGetRelationName(request->table);
	Oid key = primary_key_index(request->table);

	if (!OidIsValid(key))
		ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				errmsg("table \"%s\" has no primary key", name),
				errhint("Add one that is not deferrable: it orders results with equal scores."));

	Relation index = index_open(key, AccessShareLock);

	appendStringInfoString(sql, request->score != NULL ? " ORDER BY 1 DESC, " : " ORDER BY ");
	for (int i = 0; i < IndexRelationGetNumberOfKeyAttributes(index); i++)
	{
		AttrNumber column = index->rd_index->indkey.values[i];

		if (bms_is_member(column, request->unusable))
			ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
					errmsg("the primary key of table \"%s\" is hidden from the caller", name),
					errhint("Use a primary key that does not rest on guarded fields."));
		appendStringInfo(sql, "%s%s", i > 0 ? ", " : "", column_sql(request, column));
	}
	index_close(index, NoLock);
}

/*
 * The planner knows little of how many rows match. If it saw a LIMIT above its guess, it would sort
 * them all. Without scores, though, it must see the LIMIT to weigh a walk along the primary key.
 */
static const char *
bound_sql(Request *request, int32 rows)
{
	if (request->score == NULL)
		return psprintf("%d", rows);
	return psprintf(
		"(SELECT %s)",
		expression_sql(request, parameter_expression(request, INT8OID, Int64GetDatum(rows))));
}

/* Documents are made outside the LIMIT, for the rows returned alone. */
static const char *
page_sql(Request *request, const Bitmapset *highlighted, int32 max_rows, int32 skip)
{
	StringInfoData sql;
	int column;

	initStringInfo(&sql);
	appendStringInfoString(&sql, "SELECT page.score, pg_catalog.to_jsonb(document.*)");
	for (column = -1; (column = bms_next_member(highlighted, column)) >= 0;)
		appendStringInfo(&sql, ", page.c%d::pg_catalog.text", column);

	appendStringInfo(&sql, " FROM (SELECT %s AS score",
					 request->score != NULL ? expression_sql(request, request->score)
											: "0::pg_catalog.float8");
	for (column = -1; (column = bms_next_member(request->shown, column)) >= 0;)
		appendStringInfo(&sql, ", %s AS c%d", column_sql(request, column), column);
	appendStringInfo(&sql, " %s", matches_sql(request));
	append_order(request, &sql);
	appendStringInfo(&sql, " LIMIT %s", bound_sql(request, max_rows));
	appendStringInfo(&sql, " OFFSET %s", bound_sql(request, skip));

	appendStringInfoString(&sql, ") page, LATERAL (SELECT");
	for (column = -1; (column = bms_next_member(request->shown, column)) >= 0;)
		appendStringInfo(&sql, "%s page.c%d AS %s",
						 column > bms_next_member(request->shown, -1) ? "," : "", column,
						 quote_identifier(NameStr(request_attribute(request, column)->attname)));
	appendStringInfoString(&sql, ") document");
	return sql.data;
}

Datum
acl_search(PG_FUNCTION_ARGS)
{
	const NullableDatum *given = fcinfo->args;
	ReturnSetInfo *result = (ReturnSetInfo *) fcinfo->resultinfo;
	int32 max_rows = count_argument(given[4], "max_rows");
	int32 skip = count_argument(given[5], "skip");
	bool highlight = !PG_ARGISNULL(6) && PG_GETARG_BOOL(6);
	Request request;

	InitMaterializedSRF(fcinfo, 0);
	request_begin(&request, (RequestArguments){.table = given[0],
											   .query = given[1],
											   .filters = given[2],
											   .fields = given[3],
											   .attribute_acl = given[7],
											   .config = given[8]});

	const Highlighter *words =
		highlight && request.query.words != NULL ? highlighter_create(request.query.words) : NULL;
	Bitmapset *highlighted = words != NULL ? highlighted_fields(&request) : NULL;

	request_run(&request, page_sql(&request, highlighted, max_rows, skip));

	const SPITupleTable *page = SPI_tuptable;
	MemoryContext row_memory =
		AllocSetContextCreate(CurrentMemoryContext, "acl_search result", ALLOCSET_DEFAULT_SIZES);

	MemoryContextSwitchTo(row_memory);
	for (uint64 i = 0; i < page->numvals; i++)
	{
		bool nulls[] = {false, false, !highlight};
		Datum values[] = {SPI_getbinval(page->vals[i], page->tupdesc, SCORE_COLUMN, &nulls[0]),
						  SPI_getbinval(page->vals[i], page->tupdesc, DOCUMENT_COLUMN, &nulls[1]),
						  highlight ? make_highlights(&request, words, highlighted, page->vals[i],
													  page->tupdesc, DOCUMENT_COLUMN + 1)
									: 0};

		CHECK_FOR_INTERRUPTS();
		tuplestore_putvalues(result->setResult, result->setDesc, values, nulls);
		MemoryContextReset(row_memory);
	}
	request_end(&request);
	return (Datum) 0;
}
