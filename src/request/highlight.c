/*
 * Makes highlights. PostgreSQL's hlparsetext() finds the hits, as it does for ts_headline, and
 * excerpt.c chooses among them. The HTML is written here, from the document's own tokens, so the
 * marks are its only markup.
 *
 * A long text is parsed in overlapping chunks. That bounds the memory, and lets us stop as soon as
 * an excerpt has the whole query.
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "lib/stringinfo.h"
#include "mb/pg_wchar.h"
#include "miscadmin.h"
#include "port/pg_bitutils.h"
#include "tsearch/ts_cache.h"
#include "utils/fmgroids.h"
#include "utils/guc.h"
#include "utils/memutils.h"

#include "base/compat.h"
#include "request/excerpt.h"
#include "request/highlight.h"
#include "request/lexemes.h"

#define MAX_HIGHLIGHTED_BYTES (256 * 1024)
#define CHUNK_BYTES (16 * 1024)
#define OVERLAP_BYTES 1024
#define FIRST_TOKENS 128

/* Token types of the default parser, as ts_token_type() lists them. */
#define TOKEN_URL 5
#define TOKEN_BLANK 12
#define TOKEN_TAG 13
#define TOKEN_FIRST_HYPHENATED 15
#define TOKEN_LAST_HYPHENATED 17

struct Highlighter
{
	const TextQuery *query;
	List *phrases;
	TSQuery any;	/* an OR of the terms that the query asks for */
	TermSet *terms; /* for each of any's operands */
	int term_count;
};

/* The terms that a token matches once it has passed through an analyzer's wrapper. */
typedef struct WrappedToken
{
	const Token *token;
	TermSet terms;
	char status;
} WrappedToken;

#define SH_PREFIX wrapped
#define SH_ELEMENT_TYPE WrappedToken
#define SH_KEY_TYPE const Token *
#define SH_KEY token
#define SH_HASH_KEY(table, key) hash_bytes((const unsigned char *) (key)->bytes, (key)->length)
#define SH_EQUAL(table, a, b)                                                                      \
	((a)->length == (b)->length && memcmp((a)->bytes, (b)->bytes, (a)->length) == 0)
#define SH_SCOPE static inline
#define SH_DECLARE
#define SH_DEFINE
#include "lib/simplehash.h"

Highlighter *
highlighter_create(TSQuery query)
{
	const TextQuery *compiled = query_compile(query, &(TextSource){0});
	Highlighter *highlighter = palloc0(sizeof(Highlighter));
	TermSet all = 0;
	QTNode *any = NULL;

	/* The last operand of a chain of ORs is stored first, so the terms are added backwards. */
	for (int i = compiled->term_count - 1; i >= 0; i--)
	{
		const Term *term = &compiled->terms[i];

		if (term->scored)
			any = tree_or(any,
						  (term->prefix ? prefix_tree : lexeme_tree)(term->lexeme, term->length));
	}
	if (any == NULL)
		return NULL;
	highlighter->query = compiled;
	highlighter->phrases = wanted_phrases(query);
	highlighter->any = tree_to_tsquery(any);
	highlighter->terms = palloc0(highlighter->any->size * sizeof(TermSet));
	for (int item = 0, term = 0; item < highlighter->any->size; item++)
	{
		if (GETQUERY(highlighter->any)[item].type != QI_VAL)
			continue;
		while (!compiled->terms[term].scored)
			term++;
		highlighter->terms[item] = term_set_of(term++);
		all |= highlighter->terms[item];
	}
	highlighter->term_count = pg_popcount64(all);
	return highlighter;
}

/*
 * hlparsetext() skips a token of MAXSTRLEN bytes or more, and sends the NOTICE "word is too long to
 * be indexed". That means nothing to someone who searches, so we keep it from the client.
 */
