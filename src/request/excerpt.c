/*
 * Chooses an excerpt. A hit is a token that matches a term of the query. An excerpt starts at a
 * hit, and is about as long as ts_headline's. The best one has the most of the query's phrases,
 * then the most of its words, and then has those closest together. prsd_headline() cannot make this
 * choice: it wants the whole query to match within one text, while a row's words may be spread over
 * its fields.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "port/pg_bitutils.h"
#include "tsearch/ts_utils.h"
#include "utils/memutils.h"

#include "request/excerpt.h"
#include "search/fields_match.h"

#define MIN_WORDS 15
#define MAX_WORDS 35

/* An excerpt does not end on a word of this many bytes or fewer, if it can go on. */
#define SHORT_WORD 3

/* Only this many of a query's phrases are looked for. The others count as separate words. */
#define MAX_PHRASES 32

/*
 * A phrase with a greater span also counts as separate words, because looking for it takes time in
 * proportion to its span squared.
 */
#define MAX_PHRASE_SPAN 100

typedef struct Hit
{
	int token;
	int word; /* the number of words before it */
	int position;
	TermSet terms;
	uint32 phrases; /* a bit for each phrase that starts here */
	int reach;		/* the index of the last hit of those phrases, or of this hit */
} Hit;

/* The hits in which a phrase is being looked for. */
typedef struct Stretch
{
	const TextQuery *query;
	const Hit *first;
	const Hit *last;
} Stretch;

/* The distance from a phrase's first word to its last. */
static int
phrase_span(const QueryItem *phrase)
{
	const QueryItem *last = subtree_end(phrase);
	int span = 0;

	for (const QueryItem *item = phrase; item <= last; item++)
		if (item->type == QI_OPR && item->qoperator.oper == OP_PHRASE)
			span += item->qoperator.distance;
	return span;
}

List *
wanted_phrases(TSQuery query)
{
	const QueryItem *end = GETQUERY(query) + query->size;
	List *phrases = NIL;

	for (const QueryItem *item = GETQUERY(query); item < end; item++)
	{
		if (item->type == QI_VAL || item->qoperator.oper == OP_AND || item->qoperator.oper == OP_OR)
			continue;
		if (item->qoperator.oper == OP_PHRASE && list_length(phrases) < MAX_PHRASES &&
			phrase_span(item) <= MAX_PHRASE_SPAN)
			phrases = lappend(phrases, unconstify(QueryItem *, item));
		item = subtree_end(item);
	}
	return phrases;
}

static Hit *
list_hits(const Token *tokens, int token_count, int *count)
{
	Hit *hits = palloc(2 * (size_t) token_count * sizeof(Hit));
	int words = 0;

	*count = 0;
	for (int i = 0; i < token_count; i++)
	{
		if (tokens[i].compound != 0)
			hits[(*count)++] = (Hit){i, words, tokens[i].position - 1, tokens[i].compound, 0, 0};
		if (tokens[i].terms != 0)
			hits[(*count)++] = (Hit){i, words, tokens[i].position, tokens[i].terms, 0, 0};
		words += tokens[i].is_word;
	}
	for (int i = 0; i < *count; i++)
		hits[i].reach = i;
	return hits;
}

/* Gives TS_execute() a word's positions, counted from the start of the stretch. */
static TSTernaryValue
find_word(void *argument, QueryOperand *word, ExecPhraseData *data)
{
	const Stretch *stretch = argument;
	TermSet wanted = term_set_of(
		stretch->query->item_terms[(QueryItem *) word - GETQUERY(stretch->query->tsquery)]);

	data->pos = palloc((stretch->last - stretch->first + 1) * sizeof(WordEntryPos));
	data->allocated = true;
	for (const Hit *hit = stretch->first; hit <= stretch->last; hit++)
		if (hit->terms & wanted)
			data->pos[data->npos++] = LIMITPOS(hit->position - stretch->first->position + 1);
	return data->npos > 0 ? TS_YES : TS_NO;
}

/*
 * Marks each hit at which the phrase starts. TS_execute() is given only the hits within the
 * phrase's span of that one, so a match cannot start at any later hit.
 */
