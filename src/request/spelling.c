/*
 * Spellings come from the readable rows that hold the lexeme, in the order of the key. The first
 * row with a wanted spelling gives its shortest one. Every limit here counts only those rows and
 * their readable texts, so nothing hidden, and nothing physical, decides on a spelling.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "common/string.h"
#include "miscadmin.h"
#include "parser/parse_coerce.h"
#include "tsearch/ts_cache.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/memutils.h"

#include "base/compat.h"
#include "request/indexes.h"
#include "request/lexemes.h"
#include "request/order.h"
#include "request/spelling.h"
#include "request/string_set.h"
#include "request/unfinished.h"

/* The first row usually serves, so the others are fetched only if the first few do not. */
#define FIRST_ROWS 16
#define MAX_ROWS 5000
#define MAX_TEXT_BYTES ((int64) 16 * 1024 * 1024)

/* Once a lexicon's searches have read this much in vain, later ones try only the first rows. */
#define MAX_FRUITLESS_BYTES (4 * MAX_TEXT_BYTES)

/* Parsing all of a text counts this many times towards MAX_TEXT_BYTES. */
#define PARSING_COST 8

#define SPACES " \t\n\r\f\v"

typedef struct SpellingSearch
{
	const List *analyzers;
	const char *lexeme;
	const char *root; /* most spellings contain this */
	SpellingJudge judge;
	const void *context;

	MemoryContext memory;
	strings_hash *seen; /* runs of text between spaces, flagged if they hold the lexeme */
	int64 budget;

	const char *best;
	Suitability suitability;
	bool is_from_this_row;
} SpellingSearch;

bool
keeps_spelling(const Analyzer *analyzer)
{
	const TSConfigCacheEntry *config = lookup_ts_config_cache(analyzer->config);

	for (int type = 0; type < config->lenmap; type++)
		for (int i = 0; i < config->map[type].len; i++)
			if (lookup_ts_dictionary_cache(config->map[type].dictIds[i])->lexizeOid !=
				F_DSIMPLE_LEXIZE)
				return false;
	return analyzer->wrapper == NULL;
}

const char *
fold_word(Analyzer *analyzer, const char *word)
{
	const char *wrapped = analyzer_wrap(analyzer, word);

	return spelt_as_lexeme(analyzer->config,
						   wrapped != NULL && wrapped[0] != '\0' ? wrapped : word);
}

/* A compound's own lexeme comes first. Those of its parts have later positions. */
static bool
reads_as(Oid config, const char *token, const char *lexeme)
{
	ParsedText parsed = parse_lexemes(config, token, (int) strlen(token));

	for (int i = 0; i < parsed.curwords && parsed.words[i].pos.pos == 1; i++)
		if (parsed.words[i].len == strlen(lexeme) &&
			memcmp(parsed.words[i].word, lexeme, parsed.words[i].len) == 0)
			return true;
	return false;
}

static void
offer(SpellingSearch *search, const char *spelling, Suitability suitability)
{
	if (suitability == SPELLING_UNSUITABLE || suitability < search->suitability)
		return;
	if (suitability == search->suitability)
	{
		int longer = (int) strlen(spelling) - (int) strlen(search->best);

		if (!search->is_from_this_row || longer > 0 ||
			(longer == 0 && strcmp(spelling, search->best) >= 0))
			return;
	}
	search->best = MemoryContextStrdup(search->memory, spelling);
	search->suitability = suitability;
	search->is_from_this_row = true;
}

static bool
try_token(SpellingSearch *search, Analyzer *analyzer, const char *token)
{
	const char *wrapped = analyzer_wrap(analyzer, token);

	if (!reads_as(analyzer->config, wrapped != NULL ? wrapped : token, search->lexeme))
		return false;
	offer(search, token, search->judge(token, analyzer, search->context));
	return true;
}

/* Calls the configuration's parser as parsetext() does, which does not return the tokens. */
static bool
try_tokens(SpellingSearch *search, Analyzer *analyzer, const char *run)
{
	const TSConfigCacheEntry *config = lookup_ts_config_cache(analyzer->config);
	TSParserCacheEntry *parser = lookup_ts_parser_cache(config->prsId);
	Datum state =
		FunctionCall2(&parser->prsstart, PointerGetDatum(run), Int32GetDatum((int) strlen(run)));
	bool has_lexeme = false;
	char *token;
	int length;
	int type;

	while ((type = DatumGetInt32(FunctionCall3(&parser->prstoken, state, PointerGetDatum(&token),
											   PointerGetDatum(&length)))) > 0)
	{
		CHECK_FOR_INTERRUPTS();
		if (type < config->lenmap && config->map[type].len > 0 && length <= MAX_WORD_BYTES)
			has_lexeme |= try_token(search, analyzer, lower_case(pnstrdup(token, length)));
	}
	FunctionCall1(&parser->prsend, state);
	return has_lexeme;
}

