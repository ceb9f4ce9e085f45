/*
 * Reads one JSON object, an array of them or JSON lines. PostgreSQL's lexer finds where each item
 * ends, and its parser reads the item.
 *
 * SRCH2 parses each line of a file by itself. Its files can therefore hold comments, and an item at
 * the end of a line may have a comma after it or not, whether or not it is in an array.
 */
#include "postgres.h"

#include "common/jsonapi.h"
#include "funcapi.h"
#include "mb/pg_wchar.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/memutils.h"

#include "authorization/file_text.h"
#include "base/compat.h"
#include "base/input_limit.h"

PG_FUNCTION_INFO_V1(acl_read_items);

#define MAX_ITEMS 10000000

typedef struct ItemCursor
{
	JsonLexContext *lexer;
	ReturnSetInfo *result;
	MemoryContext scratch;
	int number;			/* of the item being read */
	int line;			/* on which it starts */
	bool is_past_array; /* whether the warning about items after an array has been given */
} ItemCursor;

/* Returns the byte after the JSON string that starts here, or the end of the text. */
static char *
skip_string(char *at)
{
	for (at++; *at != '\0' && *at != '"'; at++)
		if (at[0] == '\\' && at[1] != '\0')
			at++;
	return *at == '"' ? at + 1 : at;
}

/*
 * Overwrites comments, byte-order marks and Unicode spaces outside strings with plain spaces. Line
 * feeds stay, so that the lexer still counts the file's lines.
 */
static void
erase_comments_and_blanks(char *at)
{
	while (*at != '\0')
	{
		FileCharacter next = file_character(at);
		size_t length = next.blank != 0 ? (size_t) next.length : comment_length(at);

		CHECK_FOR_INTERRUPTS();

		/* The lexer will refuse a slash. Going on could search for a comment's end many times. */
		if (length == 0 && *at == '/')
			return;
		if (length == 0)
			at = *at == '"' ? skip_string(at) : at + next.length;
		for (; length > 0; length--, at++)
			*at = *at == '\n' ? '\n' : ' ';
	}
}

/* Adds a hint if the text is in a form that SRCH2's users have and that is not read. */
static int
hint_at_format(const ItemCursor *cursor)
{
	const char *text = cursor->lexer->input + strspn(cursor->lexer->input, " \n");

	if (strncmp(text, "\xFF\xFE", 2) == 0 || strncmp(text, "\xFE\xFF", 2) == 0)
		return errhint("The file is in UTF-16. Convert it with iconv -f UTF-16 -t UTF-8.");
	if (text[strcspn(text, ",;{[")] == ',' || text[strcspn(text, ",;{[")] == ';')
		return errhint("SRCH2's CSV form is not read. Convert it to JSON, as the manual's page on "
					   "migration shows.");
	return 0;
}

static void
refuse(const ItemCursor *cursor, int code, const char *reason)
{
	ereport(ERROR, errcode(code),
			errmsg("invalid item %d on line %d", cursor->number, cursor->line),
			errdetail_internal("%s", reason), hint_at_format(cursor));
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

/*
 * Starts on an item's first token, and ends on the token after the item and any comma. Returns
 * whether another item may follow in an array, which takes a comma or a line break.
 */
static bool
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

	int last_line = lexer->line_number;

	advance(cursor, false);
	if (lexer->token_type != JSON_TOKEN_COMMA)
		return lexer->line_number > last_line && lexer->token_type != JSON_TOKEN_END;
	advance(cursor, false);
	return true;
}

static void
read_array(ItemCursor *cursor)
{
	const JsonLexContext *lexer = cursor->lexer;

	advance(cursor, false);
	for (bool is_separated = true; lexer->token_type != JSON_TOKEN_ARRAY_END;)
	{
		if (!is_separated)
			refuse(cursor, ERRCODE_INVALID_TEXT_REPRESENTATION, "Expected \",\" or \"]\".");
		is_separated = read_item(cursor);
	}

	const char *closer = lexer->token_start;
	int last_line = lexer->line_number;

	advance(cursor, false);
	while (closer > lexer->input && closer[-1] == ' ')
		closer--;
	if (!cursor->is_past_array && closer > lexer->input && closer[-1] == '\n' &&
		lexer->token_type != JSON_TOKEN_END)
	{
		cursor->is_past_array = true;
		ereport(WARNING, errmsg("the items after the \"]\" on line %d are read too", last_line),
				errdetail("SRCH2 stops reading a file there."));
	}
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

	erase_comments_and_blanks(items);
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
