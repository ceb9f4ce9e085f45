/* The highlights of one result row. */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "parser/parse_coerce.h"

#include "request/highlight_row.h"

Bitmapset *
highlighted_fields(const Request *request)
{
	Bitmapset *candidates = bms_intersect(request->searched, request->shown);
	Bitmapset *fields = NULL;

	for (int column = -1; (column = bms_next_member(candidates, column)) >= 0;)
		if (TypeCategory(request_attribute(request, column)->atttypid) == TYPCATEGORY_STRING)
			fields = bms_add_member(fields, column);
	return fields;
}

/*
 * Returns the analyzers of the texts that are made from this column. If none is known to be, as
 * when a trigger fills the tsvector, all the analyzers are tried.
 */
static List *
analyzers_of(const Request *request, int column)
{
	List *own = NIL;
	ListCell *cell;

	foreach (cell, request->analyzers)
		if (bms_is_member(column, ((Analyzer *) lfirst(cell))->sources))
			own = lappend(own, lfirst(cell));
	return own != NIL ? own : request->analyzers;
}

static void
push_string(JsonbParseState **state, JsonbIteratorToken token, char *string)
{
	JsonbValue value = {.type = jbvString, .val.string = {(int) strlen(string), string}};

	pushJsonbValue(state, token, &value);
}

Datum
make_highlights(const Request *request, const Highlighter *words, const Bitmapset *fields,
				HeapTuple row, TupleDesc columns, int first_text)
{
	JsonbParseState *state = NULL;
	int result_column = first_text;
	bool is_null;

	pushJsonbValue(&state, WJB_BEGIN_OBJECT, NULL);
	for (int column = -1; (column = bms_next_member(fields, column)) >= 0;)
	{
		Datum plain = SPI_getbinval(row, columns, result_column++, &is_null);
		char *excerpt =
			is_null ? NULL : highlight_text(words, analyzers_of(request, column), plain);

		if (excerpt == NULL)
			continue;

		/*
		 * Copy the name, because a later catalog lookup may rebuild the table's tuple descriptor.
		 */
		push_string(&state, WJB_KEY, pstrdup(NameStr(request_attribute(request, column)->attname)));
		push_string(&state, WJB_VALUE, excerpt);
	}
	return JsonbPGetDatum(JsonbValueToJsonb(pushJsonbValue(&state, WJB_END_OBJECT, NULL)));
}