/* Tries a run of text between spaces, unless it has been tried. Returns whether it has the lexeme.
 */
static bool
try_run(SpellingSearch *search, const char *start, size_t length)
{
	char *run = pnstrdup(start, length);
	bool is_known;
	StringEntry *entry = strings_insert(search->seen, run, &is_known);
	ListCell *cell;

	CHECK_FOR_INTERRUPTS();
	if (is_known)
	{
		pfree(run);
		return entry->flag;
	}
	entry->key = MemoryContextStrdup(search->memory, run);
	entry->flag = false;
	foreach (cell, search->analyzers)
		entry->flag |= try_tokens(search, lfirst(cell), run);
	return entry->flag;
}

/* Tries the runs that contain the root, which is far quicker than parsing the text. */
static bool
try_likely_runs(SpellingSearch *search, const char *plain)
{
	if (!pg_is_ascii(search->root))
		plain = lower_case(plain);

	/* This copy has the same offsets, since no server encoding has ASCII bytes within a letter. */
	char *lowered = pstrdup(plain);
	bool has_lexeme = false;

	for (char *at = lowered; *at != '\0'; at++)
		*at += *at >= 'A' && *at <= 'Z' ? 'a' - 'A' : 0;
	for (const char *at = lowered; *at != '\0' && (at = strstr(at, search->root)) != NULL;)
	{
		const char *start = at;

		while (start > lowered && strchr(SPACES, start[-1]) == NULL)
			start--;
		at += Max(strcspn(at, SPACES), 1);
		has_lexeme |= try_run(search, plain + (start - lowered), at - start);
	}
	return has_lexeme;
}

static void
try_all_runs(SpellingSearch *search, const char *plain)
{
	for (const char *at = plain + strspn(plain, SPACES); *at != '\0'; at += strspn(at, SPACES))
	{
		size_t length = strcspn(at, SPACES);

		(void) try_run(search, at, length);
		at += length;
	}
}

/* As much of a text as the budget allows, at this cost for each byte. */
static char *
take_text(SpellingSearch *search, const char *bytes, size_t size, int cost)
{
	int64 allowed = Max(search->budget, 0) / cost;
	int length =
		(int64) size <= allowed ? (int) size : pg_mbcliplen(bytes, (int) size, (int) allowed);

	search->budget -= (int64) size * cost;
	return pnstrdup(bytes, length);
}

/* A row that holds the lexeme without its root spells it with an accent, or as a synonym. */
static void
try_row(SpellingSearch *search, HeapTuple row, TupleDesc columns)
{
	List *texts = NIL;
	bool has_lexeme = false;
	ListCell *cell;

	search->is_from_this_row = false;
	for (int column = 1; column <= columns->natts; column++)
	{
		bool is_null;
		Datum value = SPI_getbinval(row, columns, column, &is_null);

		if (is_null)
			continue;

		const text *whole = DatumGetTextPP(value);

		texts = lappend(texts, take_text(search, VARDATA_ANY(whole), VARSIZE_ANY_EXHDR(whole), 1));
		has_lexeme |= try_likely_runs(search, llast(texts));
	}
	foreach (cell, has_lexeme ? NIL : texts)
		try_all_runs(search, take_text(search, lfirst(cell), strlen(lfirst(cell)), PARSING_COST));
}

/* A tsvector whose sources are unknown could be made from any of the texts that may be shown. */
static Bitmapset *
source_columns(const Lexicon *lexicon)
{
	const Request *request = lexicon->request;
	Bitmapset *sources = NULL;
	ListCell *cell;

	foreach (cell, lexicon->texts)
		sources = bms_add_members(sources, ((IndexedText *) lfirst(cell))->sources);
	if (!bms_is_subset(sources, request->fields))
		for (int column = -1; (column = bms_next_member(request->shown, column)) >= 0;)
			if (TypeCategory(request_attribute(request, column)->atttypid) == TYPCATEGORY_STRING)
				sources = bms_add_member(sources, column);
	return bms_int_members(sources, request->shown);
}

/* The columns of the key, if the table has one and the caller may read it. */
static List *
shown_key(const Request *request)
{
	List *columns = key_columns(request, false);
	ListCell *cell;

	foreach (cell, columns)
		if (bms_is_member(lfirst_int(cell), request->hidden))
			return NIL;
	return columns;
}

