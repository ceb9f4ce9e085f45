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
#include "base/input_limit.h"

PG_FUNCTION_INFO_V1(acl_read_items);

#define BYTE_ORDER_MARK "\xEF\xBB\xBF"

#define MAX_ITEMS 10000000

typedef struct ItemCursor
{
	JsonLexContext *lexer;
	ReturnSetInfo *result;
	MemoryContext scratch;
	int number; /* of the item being read */
	int line;	/* on which it starts */
} ItemCursor;

static void
refuse(const ItemCursor *cursor, int code, const char *reason)
{
	ereport(ERROR, errcode(code),
			errmsg("invalid item %d on line %d", cursor->number, cursor->line),
			errdetail_internal("%s", reason));
}

static void
advance(ItemCursor *cursor, bool within_item)
{
	CHECK_FOR_INTERRUPTS();

	JsonParseErrorType error = json_lex(cursor->lexer);

	if (!within_item)
		cursor->line = cursor->lexer->line_number;
	if (error != JSON_SUCCESS)
		refuse(cursor, ERRCODE_INVALID_TEXT_REPRESENTATION, json_errdetail(error, cursor->lexer));
}

static Datum
parse_item(const ItemCursor *cursor, const char *item)
{
	volatile Datum parsed = 0;

	PG_TRY();
	{
		parsed = DirectFunctionCall1(jsonb_in, CStringGetDatum(item));
	}
	PG_CATCH();
	{
		MemoryContextSwitchTo(cursor->scratch);

		ErrorData *error = CopyErrorData();

		if (ERRCODE_TO_CATEGORY(error->sqlerrcode) != ERRCODE_DATA_EXCEPTION)
			PG_RE_THROW();
		FlushErrorState();
		refuse(cursor, error->sqlerrcode, error->detail ? error->detail : error->message);
	}
	PG_END_TRY();
	return parsed;
}

/* Starts on an item's first token, and ends on the token after its last. */
static void
read_item(ItemCursor *cursor)
{
	const JsonLexContext *lexer = cursor->lexer;
	const char *start = lexer->token_start;

	if (lexer->token_type != JSON_TOKEN_OBJECT_START)
		refuse(cursor, ERRCODE_INVALID_PARAMETER_VALUE, "An item must be a JSON object.");
	for (int depth = 1; depth > 0 && lexer->token_type != JSON_TOKEN_END;)
	{
		advance(cursor, true);
		depth += (lexer->token_type == JSON_TOKEN_OBJECT_START) -
				 (lexer->token_type == JSON_TOKEN_OBJECT_END);
	}

	MemoryContext outer = MemoryContextSwitchTo(cursor->scratch);
	Datum values[] = {Int32GetDatum(cursor->number), Int32GetDatum(cursor->line),
					  parse_item(cursor, pnstrdup(start, lexer->token_terminator - start))};
	bool nulls[lengthof(values)] = {0};

	tuplestore_putvalues(cursor->result->setResult, cursor->result->setDesc, values, nulls);
	MemoryContextSwitchTo(outer);
	MemoryContextReset(cursor->scratch);
	cursor->number++;
	advance(cursor, false);
}

static void
read_array(ItemCursor *cursor)
{
	const JsonLexContext *lexer = cursor->lexer;

	advance(cursor, false);
	if (lexer->token_type != JSON_TOKEN_ARRAY_END)
		read_item(cursor);
	while (lexer->token_type == JSON_TOKEN_COMMA)
	{
		advance(cursor, false);
		read_item(cursor);
	}
	if (lexer->token_type != JSON_TOKEN_ARRAY_END)
		refuse(cursor, ERRCODE_INVALID_TEXT_REPRESENTATION, "Expected \",\" or \"]\".");
	advance(cursor, false);
}

/* Counts the outermost objects. It stops at a syntax error, which reading them will report. */
static void
check_item_count(char *items)
{
	int length = (int) strlen(items);
	int64 count = 0;

	/* An item takes at least two bytes. */
	if (length / 2 <= MAX_ITEMS)
		return;

	JsonLexContext *lexer = json_lexer(items, length, GetDatabaseEncoding());

	for (int depth = 0; json_lex(lexer) == JSON_SUCCESS && lexer->token_type != JSON_TOKEN_END;)
	{
		CHECK_FOR_INTERRUPTS();
		if (lexer->token_type == JSON_TOKEN_OBJECT_START)
			count += depth++ == 0;
		else if (lexer->token_type == JSON_TOKEN_OBJECT_END)
			depth--;
	}
	check_limit("items", count, MAX_ITEMS);
}

Datum
acl_read_items(PG_FUNCTION_ARGS)
{
	if (PG_ARGISNULL(0))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE), errmsg("items cannot be NULL"));

	char *items = text_to_cstring(PG_GETARG_TEXT_PP(0));

	if (strncmp(items, BYTE_ORDER_MARK, strlen(BYTE_ORDER_MARK)) == 0)
		items += strlen(BYTE_ORDER_MARK);
	check_item_count(items);
	InitMaterializedSRF(fcinfo, 0);

	ItemCursor cursor = {
		.lexer = json_lexer(items, (int) strlen(items), GetDatabaseEncoding()),
		.result = (ReturnSetInfo *) fcinfo->resultinfo,
		.scratch = AllocSetContextCreate(CurrentMemoryContext, "JSON item", ALLOCSET_DEFAULT_SIZES),
		.number = 1};

	advance(&cursor, false);
	while (cursor.lexer->token_type != JSON_TOKEN_END)
		if (cursor.lexer->token_type == JSON_TOKEN_ARRAY_START)
			read_array(&cursor);
		else
			read_item(&cursor);
	MemoryContextDelete(cursor.scratch);
	return (Datum) 0;
}
