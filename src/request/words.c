/*
 * Splits a query into pieces. The syntax is that of websearch_to_tsquery(). We cannot call that
 * function, because it knows only ASCII quotes, negates the word after a lone dash, and cuts a URL
 * at its colon.
 */
#include "postgres.h"

#include "lib/stringinfo.h"
#include "mb/pg_wchar.h"
#include "miscadmin.h"

#include "base/compat.h"
#include "request/words.h"
#include "rules/characters.h"

/* Matching recurses once for each word, and there may be one in every two bytes. */
#define MAX_QUERY_BYTES 16000

/* These mean nothing before a word or a negation. */
#define IGNORED_OPERATORS "!&|()<"

typedef enum Quote
{
	QUOTE_NONE,
	QUOTE_DOUBLE, /* any of these opens a phrase, and any closes it */
	QUOTE_ANGLE,  /* the same, but one that is never closed is punctuation, as in "Home » Docs" */
	QUOTE_SINGLE  /* also an apostrophe, so it counts only at the edges of words */
} Quote;

typedef struct Splitter
{
	const char *query;
	const char *at;
	const char *end;
	List *pieces;
	bool after_or;
	bool lacks_closing[QUOTE_SINGLE + 1]; /* so that no search for one is repeated */
} Splitter;

bool
is_space(const char *at, const char *end)
{
	if (*at >= '\t' && *at <= '\r')
		return true;

	CharacterClass class = next_character(&at, end);

	return class == CHARACTER_SPACE || class == CHARACTER_BYTE_ORDER_MARK;
}

static const char *
after_character(const char *at, const char *end)
{
	(void) next_character(&at, end);
	return at;
}

static Quote
quote_at(const char *at, const char *end)
{
	const char *next = at;

	if (next_character(&next, end) == CHARACTER_QUOTE)
		return QUOTE_DOUBLE;
	if (!IS_HIGHBIT_SET(*at))
		return QUOTE_NONE;

	pg_wchar code = next_code_point(&at, end);

	if (code == 0x2E42 || (code >= 0x300C && code <= 0x300F) ||
		(code >= 0xFE41 && code <= 0xFE44) || code == 0xFF62 || code == 0xFF63)
		return QUOTE_DOUBLE; /* a reversed low quote, and corner brackets */
	if (code == 0x00AB || code == 0x00BB || code == 0x2039 || code == 0x203A || code == 0x300A ||
		code == 0x300B)
		return QUOTE_ANGLE;
	return code >= 0x2018 && code <= 0x201B ? QUOTE_SINGLE : QUOTE_NONE;
}

static bool
ends_word(const char *at, const char *end)
{
	return at == end || is_space(at, end) ||
		   (!IS_HIGHBIT_SET(*at) && !isalnum((unsigned char) *at));
}

/* Returns the next quote that closes one of this kind, or the end of the query. */
static const char *
find_closing(Splitter *splitter, const char *at, Quote kind)
{
	const char *end = splitter->end;

	for (; at < end && !splitter->lacks_closing[kind]; at = after_character(at, end))
		if (quote_at(at, end) == kind &&
			(kind != QUOTE_SINGLE || ends_word(after_character(at, end), end)))
			return at;
	splitter->lacks_closing[kind] = true;
	return end;
}

/* If a phrase opens here, returns where it closes. Otherwise returns NULL. */
static const char *
phrase_end(Splitter *splitter, const char *at, bool is_inside_word)
{
	Quote kind = at < splitter->end ? quote_at(at, splitter->end) : QUOTE_NONE;

	if (kind == QUOTE_NONE || (kind == QUOTE_SINGLE && is_inside_word))
		return NULL;

	const char *closing = find_closing(splitter, after_character(at, splitter->end), kind);

	return closing < splitter->end || kind == QUOTE_DOUBLE ? closing : NULL;
}

static Piece *
add_piece(Splitter *splitter, const char *start, const char *end, bool is_phrase, bool is_negated)
{
	Piece *piece = palloc(sizeof(Piece));
	StringInfoData text;

	initStringInfo(&text);
	for (const char *at = start, *next; at < end; at = next)
	{
		next = after_character(at, end);
		if (is_space(at, end))
			appendStringInfoChar(&text, ' ');
		else
			appendBinaryStringInfo(&text, at, (int) (next - at));
	}
	*piece = (Piece){.text = pstrdup(text.data),
					 .start = (int) (start - splitter->query),
					 .end = (int) (end - splitter->query),
					 .is_phrase = is_phrase,
					 .is_negated = is_negated,
					 .follows_or = splitter->after_or,
					 .is_unfinished =
						 end == splitter->end && text.len > 0 && text.data[text.len - 1] != ' '};
	pfree(text.data);
	splitter->pieces = lappend(splitter->pieces, piece);
	splitter->after_or = false;
	return piece;
}

static void
skip_spaces(Splitter *splitter)
{
	while (splitter->at < splitter->end && is_space(splitter->at, splitter->end))
		splitter->at = after_character(splitter->at, splitter->end);
}