static void
find_phrase(Hit *hits, int count, const TextQuery *query, QueryItem *phrase, int number)
{
	int span = phrase_span(phrase);
	MemoryContext scratch =
		AllocSetContextCreate(CurrentMemoryContext, "acl_search phrase", ALLOCSET_DEFAULT_SIZES);
	MemoryContext outer = MemoryContextSwitchTo(scratch);

	for (int first = 0, last = 0; first < count; first++)
	{
		CHECK_FOR_INTERRUPTS();
		while (last + 1 < count && hits[last + 1].position <= hits[first].position + span)
			last++;
		if (last > first && TS_execute(phrase, &(Stretch){query, &hits[first], &hits[last]},
									   TS_EXEC_EMPTY, find_word))
		{
			hits[first].phrases |= (uint32) 1 << number;
			hits[first].reach = Max(hits[first].reach, last);
		}
		MemoryContextReset(scratch);
	}
	MemoryContextSwitchTo(outer);
	MemoryContextDelete(scratch);
}

/*
 * Rates the excerpt that starts at this hit. It ends at the last hit within MAX_WORDS that adds a
 * new term or phrase.
 */
static Excerpt
measure_from(const Hit *hits, int count, int first)
{
	Excerpt excerpt = {.first = hits[first].token};
	TermSet terms = 0;
	uint32 phrases = 0;
	int last = first;

	for (int i = first; i < count && hits[i].word - hits[first].word < MAX_WORDS; i++)
	{
		if ((hits[i].terms & ~terms) != 0)
			last = Max(last, i);
		if ((hits[i].phrases & ~phrases) != 0)
			last = Max(last, hits[i].reach);
		terms |= hits[i].terms;
		phrases |= hits[i].phrases;
		excerpt.hits += hits[i].word - hits[first].word < MIN_WORDS;
	}
	excerpt.last = hits[last].token;
	excerpt.phrases = pg_popcount32(phrases);
	excerpt.terms = pg_popcount64(terms);
	excerpt.span = hits[last].word - hits[first].word + 1;
	return excerpt;
}

bool
excerpt_is_better(const Excerpt *excerpt, const Excerpt *other)
{
	if (excerpt->phrases != other->phrases)
		return excerpt->phrases > other->phrases;
	if (excerpt->terms != other->terms)
		return excerpt->terms > other->terms;
	return excerpt->span != other->span ? excerpt->span < other->span : excerpt->hits > other->hits;
}

static bool
is_long_enough(int words, const Token *edge)
{
	return words >= MAX_WORDS ||
		   (words >= MIN_WORDS && edge->is_word && (edge->length > SHORT_WORD || edge->terms != 0));
}

/* Adds words at the end, and at the start if the text ends too soon. */
static void
add_context(Excerpt *excerpt, const Token *tokens, int count)
{
	int words = excerpt->span;

	while (excerpt->last + 1 < count && !is_long_enough(words, &tokens[excerpt->last]))
		words += tokens[++excerpt->last].is_word;
	if (words < MIN_WORDS)
		while (excerpt->first > 0 && !is_long_enough(words, &tokens[excerpt->first]))
			words += tokens[--excerpt->first].is_word;
	while (excerpt->first > 0 && tokens[excerpt->first].is_part &&
		   tokens[excerpt->first - 1].is_part)
		excerpt->first--;
	while (excerpt->last + 1 < count && tokens[excerpt->last].is_part &&
		   tokens[excerpt->last + 1].is_part)
		excerpt->last++;
}

Excerpt
choose_excerpt(const Token *tokens, int count, const TextQuery *query, const List *phrases)
{
	int hit_count;
	Hit *hits = list_hits(tokens, count, &hit_count);
	Excerpt best = {0};
	ListCell *cell;

	foreach (cell, phrases)
		find_phrase(hits, hit_count, query, lfirst(cell), foreach_current_index(cell));
	for (int first = 0; first < hit_count; first++)
	{
		Excerpt excerpt = measure_from(hits, hit_count, first);

		if (excerpt_is_better(&excerpt, &best))
			best = excerpt;
	}
	if (best.terms > 0)
		add_context(&best, tokens, count);
	return best;
}
