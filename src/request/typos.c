/* Finds the words of a query that may be typos. nearest.c finds what they stand for. */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/builtins.h"

#include "base/compat.h"
#include "request/lexemes.h"
#include "request/nearest.h"
#include "request/typos.h"
#include "request/unfinished.h"
#include "rules/characters.h"
#include "search/edits.h"

#define LETTERS_FOR_ONE_EDIT 5
#define LETTERS_FOR_TWO_EDITS 9

/* How many different words of a query are looked up, and for how many a correction is sought. */
#define MAX_CHECKED_WORDS 32
#define MAX_UNKNOWN_WORDS 8

typedef struct CheckedWord
{
	const char *word;
	bool is_being_typed;
	const char *correction; /* NULL if the word stays */
} CheckedWord;

typedef struct Corrector
{
	const Request *request;
	Lexicon *lexicon; /* opened for the first unknown word */
	List *checked;
	int unknown_words;

	const char *typing_end; /* where a word that is being typed ends, or NULL */
	const char *copied_to;	/* the query before this is in corrected */
	StringInfoData corrected;
} Corrector;

static bool
has_rows(const Corrector *corrector, const char *start, const char *end)
{
	Reading reading = read_other_query(corrector->request, pnstrdup(start, end - start),
									   (QueryMode){.has_prefix = end == corrector->typing_end});

	return count_reading(corrector->request, reading, false) > 0;
}

/* No index can tell whether a row holds a stop word. */
static bool
may_be_stop_word(const Request *request, const CheckedWord *checked)
{
	ListCell *cell;

	foreach (cell, request->analyzers)
	{
		Oid config = ((Analyzer *) lfirst(cell))->config;

		if (checked->is_being_typed
				? may_end_in_stop_word(config, checked->word)
				: parse_lexemes(config, checked->word, (int) strlen(checked->word)).curwords == 0)
			return true;
	}
	return false;
}

/*
 * Returns the correction of the word from start to end, or NULL if it stays. run and run_end bound
 * the text between spaces that contains the word.
 */
static const char *
correction_of(Corrector *corrector, const char *start, const char *end, const char *run,
			  const char *run_end)
{
	int letters = pg_mbstrlen_with_len(start, (int) (end - start));
	ListCell *cell;

	if (letters < LETTERS_FOR_ONE_EDIT || letters > MAX_TYPED_LETTERS ||
		start + strspn(start, "0123456789") >= end)
		return NULL;

	CheckedWord *checked = palloc(sizeof(CheckedWord));

	*checked = (CheckedWord){.word = lower_case(pnstrdup(start, end - start)),
							 .is_being_typed = end == corrector->typing_end};
	foreach (cell, corrector->checked)
	{
		const CheckedWord *earlier = lfirst(cell);

		if (strcmp(earlier->word, checked->word) == 0 &&
			earlier->is_being_typed == checked->is_being_typed)
			return earlier->correction;
	}
	if (list_length(corrector->checked) == MAX_CHECKED_WORDS ||
		corrector->unknown_words == MAX_UNKNOWN_WORDS ||
		may_be_stop_word(corrector->request, checked))
		return NULL;
	corrector->checked = lappend(corrector->checked, checked);

	/* The parser may take the whole run for one token, whose parts the index then lacks. */
	if (has_rows(corrector, start, end) ||
		(run_end - run > end - start && has_rows(corrector, run, run_end)))
		return NULL;
	corrector->unknown_words++;
	if (corrector->lexicon == NULL)
		corrector->lexicon = lexicon_open(corrector->request, NULL);
	checked->correction =
		nearest_word(corrector->lexicon, checked->word, letters < LETTERS_FOR_TWO_EDITS ? 1 : 2);
	return checked->correction;
}

/* Returns the end of the letters, or of the punctuation, that starts here. */
static const char *
skip(const char *at, const char *end, bool skips_punctuation)
{
	for (const char *next = at; at < end; at = next)
		if (is_punctuation(next_code_point(&next, end)) != skips_punctuation)
			break;
	return at;
}

/* Whether the run is a path, a host, an e-mail address or the like, whose parts are not words. */
static bool
is_address(const char *run, const char *end)
{
	for (const char *at = run; at + 1 < end; at++)
		if (strchr("./@", *at) != NULL && skip(at + 1, end, false) > at + 1)
			return true;
	return false;
}

static void
correct_run(Corrector *corrector, const char *run, const char *run_end)
{
	if (is_address(run, run_end))
		return;
	for (const char *start = skip(run, run_end, true); start < run_end;)
	{
		const char *end = skip(start, run_end, false);
		const char *correction = correction_of(corrector, start, end, run, run_end);

		CHECK_FOR_INTERRUPTS();
		if (correction != NULL)
		{
			appendBinaryStringInfo(&corrector->corrected, corrector->copied_to,
								   (int) (start - corrector->copied_to));
			appendStringInfoString(&corrector->corrected, correction);
			corrector->copied_to = end;
		}
		start = skip(end, run_end, true);
	}
}

static void
correct_piece(Corrector *corrector, const char *at, const char *end)
{
	const char *run = at;

	while (at < end)
	{
		const char *character = at;

		(void) next_code_point(&at, end);
		if (is_space(character, end))
		{
			correct_run(corrector, run, character);
			run = at;
		}
	}
	correct_run(corrector, run, end);
}

char *
correct_typos(Request *request, QueryMode mode)
{
	if (request->texts == NIL)
		return NULL;

	const char *query = request->query_text;
	Corrector corrector = {.request = request, .copied_to = query};
	ListCell *cell;

	initStringInfo(&corrector.corrected);
	foreach (cell, request->pieces)
	{
		const Piece *piece = lfirst(cell);

		if (mode.has_prefix && piece->is_unfinished)
			corrector.typing_end = query + piece->end;
		if (!piece->is_negated)
			correct_piece(&corrector, query + piece->start, query + piece->end);
	}
	if (corrector.lexicon != NULL)
		lexicon_close(corrector.lexicon);
	if (corrector.copied_to == query)
		return NULL;
	appendStringInfoString(&corrector.corrected, corrector.copied_to);
	replace_query(request, corrector.corrected.data, mode);
	return corrector.corrected.data;
}
