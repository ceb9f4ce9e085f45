/*
 * Rewrites the relaxed JSON that Solr reads as standard JSON, for PostgreSQL's parser.
 *
 * Solr's parser, Noggit, accepts comments, Unicode spaces, single quotes, unquoted keys and
 * strings, a backslash before any character, and extra commas. It does without the outer braces,
 * the comma before a key, and the colon or comma before an object or array.
 *
 * Nothing is validated here. Standard JSON keeps its meaning, and from the first thing that Solr
 * would not accept either, the text is copied unchanged for PostgreSQL to refuse. Line breaks
 * between tokens are kept, so that its error names the line of the file.
 */
#include "postgres.h"

#include "fmgr.h"
#include "lib/stringinfo.h"
#include "miscadmin.h"
#include "utils/builtins.h"

#include "authorization/file_text.h"

PG_FUNCTION_INFO_V1(acl_standard_json);

/* What was read last in the innermost open object or array. */
typedef enum Progress
{
	AFTER_OPENING,
	AFTER_KEY,
	AFTER_COLON,
	AFTER_VALUE,
	AFTER_COMMA /* which is written only when another member follows */
} Progress;

typedef struct JsonCursor
{
	const char *at;
	StringInfoData output;
	StringInfoData closers; /* a stack, with "}" or "]" for each open object or array */
	Progress progress;
} JsonCursor;

static char
innermost_closer(const JsonCursor *cursor)
{
	return cursor->closers.len > 0 ? cursor->closers.data[cursor->closers.len - 1] : '\0';
}

static bool
is_digit(char c)
{
	return c >= '0' && c <= '9';
}

/* Typographic quotes (U+2018 to U+201F in UTF-8) must not become part of an unquoted name. */
static bool
starts_word(const char *at)
{
	if (IS_HIGHBIT_SET(*at))
		return file_character(at).blank == 0 &&
			   !(strncmp(at, "\xE2\x80", 2) == 0 && ((unsigned char) at[2] & 0xF8) == 0x98);
	return (*at >= 'a' && *at <= 'z') || (*at >= 'A' && *at <= 'Z') || *at == '_' || *at == '$';
}

static bool
continues_word(const char *at)
{
	return starts_word(at) || is_digit(*at) || (*at != '\0' && strchr(".-/\\", *at) != NULL);
}

static bool
starts_string(const char *at)
{
	return *at == '"' || *at == '\'' || starts_word(at);
}

/* The length of the true, false, null or number that starts here, or 0. */
static int
literal_length(const char *at)
{
	static const char *const words[] = {"true", "false", "null"};

	for (size_t i = 0; i < lengthof(words); i++)
	{
		size_t length = strlen(words[i]);

		if (strncmp(at, words[i], length) == 0 && !continues_word(at + length))
			return (int) length;
	}
	return is_digit(*at) || *at == '-' ? (int) strspn(at, "0123456789+-.eE") : 0;
}

static void
copy_bytes(JsonCursor *cursor, int length)
{
	appendBinaryStringInfo(&cursor->output, cursor->at, length);
	cursor->at += length;
}

static void
skip_blanks(JsonCursor *cursor)
{
	for (;;)
	{
		FileCharacter next = file_character(cursor->at);
		size_t length = next.blank != 0 ? (size_t) next.length : comment_length(cursor->at);

		CHECK_FOR_INTERRUPTS();
		if (length == 0)
			return;
		for (; length > 0; length--)
			appendStringInfoChar(&cursor->output, *cursor->at++ == '\n' ? '\n' : ' ');
	}
}

/* Copies one character of a string, or one escape sequence. */
static void
copy_character(JsonCursor *cursor)
{
	CHECK_FOR_INTERRUPTS();
	if (cursor->at[0] == '\\' && cursor->at[1] != '\0')
	{
		if (strchr("\\/bfnrtu", cursor->at[1]) != NULL)
		{
			copy_bytes(cursor, 2);
			return;
		}
		cursor->at++;
	}
	if (*cursor->at == '"' || (unsigned char) *cursor->at < ' ')
		appendStringInfo(&cursor->output, "\\u%04x", *cursor->at++);
	else
		copy_bytes(cursor, file_character(cursor->at).length);
}

