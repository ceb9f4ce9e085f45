/*
 * Parses the text forms of acl and acl_principals. No server encoding uses ASCII bytes inside a
 * multibyte character, so punctuation can be found byte by byte.
 */
#include "postgres.h"

#include "mb/pg_wchar.h"

#include "rules/characters.h"
#include "rules/syntax.h"

#define HINT_QUOTE "Separate rules with spaces, or put the name in double quotes."
#define HINT_RULE "Write rules like +u:alice, -g:sales, +r/rw:admin, +* or @folder."
#define HINT_GUARD "Write guards like -unless:g:staff, -unless/w:r:editor or -unless:@folder."
#define HINT_PRINCIPAL "Write principals like u:alice g:sales r:admin."

typedef struct Parser
{
	const char *at;
	const char *end;
	const char *item_type; /* for messages */
	const char *item_start;
	int item_number;
} Parser;

static inline bool
is_space(char c)
{
	return c == ' ' || (c >= '\t' && c <= '\r');
}

static const char *
word_end(const char *at, const char *end)
{
	while (at < end && !is_space(*at))
		at++;
	return at;
}

static int
letter_number(const char *letters, char letter)
{
	const char *found = letter ? strchr(letters, letter) : NULL;

	return found ? (int) (found - letters) : -1;
}

static int
kind_number(char letter)
{
	return letter_number(KIND_LETTERS, (char) pg_ascii_tolower(letter));
}

/* Raises an error that quotes the current item, up to the end of the word being read. */
static void
refuse(const Parser *parser, int code, const char *detail, const char *hint)
{
	const char *start = parser->item_start;
	int length = (int) (word_end(parser->at, parser->end) - start);
	int shown = length > LONGEST_EXCERPT ? pg_mbcliplen(start, length, LONGEST_EXCERPT) : length;

	ereport(ERROR, errcode(code),
			errmsg("invalid %s %d: \"%.*s%s\"", parser->item_type, parser->item_number, shown,
				   start, shown < length ? "..." : ""),
			errdetail("%s", detail), hint ? errhint("%s", hint) : 0);
}

static void
syntax_error(const Parser *parser, const char *detail, const char *hint)
{
	refuse(parser, ERRCODE_INVALID_TEXT_REPRESENTATION, detail, hint);
}

static void
name_too_long(const Parser *parser)
{
	refuse(parser, ERRCODE_PROGRAM_LIMIT_EXCEEDED,
		   "The name is longer than " CppAsString2(MAX_NAME_BYTES) " bytes.", NULL);
}

static bool
accept_character(Parser *parser, char c)
{
	if (parser->at == parser->end || *parser->at != c)
		return false;
	parser->at++;
	return true;
}

static bool
at_item_end(const Parser *parser)
{
	return parser->at == parser->end || is_space(*parser->at);
}

/* Returns a pointer past any leading plus signs and dashes. */
static const char *
signs_end(const char *at, const char *end)
{
	const char *next = at;

	while (at < end && (next_character(&next, end) == CHARACTER_DASH || *at == '+' || *at == '-'))
		at = next;
	return at;
}

/* Whether the text after a comma or semicolon begins like a rule, even one with a typo. */
static bool
resembles_rule(const char *at, const char *end)
{
	const char *word = signs_end(at, end);
	bool has_sign = word > at;

	if (word < end && (*word == '@' || (has_sign && *word == '*')))
		return true;

	const char *rest = word;

	while (rest < end && pg_ascii_tolower(*rest) >= 'a' && pg_ascii_tolower(*rest) <= 'z')
		rest++;
	if (rest == word || rest == end || (*rest != ':' && *rest != '/'))
		return false;
	return has_sign ||
		   (rest == word + 1 && kind_number(*word) >= 0 && memchr(rest, ':', end - rest));
}

const char *
bare_name_fault(const char *name, size_t length)
{
	const char *end = name + length;

	if (length == 0)
		return "The name is missing.";
	for (const char *at = name; at < end;)
	{
		switch (next_character(&at, end))
		{
			case CHARACTER_CONTROL:
				return "The name holds a control character.";
			case CHARACTER_SPACE:
			case CHARACTER_BYTE_ORDER_MARK:
				return "The name holds a no-break or other Unicode space.";
			case CHARACTER_QUOTE:
				return "The name holds a straight or curly double quote.";
			case CHARACTER_SEPARATOR:
				if (at == end)
					return "The name ends in a comma or semicolon.";
				if (resembles_rule(at, end))
					return "The name seems to hold a second rule.";
				break;
			case CHARACTER_DASH:
			case CHARACTER_ORDINARY:
				break;
		}
	}
	return NULL;
}

