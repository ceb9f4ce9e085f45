/*
 * A prefix alone does not find a word that is being typed, because the index holds stems: "runni"
 * is no prefix of "run", nor "hopi" of "hope". So we also complete the word with likely endings,
 * and ask the configuration for their stems. None of this looks at the table, so it reveals
 * nothing.
 */
#include "postgres.h"

#include "catalog/pg_collation.h"
#include "lib/stringinfo.h"
#include "mb/pg_wchar.h"
#include "nodes/value.h"
#include "tsearch/ts_cache.h"
#include "utils/fmgroids.h"
#include "utils/formatting.h"

#include "request/lexemes.h"
#include "request/stop_words.h"
#include "request/unfinished.h"
#include "rules/characters.h"

/* The default parser's token type for a word of ASCII letters. */
#define ASCII_WORD 1

/* The default parser never keeps these inside a token, except in a URL. */
#define TOKEN_BREAKS "!&|()<>[]{}:;,=*`'\" "

/*
 * Outside English, we assume that at most LONGEST_ENDING of the typed letters belong to an ending,
 * and that a stem has at least SHORTEST_STEM letters.
 */
#define LONGEST_ENDING 5
#define SHORTEST_STEM 3

/* A shorter prefix is not taken for the start of a stop word, because too many would be. */
#define SHORTEST_STOP_WORD_START 4

/* No stemmer removes this letter from the end of a word. */
#define NEUTRAL_LETTER 'q'

static const char *const english_endings[] = {
	"ability", "able",	"ably",	 "al",		"alism", "ality",	"alize",  "ally",  "ance",
	"ancy",	   "ant",	"ate",	 "ately",	"ating", "ation",	"ative",  "ator",  "bility",
	"ed",	   "edly",	"eed",	 "ement",	"ence",	 "ency",	"ent",	  "ently", "er",
	"es",	   "ful",	"fully", "fulness", "ible",	 "ibly",	"ic",	  "ical",  "icate",
	"ication", "icity", "ied",	 "ies",		"ily",	 "ing",		"ingly",  "ion",   "ism",
	"ities",   "ity",	"ive",	 "iveness", "ivity", "ization", "ize",	  "izer",  "izing",
	"lessly",  "ly",	"ment",	 "ness",	"ous",	 "ously",	"ousness"};

char *
lower_case(const char *plain)
{
	return str_tolower(plain, strlen(plain), DEFAULT_COLLATION_OID);
}

bool
is_punctuation(pg_wchar code)
{
	if (code < 0x80)
		return !isalnum((int) code);
	return code < 0xC0 || (code >= 0x2000 && code <= 0x2BFF && code != 0x200C && code != 0x200D) ||
		   (code >= 0x3000 && code <= 0x3003) || (code >= 0x3008 && code <= 0x301F);
}

int
last_word_offset(const char *plain)
{
	const char *end = plain + strlen(plain);
	const char *start = plain;

	for (const char *at = plain; at < end;)
		if (is_punctuation(next_code_point(&at, end)))
			start = at;
	return (int) (start - plain);
}

char *
spelt_as_lexeme(Oid config, const char *letters)
{
	char *lexeme = only_lexeme(config, psprintf("%s%c", letters, NEUTRAL_LETTER));
	size_t length = lexeme != NULL ? strlen(lexeme) : 0;

	if (length < 2 || lexeme[length - 1] != NEUTRAL_LETTER)
		return lower_case(letters);
	lexeme[length - 1] = '\0';
	return lexeme;
}

/*
 * Returns the configuration's last dictionary for plain words, or InvalidOid if it has none. That
 * one makes the lexeme. A dictionary that only filters, such as unaccent, comes before it.
 */
static Oid
word_dictionary(Oid config)
{
	const TSConfigCacheEntry *entry = lookup_ts_config_cache(config);

	if (entry->lenmap <= ASCII_WORD || entry->map[ASCII_WORD].len == 0)
		return InvalidOid;
	return entry->map[ASCII_WORD].dictIds[entry->map[ASCII_WORD].len - 1];
}

static bool
has_stems(Oid config)
{
	Oid dictionary = word_dictionary(config);

	return OidIsValid(dictionary) &&
		   lookup_ts_dictionary_cache(dictionary)->lexizeOid != F_DSIMPLE_LEXIZE;
}

bool
stems_english(Oid config)
{
	const char *stem = only_lexeme(config, "running");

	return stem != NULL && strcmp(stem, "run") == 0;
}

/*
 * Appends the words that result from adding "ing" or "ed" to the letters, and from completing each
 * ending that they may have begun.
 */
