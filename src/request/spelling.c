/*
 * Spellings come from the readable rows that hold the lexeme, in the order of the key. The first
 * few rows vote, so that one row's typo does not become the spelling. Every limit here counts only
 * those rows and their readable texts, so neither hidden data nor the physical order of the rows
 * can affect a spelling.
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
#include "request/spelling.h"
#include "request/spelling_rows.h"
#include "request/string_set.h"
#include "request/unfinished.h"

#define WINNING_VOTES 3
#define MAX_CANDIDATES 64
#define MAX_ROWS 5000
#define MAX_RUN_BYTES (64 * 1024)
#define MAX_TEXT_BYTES ((int64) 16 * 1024 * 1024)

/*
 * Once a lexicon's searches have read this much without a result, later ones try only the first
 * rows.
 */
#define MAX_FRUITLESS_BYTES (4 * MAX_TEXT_BYTES)

/* Parsing all of a text counts this many times towards MAX_TEXT_BYTES. */
#define PARSING_COST 8

#define SPACES " \t\n\r\f\v"

typedef struct Candidate
{
	const char *spelling;
	Suitability suitability;
	int votes;
	int last_row;
} Candidate;

typedef struct SpellingSearch
{
	const List *analyzers;
	const char *lexeme;
	const char *root; /* most spellings contain this */
	SpellingJudge judge;
	const void *context;

	MemoryContext memory;
	MemoryContext token_memory;
	strings_hash *seen; /* runs of text between spaces, flagged if they hold the lexeme */
	int64 budget;

	int row; /* the number of the current row, from 1 */
	List *candidates;
	const Candidate *best; /* or NULL */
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

static bool
is_better(const Candidate *candidate, const Candidate *other)
{
	int longer = (int) strlen(candidate->spelling) - (int) strlen(other->spelling);

	if (candidate->suitability != other->suitability)
		return candidate->suitability > other->suitability;
	if (candidate->votes != other->votes)
		return candidate->votes > other->votes;
	return longer != 0 ? longer < 0 : strcmp(candidate->spelling, other->spelling) < 0;
}

static void
offer(SpellingSearch *search, const char *spelling, Suitability suitability)
{
	Candidate *candidate = NULL;
	ListCell *cell;

	foreach (cell, search->candidates)
		if (strcmp(((Candidate *) lfirst(cell))->spelling, spelling) == 0)
			candidate = lfirst(cell);
	if (suitability == SPELLING_UNSUITABLE ||
		(candidate == NULL && list_length(search->candidates) == MAX_CANDIDATES))
		return;
	if (candidate == NULL)
	{
		MemoryContext outer = MemoryContextSwitchTo(search->memory);

		candidate = palloc0(sizeof(Candidate));
		candidate->spelling = pstrdup(spelling);
		search->candidates = lappend(search->candidates, candidate);
		MemoryContextSwitchTo(outer);
	}
	candidate->suitability = Max(candidate->suitability, suitability);
	candidate->votes += candidate->last_row != search->row;
	candidate->last_row = search->row;
	if (search->best == NULL || is_better(candidate, search->best))
		search->best = candidate;
}

static bool
is_decided(const SpellingSearch *search)
{
	return search->budget <= 0 ||
		   (search->best != NULL && search->best->suitability == SPELLING_WANTED &&
			(search->best->votes >= WINNING_VOTES || search->row >= FIRST_ROWS));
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
		MemoryContext outer = MemoryContextSwitchTo(search->token_memory);

		CHECK_FOR_INTERRUPTS();
		if (type < config->lenmap && config->map[type].len > 0 && length <= MAX_WORD_BYTES)
			has_lexeme |= try_token(search, analyzer, lower_case(pnstrdup(token, length)));
		MemoryContextSwitchTo(outer);
		MemoryContextReset(search->token_memory);
	}
	FunctionCall1(&parser->prsend, state);
	return has_lexeme;
}

/*
 * Tries a run of text between spaces, and returns whether it has the lexeme. A run is tried again
 * only for a later row's vote.
 */
static bool
try_run(SpellingSearch *search, const char *start, size_t length)
{
	char *run = pnstrdup(start, pg_mbcliplen(start, (int) length, MAX_RUN_BYTES));
	bool is_known;
	StringEntry *entry = strings_insert(search->seen, run, &is_known);
	ListCell *cell;

	CHECK_FOR_INTERRUPTS();
	if (is_known && (!entry->flag || entry->number == search->row))
	{
		pfree(run);
		return entry->flag;
	}
	if (!is_known)
		entry->key = MemoryContextStrdup(search->memory, run);
	entry->flag = false;
	entry->number = search->row;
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

/* Copies as much of a text as the budget allows, and charges this cost for each byte. */
static char *
take_text(SpellingSearch *search, const char *bytes, size_t size, int cost)
{
	int64 allowed = Max(search->budget, 0) / cost;
	int length =
		(int64) size <= allowed ? (int) size : pg_mbcliplen(bytes, (int) size, (int) allowed);

	search->budget -= (int64) size * cost;
	return pnstrdup(bytes, length);
}

/*
 * Lets a row vote. Its texts are parsed in full only if no run with the root gives the lexeme, as
 * when the row spells the word with an accent or as a synonym.
 */
static void
try_row(SpellingSearch *search, HeapTuple row, TupleDesc columns)
{
	List *texts = NIL;
	bool has_lexeme = false;
	ListCell *cell;

	search->row++;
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

/* Lets the rows vote until the spelling is decided, and then frees them. */
static void
try_rows(SpellingSearch *search, SPITupleTable *rows)
{
	MemoryContext row_memory =
		AllocSetContextCreate(search->memory, "acl_search row", ALLOCSET_DEFAULT_SIZES);

	MemoryContextSwitchTo(row_memory);
	for (uint64 i = 0; i < rows->numvals && !is_decided(search); i++)
	{
		CHECK_FOR_INTERRUPTS();
		try_row(search, rows->vals[i], rows->tupdesc);
		MemoryContextReset(row_memory);
	}
	MemoryContextSwitchTo(search->memory);
	SPI_freetuptable(rows);
}

/* Returns the lexeme without its last letter, which a stemmer may have changed. */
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

	search.token_memory = AllocSetContextCreate(memory, "acl_search token", ALLOCSET_DEFAULT_SIZES);
	try_rows(&search, fetch_rows(lexicon, word, sources, 0, FIRST_ROWS));
	if (search.best == NULL && word->rows > FIRST_ROWS && search.budget > 0 &&
		lexicon->fruitless_bytes < MAX_FRUITLESS_BYTES)
		try_rows(&search, fetch_rows(lexicon, word, sources, FIRST_ROWS, MAX_ROWS));
	if (search.best == NULL)
		lexicon->fruitless_bytes += MAX_TEXT_BYTES - Max(search.budget, 0);
	MemoryContextSwitchTo(outer);

	const char *spelling = search.best != NULL ? pstrdup(search.best->spelling) : NULL;

	MemoryContextDelete(memory);
	return spelling;
}