/*
 * The texts themselves break ties, as between two children with the same key. OFFSET 0 keeps the
 * planner from walking along the key, which could compute the indexed texts of the whole table.
 */
static const char *
texts_sql(Request *request, const Bitmapset *sources, int skip, int limit)
{
	StringInfoData inner;
	StringInfoData texts;
	StringInfoData order;
	ListCell *cell;

	initStringInfo(&inner);
	initStringInfo(&texts);
	initStringInfo(&order);
	foreach (cell, shown_key(request))
	{
		appendStringInfo(&inner, "%s AS k%d, ", column_sql(request, lfirst_int(cell)),
						 foreach_current_index(cell));
		appendStringInfo(&order, "k%d, ", foreach_current_index(cell));
	}
	for (int column = -1; (column = bms_next_member(sources, column)) >= 0;)
	{
		const char *comma = texts.len > 0 ? ", " : "";

		appendStringInfo(&inner, "%s(%s)::pg_catalog.text COLLATE pg_catalog.\"C\" AS t%d", comma,
						 column_sql(request, column), column);
		appendStringInfo(&texts, "%st%d", comma, column);
	}
	return psprintf("SELECT %s FROM (SELECT %s %s OFFSET 0) r ORDER BY %s%s LIMIT %d OFFSET %d",
					texts.data, inner.data, matches_sql(request), order.data, texts.data,
					limit - skip, skip);
}

static void
try_rows(SpellingSearch *search, const Lexicon *lexicon, const Bitmapset *sources, int skip,
		 int limit)
{
	Request request = lexicon_request(lexicon, search->lexeme);
	SPITupleTable *rows = run_for_rows(&request, texts_sql(&request, sources, skip, limit));
	MemoryContext row_memory =
		AllocSetContextCreate(search->memory, "acl_search row", ALLOCSET_DEFAULT_SIZES);

	MemoryContextSwitchTo(row_memory);
	for (uint64 i = 0;
		 i < rows->numvals && search->suitability != SPELLING_WANTED && search->budget > 0; i++)
	{
		CHECK_FOR_INTERRUPTS();
		try_row(search, rows->vals[i], rows->tupdesc);
		MemoryContextReset(row_memory);
	}
	MemoryContextSwitchTo(search->memory);
	SPI_freetuptable(rows);
}

/* Stemmers may change a word's last letter. */
static const char *
root_of(const char *lexeme)
{
	int letters = pg_mbstrlen(lexeme);

	return letters > 2
			   ? pnstrdup(lexeme, pg_mbcharcliplen(lexeme, (int) strlen(lexeme), letters - 1))
			   : lexeme;
}

const char *
find_spelling(Lexicon *lexicon, const CountedWord *word, SpellingJudge judge, const void *context)
{
	const List *analyzers = lexicon->request->analyzers;
	bool needs_rows = false;
	ListCell *cell;

	foreach (cell, analyzers)
		needs_rows |= !keeps_spelling(lfirst(cell));
	if (!needs_rows)
		return judge(word->lexeme, linitial(analyzers), context) != SPELLING_UNSUITABLE
				   ? pstrdup(word->lexeme)
				   : NULL;

	const Bitmapset *sources = source_columns(lexicon);

	if (bms_is_empty(sources))
		return NULL;

	MemoryContext memory =
		AllocSetContextCreate(CurrentMemoryContext, "acl_search spelling", ALLOCSET_DEFAULT_SIZES);
	MemoryContext outer = MemoryContextSwitchTo(memory);
	SpellingSearch search = {.analyzers = analyzers,
							 .lexeme = word->lexeme,
							 .root = root_of(word->lexeme),
							 .judge = judge,
							 .context = context,
							 .memory = memory,
							 .seen = strings_create(memory, FIRST_ROWS, NULL),
							 .budget = MAX_TEXT_BYTES};

	try_rows(&search, lexicon, sources, 0, FIRST_ROWS);
	if (search.best == NULL && word->rows > FIRST_ROWS && search.budget > 0 &&
		lexicon->fruitless_bytes < MAX_FRUITLESS_BYTES)
		try_rows(&search, lexicon, sources, FIRST_ROWS, MAX_ROWS);
	if (search.best == NULL)
		lexicon->fruitless_bytes += MAX_TEXT_BYTES - Max(search.budget, 0);
	MemoryContextSwitchTo(outer);

	const char *spelling = search.best != NULL ? pstrdup(search.best) : NULL;

	MemoryContextDelete(memory);
	return spelling;
}
