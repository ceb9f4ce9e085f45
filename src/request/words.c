/* Keeps a query's text within what PostgreSQL's web-search parser can take. */
#include "postgres.h"

#include "lib/stringinfo.h"
#include "mb/pg_wchar.h"
#include "miscadmin.h"
#include "utils/builtins.h"

#include "base/compat.h"
#include "request/words.h"
#include "rules/characters.h"

/* PostgreSQL recurses once for each word, and there may be one in every two bytes. */
#define MAX_QUERY_BYTES 16000

/* Its parser has room for only a few negations in a row, so pairs of them are dropped. */
#define MAX_NEGATIONS 8

/* It passes over these between a negation and its word. */
#define IGNORED_OPERATORS "!&|()<"

/* A long query ends at a space, if it has one to end at. */
static int
usable_length(const char *bytes, int length)
{
	if (length <= MAX_QUERY_BYTES)
		return length;
	ereport(NOTICE, errmsg("ignoring the query beyond its first %d bytes", MAX_QUERY_BYTES));
	for (int end = MAX_QUERY_BYTES; end > MAX_QUERY_BYTES / 2; end--)
		if (bytes[end] == ' ')
			return end;
	return pg_mbcliplen(bytes, length, MAX_QUERY_BYTES);
}

text *
tidy_query(const text *query)
{
	const char *next = VARDATA_ANY(query);
	const char *end = next + VARSIZE_ANY_EXHDR(query);
	int negations = 0;
	int last_negation = 0;
	StringInfoData tidy;

	initStringInfo(&tidy);
	while (next < end && tidy.len <= MAX_QUERY_BYTES)
	{
		const char *start = next;
		CharacterClass class = next_character(&next, end);
		bool is_space = class == CHARACTER_SPACE || class == CHARACTER_BYTE_ORDER_MARK;
		bool is_blank = is_space || class == CHARACTER_CONTROL;

		CHECK_FOR_INTERRUPTS();
		if (is_blank && tidy.len == 0)
			continue;
		if (*start == '-' && ++negations > MAX_NEGATIONS)
		{
			tidy.data[last_negation] = ' ';
			negations -= 2;
			continue;
		}
		if (*start == '-')
			last_negation = tidy.len;
		else if (!is_blank && !strchr(IGNORED_OPERATORS, *start))
			negations = 0;
		if (is_space)
			appendStringInfoChar(&tidy, ' ');
		else
			appendBinaryStringInfo(&tidy, start, (int) (next - start));
	}
	if (tidy.len == 0)
		return NULL;
	return cstring_to_text_with_len(tidy.data, usable_length(tidy.data, tidy.len));
}

TSQuery
parse_query(Oid config, const text *tidy)
{
	return DatumGetTSQuery(DirectFunctionCall2(websearch_to_tsquery_byid, ObjectIdGetDatum(config),
											   PointerGetDatum(tidy)));
}
