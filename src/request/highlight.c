/*
 * Highlights. The text search parser finds the hits and chooses the excerpt, as for ts_headline.
 * The HTML is written here, from the document's own tokens, so the marks are its only markup.
 */
#include "postgres.h"

#include "lib/stringinfo.h"
#include "miscadmin.h"
#include "tsearch/ts_cache.h"
#include "tsearch/ts_utils.h"

#include "base/compat.h"
#include "request/highlight.h"
#include "search/query.h"

#define FIRST_TOKENS 128

/* A row's words may be spread over its fields, so no one field need match the whole query. */
TSQuery
words_to_mark(TSQuery query)
{
	const TextQuery *compiled = query_compile(query, &(TextSource){0});
	int operand_bytes = (int) (VARSIZE(query) - (GETOPERAND(query) - (char *) query));
	int left = 0;

	for (int i = 0; i < compiled->term_count; i++)
		left += compiled->terms[i].scored;
	if (left == 0)
		return NULL;

	int items = 2 * left - 1;
	TSQuery any = palloc0(COMPUTESIZE(items, operand_bytes));
	QueryItem *item = GETQUERY(any);

	SET_VARSIZE(any, COMPUTESIZE(items, operand_bytes));
	any->size = items;
	memcpy(GETOPERAND(any), GETOPERAND(query), operand_bytes);
	for (const Term *term = compiled->terms; left > 0; term++)
	{
		if (!term->scored)
			continue;
		if (--left > 0)
			item++->qoperator = (QueryOperator){.type = QI_OPR, .oper = OP_OR, .left = 2};
		item++->qoperand = (QueryOperand){.type = QI_VAL,
										  .prefix = term->prefix,
										  .length = term->length,
										  .distance = term->lexeme - GETOPERAND(query)};
	}
	return any;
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

/* Tags stay, where ts_headline would drop them. A token is skipped if its parts follow it. */
static char *
write_excerpt(const HeadlineParsedText *parsed)
{
	bool has_hit = false;
	StringInfoData html;

	initStringInfo(&html);
	for (int i = 0; i < parsed->curwords; i++)
	{
		const HeadlineWordEntry *token = &parsed->words[i];

		CHECK_FOR_INTERRUPTS();
		if (!token->in || token->repeated || token->skip)
			continue;
		has_hit |= token->selected;
		appendStringInfoString(&html, token->selected ? "<mark>" : "");
		append_escaped(&html, token->word, token->len);
		appendStringInfoString(&html, token->selected ? "</mark>" : "");
	}
	return has_hit ? html.data : NULL;
}

char *
highlight_text(Oid config, TSQuery words, const text *plain)
{
	TSParserCacheEntry *parser = lookup_ts_parser_cache(lookup_ts_config_cache(config)->prsId);
	HeadlineParsedText parsed = {.words = palloc(FIRST_TOKENS * sizeof(HeadlineWordEntry)),
								 .lenwords = FIRST_TOKENS};

	if (!OidIsValid(parser->headlineOid))
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("the text search configuration's parser cannot make highlights"),
				errhint("Leave highlight off, or pass another config."));
	hlparsetext(config, &parsed, words, VARDATA_ANY(plain), (int32) VARSIZE_ANY_EXHDR(plain));
	FunctionCall3(&parser->prsheadline, PointerGetDatum(&parsed), PointerGetDatum(NIL),
				  PointerGetDatum(words));
	return write_excerpt(&parsed);
}