/*
 * Copies a quoted name into the buffer and returns its length. The opening quote has already been
 * consumed.
 */
static int
parse_quoted_name(Parser *parser, char buffer[MAX_NAME_BYTES])
{
	size_t length = 0;

	for (;;)
	{
		if (parser->at == parser->end)
		{
			syntax_error(parser, "The name has no closing quote.",
						 "Inside quotes, write a double quote twice.");
			break;
		}

		char c = *parser->at++;

		if (c == '"' && !accept_character(parser, '"'))
			break;
		if (length < MAX_NAME_BYTES)
			buffer[length] = c;
		length++;
	}
	if (length > MAX_NAME_BYTES)
		name_too_long(parser);
	if (!at_item_end(parser))
		syntax_error(parser, "Text follows the closing quote.",
					 "Separate rules with spaces. Inside quotes, write a double quote twice.");
	/* No caller has an empty name, so a rule that denied it would silently have no effect. */
	if (length == 0)
		syntax_error(parser, "The name is empty.", NULL);
	return (int) length;
}

/*
 * Parses a quoted or unquoted name. The result points into the input or, for a quoted name, into
 * the buffer. An unquoted * is the wildcard of its kind, except as a folder's name.
 */
static Principal
parse_name(Parser *parser, PrincipalKind kind, char buffer[MAX_NAME_BYTES])
{
	if (accept_character(parser, '"'))
		return (Principal){kind, parse_quoted_name(parser, buffer), buffer};

	const char *name = parser->at;

	parser->at = word_end(name, parser->end);

	size_t length = parser->at - name;

	if (length > MAX_NAME_BYTES)
		name_too_long(parser);
	if (length == 1 && *name == '*' && kind != KIND_FOLDER)
		return (Principal){kind_wildcard(kind), 0, ""};

	const char *fault = bare_name_fault(name, length);

	if (fault)
		syntax_error(parser, fault, HINT_QUOTE);
	return (Principal){kind, (int) length, name};
}

uint8
parse_permissions(const char *letters, size_t length)
{
	uint8 permissions = 0;

	for (size_t i = 0; i < length; i++)
	{
		int bit = letter_number(PERMISSION_LETTERS, letters[i]);

		if (bit < 0)
			return 0;
		permissions |= 1 << bit;
	}
	return permissions;
}

static bool
parse_sign(Parser *parser)
{
	if (accept_character(parser, '+'))
		return true;
	if (accept_character(parser, '-'))
		return false;

	const char *at = parser->at;

	if (next_character(&at, parser->end) == CHARACTER_DASH)
		syntax_error(parser, "The rule begins with a typographic dash.",
					 "Write a deny with the ASCII hyphen-minus, \"-\".");
	syntax_error(parser, "A rule must begin with +, - or @.", HINT_RULE);
	return false;
}

static PrincipalKind
parse_kind(Parser *parser, const char *hint)
{
	int kind = at_item_end(parser) ? -1 : kind_number(*parser->at++);

	if (kind < 0)
		syntax_error(parser, "The kind must be u, g or r.", hint);
	return (PrincipalKind) kind;
}

static void
parse_colon(Parser *parser, const char *hint)
{
	if (!accept_character(parser, ':'))
		syntax_error(parser, "The kind must be one letter, with a colon before the name.", hint);
}

static uint8
parse_rule_permissions(Parser *parser, bool allow)
{
	if (!accept_character(parser, '/'))
		return default_permissions(allow);

	const char *letters = parser->at;

	while (!at_item_end(parser) && *parser->at != ':')
		parser->at++;

	uint8 permissions = parse_permissions(letters, parser->at - letters);

	if (permissions == 0)
		syntax_error(parser, "The permissions must be one or more of r, w, d and s.", HINT_RULE);
	return permissions;
}