/* Skips the dashes that begin a piece, and returns whether they negate it. Two cancel out. */
static bool
accept_negation(Splitter *splitter)
{
	bool is_negated = false;

	for (const char *at = splitter->at;
		 at < splitter->end && (*at == '-' || strchr(IGNORED_OPERATORS, *at) != NULL); at++)
		if (*at == '-')
		{
			is_negated = !is_negated;
			splitter->at = at + 1;
		}
	return is_negated;
}

/* The word "or" is an operator only between two pieces. */
static bool
accept_or(Splitter *splitter)
{
	const char *start = splitter->at;
	const char *next = start + 2;

	if (splitter->pieces == NIL || splitter->after_or || splitter->end - start <= 2 ||
		pg_strncasecmp(start, "or", 2) != 0 ||
		!(is_space(next, splitter->end) || strchr(IGNORED_OPERATORS ",;", *next) != NULL ||
		  quote_at(next, splitter->end) == QUOTE_DOUBLE))
		return false;
	splitter->at = next;
	skip_spaces(splitter);
	if (splitter->at == splitter->end)
		splitter->at = start;
	splitter->after_or = splitter->at != start;
	return splitter->after_or;
}

static bool
is_only_dashes(const char *at, const char *end)
{
	while (at < end)
		if (next_character(&at, end) != CHARACTER_DASH && at[-1] != '-')
			return false;
	return true;
}

/* Whether an operator follows a parenthesis or the like, as in "tea(-green)" and "(a)or(b)". */
static bool
starts_operator(const char *at, const char *end)
{
	return strchr(IGNORED_OPERATORS, at[-1]) != NULL &&
		   (*at == '-' || (end - at > 2 && pg_strncasecmp(at, "or", 2) == 0 &&
						   (is_space(at + 2, end) || strchr(IGNORED_OPERATORS, at[2]) != NULL)));
}

static void
read_piece(Splitter *splitter, bool may_negate)
{
	const char *end = splitter->end;
	bool is_negated = may_negate && accept_negation(splitter);
	const char *start = splitter->at;

	while (splitter->at < end && strchr(IGNORED_OPERATORS, *splitter->at) != NULL)
		splitter->at++;

	const char *closing = phrase_end(splitter, splitter->at, false);

	if (closing != NULL)
	{
		const char *opening = splitter->at;
		Piece *phrase =
			add_piece(splitter, after_character(opening, end), closing, true, is_negated);

		splitter->at = closing < end ? after_character(closing, end) : end;
		if (IS_HIGHBIT_SET(*opening))
			phrase->quoted = pnstrdup(opening, splitter->at - opening);
		return;
	}
	for (bool is_url = false;
		 splitter->at < end && !is_space(splitter->at, end) &&
		 phrase_end(splitter, splitter->at, true) == NULL &&
		 (is_url || splitter->at == start || !starts_operator(splitter->at, end));
		 splitter->at = after_character(splitter->at, end))
		is_url |= end - splitter->at > 3 && memcmp(splitter->at, "://", 3) == 0;
	if (!is_only_dashes(start, splitter->at))
		add_piece(splitter, start, splitter->at, false, is_negated);
}

/* Skips the spaces and control characters at the start of a query. */
static const char *
skip_blanks(const char *at, const char *end)
{
	for (const char *next = at; at < end; at = next)
	{
		CHECK_FOR_INTERRUPTS();
		if (next_character(&next, end) != CHARACTER_CONTROL && !is_space(at, end))
			break;
	}
	return at;
}

List *
split_query(const text *query, int length)
{
	const char *bytes = VARDATA_ANY(query);
	Splitter splitter = {
		.query = bytes, .at = skip_blanks(bytes, bytes + length), .end = bytes + length};
	const char *first = splitter.at;

	while (splitter.at < splitter.end)
	{
		const char *last_end = splitter.at;

		CHECK_FOR_INTERRUPTS();
		skip_spaces(&splitter);

		/* A dash right after a closing quote is a hyphen. */
		bool may_negate = splitter.at > last_end || splitter.at == first || splitter.after_or ||
						  strchr(IGNORED_OPERATORS, splitter.at[-1]) != NULL;

		if (splitter.at < splitter.end && !accept_or(&splitter))
			read_piece(&splitter, may_negate);
	}
	return splitter.pieces;
}

/* Leading blanks do not count towards the limit. A long query ends at a space, if it has one. */
int
usable_query_length(const text *query)
{
	const char *bytes = VARDATA_ANY(query);
	const char *end = bytes + VARSIZE_ANY_EXHDR(query);
	const char *start = skip_blanks(bytes, end);

	if (start == end)
		return 0;
	if (end - start <= MAX_QUERY_BYTES)
		return (int) (end - bytes);
	ereport(NOTICE, errmsg("ignoring the query beyond its first %d bytes", MAX_QUERY_BYTES));
	for (int length = MAX_QUERY_BYTES; length > MAX_QUERY_BYTES / 2; length--)
		if (start[length] == ' ')
			return (int) (start - bytes) + length;
	return (int) (start - bytes) + pg_mbcliplen(start, (int) (end - start), MAX_QUERY_BYTES);
}