static void
add_english_words(StringInfo words, const char *letters)
{
	size_t length = strlen(letters);

	appendStringInfo(words, " %sing %sed", letters, letters);
	for (size_t i = 0; i < lengthof(english_endings); i++)
		for (size_t typed = 1; typed < strlen(english_endings[i]) && typed + 2 <= length; typed++)
			if (pg_strncasecmp(letters + length - typed, english_endings[i], typed) == 0)
				appendStringInfo(words, " %s%s", letters, english_endings[i] + typed);
}

/* Where we know no endings, any of the last few letters may belong to one. */
static void
add_shortened_words(StringInfo words, const char *letters)
{
	int bytes = (int) strlen(letters);
	int count = pg_mbstrlen(letters);

	for (int kept = Max(count - LONGEST_ENDING, SHORTEST_STEM); kept < count; kept++)
		appendStringInfo(words, " %.*s", pg_mbcharcliplen(letters, bytes, kept), letters);
}

List *
shorter_stems(Oid config, const char *letters)
{
	const char *prefix = spelt_as_lexeme(config, letters);
	List *stems = NIL;
	StringInfoData words;

	initStringInfo(&words);
	appendStringInfoString(&words, letters);
	if (strlen(letters) < MAXSTRLEN / 2 && has_stems(config))
		(stems_english(config) ? add_english_words : add_shortened_words)(&words, letters);

	ParsedText parsed = parse_lexemes(config, words.data, words.len);

	for (int i = 0; i < parsed.curwords; i++)
	{
		char *stem = pnstrdup(parsed.words[i].word, parsed.words[i].len);

		if (strncmp(stem, prefix, strlen(prefix)) != 0)
			stems = list_append_unique(stems, makeString(stem));
	}
	return stems;
}

/* A single letter is taken for the start of a word, even where it is a stop word itself. */
bool
may_end_in_stop_word(Oid config, const char *plain)
{
	const char *letters = lower_case(plain + last_word_offset(plain));
	int count = pg_mbstrlen(letters);

	return (count > 1 && parse_lexemes(config, letters, (int) strlen(letters)).curwords == 0) ||
		   (count >= SHORTEST_STOP_WORD_START &&
			begins_stop_word(word_dictionary(config), letters));
}

static QTNode *
any_ending(Oid config, const char *letters)
{
	if (letters[0] == '\0')
		return NULL;

	const char *prefix = spelt_as_lexeme(config, letters);
	QTNode *tree = prefix_tree(prefix, (int) strlen(prefix));
	ListCell *cell;

	foreach (cell, shorter_stems(config, letters))
		tree = tree_or(tree, lexeme_tree(strVal(lfirst(cell)), (int) strlen(strVal(lfirst(cell)))));
	return tree;
}

/* The offset of the last token, if that is a path, an address, a version or the like. */
static int
last_token_offset(const char *plain)
{
	const char *space = strrchr(plain, ' ');
	const char *protocol = strstr(space != NULL ? space : plain, "://");
	int offset = (int) strlen(plain);

	if (protocol != NULL)
		return (int) (protocol - plain) + 3;
	while (offset > 0 && strchr(TOKEN_BREAKS, plain[offset - 1]) == NULL)
		offset--;
	return offset;
}

/*
 * Returns a tree for the first length bytes of the text, followed by the tree "rest". In a phrase,
 * the distance between the two counts any stop words at the end of those bytes.
 */
static QTNode *
after_words(Oid config, const char *plain, int length, QTNode *rest, bool is_phrase)
{
	if (length == 0)
		return rest;

	ParsedText words = parse_lexemes(config, plain, length);

	if (!is_phrase || words.curwords == 0)
		return tree_and(phrase_tree(&words), rest);
	return tree_followed_by(phrase_tree(&words), rest,
							Min(words.pos, MAXENTRYPOS - 1) + 1 -
								words.words[words.curwords - 1].pos.pos);
}

/*
 * The last letters may begin a word of their own, as in "long-te". They may also continue a token
 * that has punctuation inside, as in "example.or". In a phrase, the parser gives a hyphenated word
 * a position ahead of its parts, so only the second reading can match it. That reading therefore
 * stops at the hyphen, since what follows may be stemmed.
 */
QTNode *
unfinished_tree(Oid config, const char *plain, bool is_phrase)
{
	int word = last_word_offset(plain);
	int token = last_token_offset(plain);
	bool is_joined = word > 0 && (plain[word - 1] == '-' || plain[word - 1] == '_');
	QTNode *tree =
		after_words(config, plain, word, any_ending(config, plain + word), is_phrase || is_joined);

	if (token >= word)
		return tree;

	char *start = lower_case(plain + token);
	char *hyphen = is_phrase ? strchr(start, '-') : NULL;
	int length = hyphen != NULL ? (int) (hyphen - start) + 1 : (int) strlen(start);

	return tree_or(tree, after_words(config, plain, token, prefix_tree(start, length), is_phrase));
}
