/* acl_suggest: completes the last word of a query. */
#include "postgres.h"

#include "funcapi.h"
#include "miscadmin.h"
#include "utils/builtins.h"

#include "base/compat.h"
#include "request/lexemes.h"
#include "request/spelling.h"
#include "request/string_set.h"
#include "request/unfinished.h"
#include "rules/characters.h"

/*
 * Longer input gets no suggestions, because each candidate is counted with all the words before it.
 */
#define MAX_TYPED_BYTES 1000

/* How many offsets in a path, an address or a compound are tried as the start of the last word. */
#define MAX_STARTS 8

/* The search ends once this many ranked words have given no suggestion. */
#define MAX_UNUSED_WORDS 100

PG_FUNCTION_INFO_V1(acl_suggest);

typedef struct Suggestion
{
	const char *text;
	int64 count;
	int number; /* in the order of discovery */
} Suggestion;

typedef struct Suggester
{
	const Request *request;
	int32 max_values;
	List *suggestions;
	strings_hash *seen;
} Suggester;

static bool
starts_with(const char *word, const char *prefix)
{
	return strncmp(word, prefix, strlen(prefix)) == 0;
}

/*
 * Lists the offsets at which the unfinished word may start: 0 and 6 for "parse_con". There are none
 * if the last word is finished or negated.
 */
static List *
word_starts(const char *typed)
{
	const List *pieces = split_query(cstring_to_text(typed), (int) strlen(typed));
	const Piece *last = pieces != NIL ? llast(pieces) : NULL;
	List *starts = NIL;
	bool is_in_word = false;

	if (last == NULL || !last->is_unfinished || last->is_negated)
		return NIL;

	const char *end = typed + last->end;

	for (const char *at = typed + last->start; at < end;)
	{
		const char *start = at;
		bool was_in_word = is_in_word;

		is_in_word = !is_punctuation(next_code_point(&at, end));
		if (is_space(start, end))
			starts = NIL;
		else if (is_in_word && !was_in_word && list_length(starts) < MAX_STARTS)
			starts = lappend_int(starts, (int) (start - typed));
	}
	return starts;
}

/* Whether the parser has joined the placeholder to the text before it, as in "example.". */
static bool
joins_placeholder(TSQuery query)
{
	for (int i = 0; i < query->size; i++)
	{
		const QueryItem *item = &GETQUERY(query)[i];
		const char *lexeme =
			item->type == QI_VAL ? GETOPERAND(query) + item->qoperand.distance : "";

		if (strstr(lexeme, PLACEHOLDER) != NULL && strcmp(lexeme, PLACEHOLDER) != 0)
			return true;
	}
	return false;
}

/* The lexemes of the words that begin with the letters. */
static WordPattern *
completions_of(const List *analyzers, const char *letters)
{
	List *prefixes = list_make1(unconstify(char *, letters));
	List *stems = NIL;
	ListCell *cell;
	ListCell *stem;

	foreach (cell, analyzers)
	{
		Analyzer *analyzer = lfirst(cell);

		if (keeps_spelling(analyzer))
			continue;

		const char *folded = fold_word(analyzer, letters);

		prefixes = lappend(prefixes, unconstify(char *, folded));

		/* A stem of one part of a compound does not complete the whole, so it is left out. */
		foreach (stem, shorter_stems(analyzer->config, folded))
			if (strncmp(strVal(lfirst(stem)), folded, last_word_offset(folded)) == 0)
				stems = lappend(stems, strVal(lfirst(stem)));
	}
	return prefix_pattern(prefixes, stems);
}

/* Where accents do not count, "cafe" may be completed as "caféine". */
static Suitability
judge_completion(const char *spelling, Analyzer *analyzer, const void *letters)
{
	if (spelling[last_word_offset(spelling)] == '\0')
		return SPELLING_UNSUITABLE;
	if (starts_with(spelling, letters))
		return SPELLING_WANTED;
	return starts_with(fold_word(analyzer, spelling), fold_word(analyzer, letters))
			   ? SPELLING_WILL_DO
			   : SPELLING_UNSUITABLE;
}