static bool
accept_guard_word(Parser *parser)
{
	size_t length = strlen(GUARD_WORD);

	if ((size_t) (parser->end - parser->at) < length ||
		pg_strncasecmp(parser->at, GUARD_WORD, length) != 0)
		return false;
	parser->at += length;
	return true;
}

/* Parses what follows "-unless". */
static Rule
parse_guard(Parser *parser, char buffer[MAX_NAME_BYTES])
{
	uint8 permissions = parse_rule_permissions(parser, false);
	PrincipalKind kind = KIND_FOLDER;

	if (!accept_character(parser, ':'))
		syntax_error(parser, "A colon must follow \"unless\" and its permissions.", HINT_GUARD);
	if (accept_character(parser, '*'))
		syntax_error(parser, "Every caller would pass a guard on *.", HINT_GUARD);
	if (!accept_character(parser, '@'))
	{
		kind = parse_kind(parser, HINT_GUARD);
		parse_colon(parser, HINT_GUARD);
	}
	return (Rule){false, permissions, parse_name(parser, kind, buffer), true};
}

static Rule
parse_rule(Parser *parser, char buffer[MAX_NAME_BYTES])
{
	if (accept_character(parser, '@'))
		return (Rule){true, PERMIT_ALL, parse_name(parser, KIND_FOLDER, buffer), false};

	bool allow = parse_sign(parser);

	if (accept_character(parser, '@'))
	{
		if (!allow)
			syntax_error(parser, "A folder cannot be denied.",
						 "Write -unless:@folder to deny those whom it does not allow.");
		return (Rule){true, PERMIT_ALL, parse_name(parser, KIND_FOLDER, buffer), true};
	}
	if (accept_guard_word(parser))
	{
		if (allow)
			syntax_error(parser, "A guard denies, so it must begin with -.", HINT_GUARD);
		return parse_guard(parser, buffer);
	}

	PrincipalKind kind =
		accept_character(parser, '*') ? KIND_EVERYONE : parse_kind(parser, HINT_RULE);
	uint8 permissions = parse_rule_permissions(parser, allow);

	if (kind == KIND_EVERYONE)
	{
		if (!at_item_end(parser))
			syntax_error(parser, "Only permissions may follow *.", HINT_RULE);
		return (Rule){allow, permissions, {kind, 0, ""}, false};
	}
	parse_colon(parser, HINT_RULE);
	return (Rule){allow, permissions, parse_name(parser, kind, buffer), false};
}

static Parser
start_parser(const char *text, size_t length, const char *item_type)
{
	Parser parser = {.at = text, .end = text + length, .item_type = item_type};

	if (length > 0 && next_character(&parser.at, parser.end) != CHARACTER_BYTE_ORDER_MARK)
		parser.at = text;
	return parser;
}

static bool
next_item(Parser *parser)
{
	while (parser->at < parser->end && is_space(*parser->at))
		parser->at++;
	parser->item_start = parser->at;
	parser->item_number++;
	return parser->at < parser->end;
}

Datum
parse_acl(const char *text, size_t length)
{
	Parser parser = start_parser(text, length, "ACL rule");
	AclBuilder builder;
	char buffer[MAX_NAME_BYTES];

	acl_begin(&builder);
	while (next_item(&parser))
	{
		Rule rule = parse_rule(&parser, buffer);

		acl_add(&builder, &rule);
	}
	return acl_finish(&builder);
}

Principals *
parse_principals(const char *text, size_t length)
{
	Parser parser = start_parser(text, length, "principal");
	PrincipalsBuilder builder;
	char buffer[MAX_NAME_BYTES];

	principals_begin(&builder, 0);
	while (next_item(&parser))
	{
		check_caller_size(parser.item_number);

		PrincipalKind kind = parse_kind(&parser, HINT_PRINCIPAL);

		parse_colon(&parser, HINT_PRINCIPAL);

		Principal principal = parse_name(&parser, kind, buffer);

		if (kind_is_wildcard(principal.kind))
			syntax_error(&parser, "A caller has no wildcards.", "Write the name * as \"*\".");
		if (kind == KIND_USER && builder.kinds >> KIND_USER & 1)
			syntax_error(&parser, "A caller has at most one user name.", NULL);
		if (principal.name == buffer)
			principal.name = pnstrdup(buffer, principal.length);
		principals_add(&builder, principal, ORIGIN_GIVEN);
	}
	return principals_finish(&builder);
}