static HeadlineParsedText
find_hits(const Highlighter *highlighter, Oid config, const char *plain, int length)
{
	HeadlineParsedText parsed = {.words = palloc(FIRST_TOKENS * sizeof(HeadlineWordEntry)),
								 .lenwords = FIRST_TOKENS};
	bool may_notify = length >= MAXSTRLEN && client_min_messages <= NOTICE;
	int level = may_notify ? NewGUCNestLevel() : 0;

	if (may_notify)
		(void) set_config_option("client_min_messages", "warning", PGC_USERSET, PGC_S_SESSION,
								 GUC_ACTION_SAVE, true, ERROR, false);
	hlparsetext(config, &parsed, highlighter->any, unconstify(char *, plain), length);
	if (may_notify)
		AtEOXact_GUC(false, level);
	return parsed;
}

static TermSet
terms_of(const Highlighter *highlighter, const HeadlineWordEntry *entry)
{
	return entry->item != NULL
			   ? highlighter->terms[(QueryItem *) entry->item - GETQUERY(highlighter->any)]
			   : 0;
}

/*
 * The default parser gives a hyphenated word or a URL as a whole, and then its parts. Only the
 * parts become tokens. hlfinditem() repeats an entry for each further term that it matches, and we
 * merge those entries.
 */
static Token *
read_tokens(const Highlighter *highlighter, Oid config, const char *plain, int length, int *count)
{
	HeadlineParsedText parsed = find_hits(highlighter, config, plain, length);
	const TSConfigCacheEntry *map = lookup_ts_config_cache(config);
	bool is_default = lookup_ts_parser_cache(map->prsId)->tokenOid == F_PRSD_NEXTTOKEN;
	Token *tokens = palloc(parsed.curwords * sizeof(Token));
	TermSet compound = 0;
	int part_bytes = 0;
	int position = 0;

	*count = 0;
	for (int i = 0; i < parsed.curwords;)
	{
		const HeadlineWordEntry *entry = &parsed.words[i];
		int type = entry->type;
		bool is_indexed = type < map->lenmap && map->map[type].len > 0;
		TermSet terms = 0;

		do
			terms |= terms_of(highlighter, &parsed.words[i++]);
		while (i < parsed.curwords && parsed.words[i].repeated);
		position += is_indexed;
		if (is_default && (type == TOKEN_URL ||
						   (type >= TOKEN_FIRST_HYPHENATED && type <= TOKEN_LAST_HYPHENATED)))
		{
			compound = terms;
			part_bytes = entry->len;
			continue;
		}
		tokens[(*count)++] =
			(Token){.bytes = entry->word,
					.length = entry->len,
					.position = position,
					.is_word = is_default ? type != TOKEN_BLANK && type != TOKEN_TAG : is_indexed,
					.is_part = part_bytes > 0,
					.terms = terms,
					.compound = compound};
		compound = 0;
		part_bytes = Max(part_bytes - (int) entry->len, 0);
	}
	return tokens;
}

/* A wrapper may change a text's length in any way, so it is applied to each token by itself. */
static void
add_wrapped_hits(const Highlighter *highlighter, Analyzer *analyzer, Token *tokens, int count)
{
	wrapped_hash *known = wrapped_create(CurrentMemoryContext, FIRST_TOKENS, NULL);
	bool is_known;

	for (Token *token = tokens; token < tokens + count; token++)
	{
		if (!token->is_word)
			continue;

		WrappedToken *entry = wrapped_insert(known, token, &is_known);

		if (!is_known)
		{
			const char *wrapped = analyzer_wrap(analyzer, pnstrdup(token->bytes, token->length));
			HeadlineParsedText parsed = {0};

			if (wrapped != NULL)
				parsed = find_hits(highlighter, analyzer->config, wrapped, (int) strlen(wrapped));
			entry->terms = 0;
			for (int i = 0; i < parsed.curwords; i++)
				entry->terms |= terms_of(highlighter, &parsed.words[i]);
		}
		token->terms |= entry->terms;
	}
}