static bool
add_suggestion(Suggester *suggester, const Lexicon *lexicon, const CountedWord *word,
			   const char *query)
{
	bool is_known;

	(void) strings_insert(suggester->seen, query, &is_known);

	int64 count = is_known ? 0 : count_spelt(lexicon, word, query);

	if (count == 0)
		return false;

	Suggestion *suggestion = palloc(sizeof(Suggestion));

	*suggestion = (Suggestion){query, count, list_length(suggester->suggestions)};
	suggester->suggestions = lappend(suggester->suggestions, suggestion);
	return true;
}

static void
complete_from(Suggester *suggester, const char *typed, int start)
{
	const Request *request = suggester->request;
	const char *letters = typed + start;
	Reading context =
		read_other_query(request, psprintf("%.*s" PLACEHOLDER, start, typed), (QueryMode){0});

	if (joins_placeholder(context.match))
		return;

	Lexicon *lexicon = lexicon_open(request, &context);
	WordRanking *ranking = rank_words(lexicon, completions_of(request->analyzers, letters));
	const CountedWord *word;

	for (int added = 0, unused = 0; added < suggester->max_values && unused < MAX_UNUSED_WORDS &&
									(word = next_ranked_word(ranking)) != NULL;)
	{
		const char *spelling = find_spelling(lexicon, word, judge_completion, letters);

		if (spelling != NULL &&
			add_suggestion(suggester, lexicon, word, psprintf("%.*s%s", start, typed, spelling)))
			added++;
		else
			unused++;
	}
	lexicon_close(lexicon);
}

static int
compare_suggestions(const ListCell *left, const ListCell *right)
{
	const Suggestion *a = lfirst(left);
	const Suggestion *b = lfirst(right);

	return a->count != b->count ? (a->count < b->count) - (a->count > b->count)
								: a->number - b->number;
}

static List *
suggest(const Request *request, const char *typed, const List *starts, int32 max_values)
{
	Suggester suggester = {.request = request,
						   .max_values = max_values,
						   .seen = strings_create(CurrentMemoryContext, MAX_STARTS, NULL)};
	ListCell *cell;

	foreach (cell, starts)
		complete_from(&suggester, typed, lfirst_int(cell));

	/*
	 * A statement may raise an error of its own, as under row_security = off. If it ran only when
	 * the index proposes a word, that error would reveal a hidden row's word.
	 */
	if (suggester.suggestions == NIL)
		(void) count_reading(request, read_other_query(request, PLACEHOLDER, (QueryMode){0}), true);
	list_sort(suggester.suggestions, compare_suggestions);
	return list_truncate(suggester.suggestions, max_values);
}

Datum
acl_suggest(PG_FUNCTION_ARGS)
{
	const NullableDatum *given = fcinfo->args;
	ReturnSetInfo *result = (ReturnSetInfo *) fcinfo->resultinfo;
	int32 max_values = count_argument(given[2], "max_values");
	const text *whole = PG_ARGISNULL(1) ? NULL : PG_GETARG_TEXT_PP(1);
	const char *typed = whole != NULL && VARSIZE_ANY_EXHDR(whole) <= MAX_TYPED_BYTES
							? lower_case(text_to_cstring(whole))
							: "";
	const List *starts = word_starts(typed);
	Request request;
	ListCell *cell;

	InitMaterializedSRF(fcinfo, 0);

	/* The request's own query is never run. Any word makes it choose its texts and analyzers. */
	request_begin(&request,
				  (RequestArguments){.table = given[0],
									 .query = {CStringGetTextDatum(PLACEHOLDER), starts == NIL},
									 .filters = given[4],
									 .fields = given[3],
									 .attribute_acl = {.isnull = true},
									 .config = given[5],
									 .mode.has_prefix = true});
	foreach (cell, request.texts != NIL ? suggest(&request, typed, starts, max_values) : NIL)
	{
		const Suggestion *suggestion = lfirst(cell);
		Datum values[] = {CStringGetTextDatum(suggestion->text), Int64GetDatum(suggestion->count)};
		bool nulls[] = {false, false};

		tuplestore_putvalues(result->setResult, result->setDesc, values, nulls);
	}
	request_end(&request);
	return (Datum) 0;
}
