/*
 * Reads one JSON object, an array of them or JSON lines. PostgreSQL's lexer finds where each item
 * ends, and its parser reads the item.
 */
#include "postgres.h"

#include "common/jsonapi.h"
#include "funcapi.h"
#include "mb/pg_wchar.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/memutils.h"

#include "base/compat.h"

PG_FUNCTION_INFO_V1(acl_read_items);

#define BYTE_ORDER_MARK "\xEF\xBB\xBF"

typedef struct Reader
{
	JsonLexContext *lexer;
	ReturnSetInfo *result;
	MemoryContext scratch;
	int number; /* of the item being read */
	int line;	/* on which it starts */
} Reader;

static void
refuse(const Reader *reader, int code, const char *reason)
{
	ereport(ERROR, errcode(code),
			errmsg("invalid item %d on line %d", reader->number, reader->line),
			errdetail_internal("%s", reason));
}

static void
advance(Reader *reader, bool within_item)
{
	CHECK_FOR_INTERRUPTS();

	JsonParseErrorType error = json_lex(reader->lexer);

	if (!within_item)
		reader->line = reader->lexer->line_number;
	if (error != JSON_SUCCESS)
		refuse(reader, ERRCODE_INVALID_TEXT_REPRESENTATION, json_errdetail(error, reader->lexer));
}

static Datum
parse_item(const Reader *reader, const char *item)
{
	volatile Datum parsed = 0;

	PG_TRY();
	{
		parsed = DirectFunctionCall1(jsonb_in, CStringGetDatum(item));
	}
	PG_CATCH();
	{
		MemoryContextSwitchTo(reader->scratch);

		ErrorData *error = CopyErrorData();

		if (ERRCODE_TO_CATEGORY(error->sqlerrcode) != ERRCODE_DATA_EXCEPTION)
			PG_RE_THROW();
		FlushErrorState();
		refuse(reader, error->sqlerrcode, error->detail ? error->detail : error->message);
	}
	PG_END_TRY();
	return parsed;
}

/* Starts on an item's first token, and ends on the token after its last. */
static void
read_item(Reader *reader)
{
	const JsonLexContext *lexer = reader->lexer;
	const char *start = lexer->token_start;

	if (lexer->token_type != JSON_TOKEN_OBJECT_START)
		refuse(reader, ERRCODE_INVALID_PARAMETER_VALUE, "An item must be a JSON object.");
	for (int depth = 1; depth > 0 && lexer->token_type != JSON_TOKEN_END;)
	{
		advance(reader, true);
		depth += (lexer->token_type == JSON_TOKEN_OBJECT_START) -
				 (lexer->token_type == JSON_TOKEN_OBJECT_END);
	}

	MemoryContext outer = MemoryContextSwitchTo(reader->scratch);
	Datum values[] = {Int32GetDatum(reader->number), Int32GetDatum(reader->line),
					  parse_item(reader, pnstrdup(start, lexer->token_terminator - start))};
	bool nulls[lengthof(values)] = {0};

	tuplestore_putvalues(reader->result->setResult, reader->result->setDesc, values, nulls);
	MemoryContextSwitchTo(outer);
	MemoryContextReset(reader->scratch);
	reader->number++;
	advance(reader, false);
}

static void
read_array(Reader *reader)
{
	const JsonLexContext *lexer = reader->lexer;

	advance(reader, false);
	if (lexer->token_type != JSON_TOKEN_ARRAY_END)
		read_item(reader);
	while (lexer->token_type == JSON_TOKEN_COMMA)
	{
		advance(reader, false);
		read_item(reader);
	}
	if (lexer->token_type != JSON_TOKEN_ARRAY_END)
		refuse(reader, ERRCODE_INVALID_TEXT_REPRESENTATION, "Expected \",\" or \"]\".");
	advance(reader, false);
}

Datum
acl_read_items(PG_FUNCTION_ARGS)
{
	if (PG_ARGISNULL(0))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE), errmsg("items cannot be NULL"));

	char *items = text_to_cstring(PG_GETARG_TEXT_PP(0));

	if (strncmp(items, BYTE_ORDER_MARK, strlen(BYTE_ORDER_MARK)) == 0)
		items += strlen(BYTE_ORDER_MARK);
	InitMaterializedSRF(fcinfo, 0);

	Reader reader = {
		.lexer = json_lexer(items, (int) strlen(items), GetDatabaseEncoding()),
		.result = (ReturnSetInfo *) fcinfo->resultinfo,
		.scratch = AllocSetContextCreate(CurrentMemoryContext, "JSON item", ALLOCSET_DEFAULT_SIZES),
		.number = 1};

	advance(&reader, false);
	while (reader.lexer->token_type != JSON_TOKEN_END)
		if (reader.lexer->token_type == JSON_TOKEN_ARRAY_START)
			read_array(&reader);
		else
			read_item(&reader);
	MemoryContextDelete(reader.scratch);
	return (Datum) 0;
}