static void
append_escaped(StringInfo html, const char *plain, int length)
{
	static const char *const entities[128] = {
		['&'] = "&amp;", ['<'] = "&lt;", ['>'] = "&gt;", ['"'] = "&quot;", ['\''] = "&#39;"};

	for (int i = 0; i < length; i++)
	{
		unsigned char byte = (unsigned char) plain[i];

		if (byte < lengthof(entities) && entities[byte] != NULL)
			appendStringInfoString(html, entities[byte]);
		else
			appendStringInfoCharMacro(html, plain[i]);
	}
}

/* The document's tags stay, escaped, where ts_headline would drop them. */
static void
write_excerpt(StringInfo html, const Token *tokens, Excerpt excerpt)
{
	bool in_marked_compound = false;

	resetStringInfo(html);
	for (const Token *token = tokens + excerpt.first; token <= tokens + excerpt.last; token++)
	{
		in_marked_compound = token->compound != 0 || (in_marked_compound && token->is_part);

		bool is_marked = token->terms != 0 || (in_marked_compound && token->is_word);

		appendStringInfoString(html, is_marked ? "<mark>" : "");
		append_escaped(html, token->bytes, token->length);
		appendStringInfoString(html, is_marked ? "</mark>" : "");
	}
}

/*
 * Returns the length at which to cut the text so that it has at most "most" bytes. The cut is at a
 * space if there is one near the limit.
 */
static int
part_length(const char *plain, int length, int most)
{
	if (length <= most)
		return length;
	for (int end = most; end > most - OVERLAP_BYTES / 2; end--)
		if (plain[end] == ' ' || plain[end] == '\n')
			return end;
	return pg_mbcliplen(plain, length, most);
}

/* Replaces the HTML if the chunk has a better excerpt than the best so far. */
static void
search_chunk(const Highlighter *highlighter, Analyzer *analyzer, const char *chunk, int length,
			 Excerpt *best, StringInfo html)
{
	int count;
	Token *tokens = read_tokens(highlighter, analyzer->config, chunk, length, &count);

	if (analyzer->wrapper != NULL)
		add_wrapped_hits(highlighter, analyzer, tokens, count);

	Excerpt excerpt = choose_excerpt(tokens, count, highlighter->query, highlighter->phrases);

	if (!excerpt_is_better(&excerpt, best))
		return;
	*best = excerpt;
	write_excerpt(html, tokens, excerpt);
}

char *
highlight_text(const Highlighter *highlighter, const List *analyzers, Datum plain)
{
	const text *start =
		DatumGetTextPSlice(plain, 0, MAX_HIGHLIGHTED_BYTES + MAX_MULTIBYTE_CHAR_LEN);
	const char *rest = VARDATA_ANY(start);
	int left = part_length(rest, (int) VARSIZE_ANY_EXHDR(start), MAX_HIGHLIGHTED_BYTES);
	Excerpt best = {0};
	StringInfoData html;
	ListCell *cell;

	initStringInfo(&html);

	MemoryContext memory =
		AllocSetContextCreate(CurrentMemoryContext, "acl_search excerpt", ALLOCSET_DEFAULT_SIZES);
	MemoryContext outer = MemoryContextSwitchTo(memory);

	while (left > 0 && (best.terms < highlighter->term_count ||
						best.phrases < list_length(highlighter->phrases)))
	{
		int length = part_length(rest, left, CHUNK_BYTES);
		int step = length < left ? part_length(rest, left, CHUNK_BYTES - OVERLAP_BYTES) : left;

		CHECK_FOR_INTERRUPTS();
		foreach (cell, analyzers)
			search_chunk(highlighter, lfirst(cell), rest, length, &best, &html);
		MemoryContextReset(memory);
		rest += step;
		left -= step;
	}
	MemoryContextSwitchTo(outer);
	MemoryContextDelete(memory);
	return best.terms > 0 ? html.data : NULL;
}