/* A quoted string that is never closed is copied as it stands, with all that follows it. */
static bool
copy_string(JsonCursor *cursor)
{
	const char *start = cursor->at;
	int output_start = cursor->output.len;

	appendStringInfoChar(&cursor->output, '"');
	if (starts_word(start))
		while (continues_word(cursor->at))
			copy_character(cursor);
	else
	{
		for (cursor->at++; *cursor->at != *start && *cursor->at != '\0';)
			copy_character(cursor);
		if (*cursor->at == '\0')
		{
			cursor->at = start;
			cursor->output.len = output_start;
			return false;
		}
		cursor->at++;
	}
	appendStringInfoChar(&cursor->output, '"');
	return true;
}

static void
open_container(JsonCursor *cursor, char opener)
{
	appendStringInfoChar(&cursor->output, opener);
	appendStringInfoChar(&cursor->closers, opener == '{' ? '}' : ']');
	cursor->progress = AFTER_OPENING;
}

static void
close_container(JsonCursor *cursor)
{
	appendStringInfoChar(&cursor->output, innermost_closer(cursor));
	cursor->closers.len--;
	cursor->progress = AFTER_VALUE;
}

static bool
copy_value(JsonCursor *cursor)
{
	int length = literal_length(cursor->at);

	cursor->progress = AFTER_VALUE;
	if (*cursor->at == '{' || *cursor->at == '[')
		open_container(cursor, *cursor->at++);
	else if (length > 0)
		copy_bytes(cursor, length);
	else
		return starts_string(cursor->at) && copy_string(cursor);
	return true;
}

/* Copies the next token inside an object or array. Returns false if there is no valid one. */
static bool
copy_token(JsonCursor *cursor)
{
	char next = *cursor->at;
	bool is_opener = next == '{' || next == '[';
	bool in_object = innermost_closer(cursor) == '}';

	if (cursor->progress == AFTER_COLON)
		return copy_value(cursor);
	if (cursor->progress == AFTER_KEY)
	{
		if (next != ':' && !is_opener)
			return false;
		appendStringInfoChar(&cursor->output, ':');
		cursor->at += next == ':';
		cursor->progress = AFTER_COLON;
		return true;
	}
	if (next == ',' || next == innermost_closer(cursor))
	{
		if (next != ',')
			close_container(cursor);
		else if (cursor->progress == AFTER_VALUE)
			cursor->progress = AFTER_COMMA;
		cursor->at++;
		return true;
	}

	if (in_object ? !starts_string(cursor->at) : cursor->progress == AFTER_VALUE && !is_opener)
		return false;
	if (cursor->progress != AFTER_OPENING)
		appendStringInfoChar(&cursor->output, ',');
	if (!in_object)
		return copy_value(cursor);
	cursor->progress = AFTER_KEY;
	return copy_string(cursor);
}

Datum
acl_standard_json(PG_FUNCTION_ARGS)
{
	JsonCursor cursor = {.at = text_to_cstring(PG_GETARG_TEXT_PP(0))};

	initStringInfo(&cursor.output);
	initStringInfo(&cursor.closers);
	skip_blanks(&cursor);

	bool lacks_braces = starts_string(cursor.at) && literal_length(cursor.at) == 0;

	if (lacks_braces)
		open_container(&cursor, '{');
	else
		copy_value(&cursor);
	do
		skip_blanks(&cursor);
	while (cursor.closers.len > 0 && *cursor.at != '\0' && copy_token(&cursor));

	if (lacks_braces && cursor.closers.len == 1 && *cursor.at == '\0')
		close_container(&cursor);
	appendStringInfoString(&cursor.output, cursor.at);
	PG_RETURN_TEXT_P(cstring_to_text_with_len(cursor.output.data, cursor.output.len));
}
