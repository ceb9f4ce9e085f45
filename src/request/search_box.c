/*
 * acl_query: the hits, the total and the facets as one JSON value. They come from one request,
 * whose statements all run under the calling query's snapshot.
 */
#include "postgres.h"

#include "common/shortest_dec.h"
#include "miscadmin.h"
#include "utils/builtins.h"

#include "request/counts.h"
#include "request/options.h"
#include "request/page.h"
#include "request/typos.h"

PG_FUNCTION_INFO_V1(acl_query);
PG_FUNCTION_INFO_V1(acl_query_jsonb);

/* pushJsonbValue() keeps pointers to what it is given, so that must be in this memory too. */
typedef struct Answer
{
	JsonbParseState *json;
	MemoryContext memory;
} Answer;

static JsonbValue
json_null(void)
{
	return (JsonbValue){.type = jbvNull};
}

static JsonbValue
json_string(const char *string)
{
	if (string == NULL)
		return json_null();
	return (JsonbValue){.type = jbvString,
						.val.string = {(int) strlen(string), unconstify(char *, string)}};
}

static JsonbValue
json_count(int64 count)
{
	return (JsonbValue){.type = jbvNumeric, .val.numeric = int64_to_numeric(count)};
}

/* A cast to numeric would keep only 15 digits, and the score would differ from acl_search's. */
static JsonbValue
json_score(float8 score)
{
	char digits[DOUBLE_SHORTEST_DECIMAL_LEN];

	double_to_shortest_decimal_buf(score, digits);
	return (JsonbValue){
		.type = jbvNumeric,
		.val.numeric = DatumGetNumeric(DirectFunctionCall3(
			numeric_in, CStringGetDatum(digits), ObjectIdGetDatum(InvalidOid), Int32GetDatum(-1)))};
}

static JsonbValue
json_copy(Datum object)
{
	JsonbValue value;

	JsonbToJsonbValue(DatumGetJsonbPCopy(object), &value);
	return value;
}

static void
push_token(Answer *answer, JsonbIteratorToken token)
{
	pushJsonbValue(&answer->json, token, NULL);
}

static void
push_key(Answer *answer, const char *key)
{
	JsonbValue name = json_string(key);

	pushJsonbValue(&answer->json, WJB_KEY, &name);
}

static void
push_pair(Answer *answer, const char *key, JsonbValue value)
{
	push_key(answer, key);
	pushJsonbValue(&answer->json, WJB_VALUE, &value);
}

static void
push_hit(const PageRow *row, void *state)
{
	Answer *answer = state;
	MemoryContext row_memory = MemoryContextSwitchTo(answer->memory);

	push_token(answer, WJB_BEGIN_OBJECT);
	push_pair(answer, "score", json_score(row->score));
	push_pair(answer, "document", json_copy(row->document));
	push_pair(answer, "highlights",
			  row->highlights.isnull ? json_null() : json_copy(row->highlights.value));
	push_token(answer, WJB_END_OBJECT);
	MemoryContextSwitchTo(row_memory);
}

static void
push_facet(Answer *answer, const Facet *facet)
{
	ListCell *cell;

	push_key(answer, facet->field.name);
	push_token(answer, WJB_BEGIN_ARRAY);
	foreach (cell, facet->values)
	{
		const FacetValue *value = lfirst(cell);

		CHECK_FOR_INTERRUPTS();
		push_token(answer, WJB_BEGIN_OBJECT);
		push_pair(answer, "value", json_string(value->value));
		push_pair(answer, "count", json_count(value->count));
		push_token(answer, WJB_END_OBJECT);
	}
	push_token(answer, WJB_END_ARRAY);
}

static Bitmapset *
shown_columns(Request *request, const QueryOptions *options)
{
	Bitmapset *shown = NULL;
	ListCell *cell;

	if (!options->has_show)
		return request->shown;
	foreach (cell, options->show)
	{
		/* Only a whole column can be shown, so the name of a jsonb key is an error here. */
		int column = find_column(request, lfirst(cell));

		CHECK_FOR_INTERRUPTS();
		if (!find_field(request, lfirst(cell), false, "selection").is_ignored)
			shown = bms_add_member(shown, column);
	}
	return shown;
}

/* corrected is the query that the request runs, or NULL if that is the one that was given. */
static Jsonb *
make_answer(Request *request, const QueryOptions *options, const char *corrected)
{
	Answer answer = {.memory = CurrentMemoryContext};
	PageOptions page = {
		.max_rows = options->max_rows, .skip = options->skip, .highlight = options->highlight};
	int64 total = 0;
	ListCell *cell;

	page.shown = shown_columns(request, options);
	page.order = choose_order(request, options->sort, options->distinct);

	List *facets = find_facets(request, options->facets);

	push_token(&answer, WJB_BEGIN_OBJECT);
	push_key(&answer, "hits");
	push_token(&answer, WJB_BEGIN_ARRAY);
	read_page(request, &page, push_hit, &answer);
	push_token(&answer, WJB_END_ARRAY);

	count_rows(request, &page.order, facets, options->max_values, options->total ? &total : NULL);
	push_pair(&answer, "total", options->total ? json_count(total) : json_null());
	push_key(&answer, "facets");
	push_token(&answer, WJB_BEGIN_OBJECT);
	foreach (cell, facets)
		push_facet(&answer, lfirst(cell));
	push_token(&answer, WJB_END_OBJECT);
	push_pair(&answer, "corrected", json_string(corrected));
	return JsonbValueToJsonb(pushJsonbValue(&answer.json, WJB_END_OBJECT, NULL));
}

static Datum
run_query(FunctionCallInfo fcinfo, Jsonb *given)
{
	QueryOptions options = read_options(given);
	const char *corrected = NULL;
	Request request;

	options.arguments.table = fcinfo->args[0];
	options.arguments.query = fcinfo->args[1];
	request_begin(&request, options.arguments);
	if (options.typos)
		corrected = correct_typos(&request, options.arguments.mode);

	/* request_end() frees all that was allocated since request_begin(). */
	Datum answer =
		SPI_datumTransfer(JsonbPGetDatum(make_answer(&request, &options, corrected)), false, -1);

	request_end(&request);
	return answer;
}

Datum
acl_query(PG_FUNCTION_ARGS)
{
	if (PG_ARGISNULL(2))
		return run_query(fcinfo, NULL);

	char *options = text_to_cstring(PG_GETARG_TEXT_PP(2));

	return run_query(fcinfo,
					 DatumGetJsonbP(DirectFunctionCall1(jsonb_in, CStringGetDatum(options))));
}

Datum
acl_query_jsonb(PG_FUNCTION_ARGS)
{
	return run_query(fcinfo, PG_ARGISNULL(2) ? NULL : PG_GETARG_JSONB_P(2));
}
