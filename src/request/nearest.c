/*
 * The distance that counts is between the typed word and a real spelling, but an index holds stems,
 * and a misspelt word often stems differently: "deploymnet" keeps the ending that "deployment"
 * loses. So candidates pass three tests, each costlier than the last:
 *
 * 1. The automaton (search/edits.h) finds the lexemes that are near the start of the typed word.
 * 2. The stemmer must give the lexeme for some word that is near the whole of it.
 * 3. A readable row must spell the lexeme in a way that is near enough.
 *
 * The first two depend on nothing but the lexeme and the typed word, so they reveal nothing.
 */
#include "postgres.h"

#include "mb/pg_wchar.h"
#include "utils/memutils.h"

#include "request/lexemes.h"
#include "request/nearest.h"
#include "request/spelling.h"
#include "request/unfinished.h"
#include "search/edits.h"

/* For each analyzer and distance, the rows are searched for the spellings of this many lexemes. */
#define MAX_CANDIDATES 16

/* An ending is edited with these letters, and with those of the typed word. */
#define ALPHABET "abcdefghijklmnopqrstuvwxyz"

typedef struct Typo
{
	const char *typed;
	const char *folded; /* as the analyzer spells it */
	Oid config;
	int edits;
	WordPattern *pattern;
	const char *alphabet;
	ParsedText neighbours; /* the lexemes of the words that are one edit away; set on first use */
	MemoryContext memory;
	MemoryContext scratch;
} Typo;

static int
letter_size(const char *at)
{
	return *at == '\0' ? 0 : pg_encoding_mblen_bounded(GetDatabaseEncoding(), at);
}

static const char *
alphabet_with(const char *word)
{
	StringInfoData alphabet;

	initStringInfo(&alphabet);
	appendStringInfoString(&alphabet, ALPHABET);
	for (const char *at = word; *at != '\0'; at += letter_size(at))
		if (IS_HIGHBIT_SET(*at))
			appendBinaryStringInfo(&alphabet, at, letter_size(at));
	return alphabet.data;
}

/*
 * Appends a space and an edited copy of the word, in which "added" replaces the "removed" bytes
 * that start at "at".
 */
static void
add_edited(StringInfo words, const char *word, const char *at, int removed, const char *added,
		   int added_size)
{
	appendStringInfoChar(words, ' ');
	appendBinaryStringInfo(words, word, (int) (at - word));
	appendBinaryStringInfo(words, added, added_size);
	appendStringInfoString(words, at + removed);
}

/* Appends each word that one edit at or after this offset makes of the word. */
static void
add_neighbours(StringInfo words, const char *word, int offset, const char *alphabet)
{
	for (const char *at = word + offset;; at += letter_size(at))
	{
		int size = letter_size(at);
		int next_size = letter_size(at + size);

		for (const char *letter = alphabet; *letter != '\0'; letter += letter_size(letter))
		{
			add_edited(words, word, at, 0, letter, letter_size(letter));
			if (size > 0)
				add_edited(words, word, at, size, letter, letter_size(letter));
		}
		if (size == 0)
			return;
		add_edited(words, word, at, size, "", 0);
		add_edited(words, word, at, size + next_size,
				   psprintf("%.*s%.*s", next_size, at + size, size, at), size + next_size);
	}
}

static bool
has_lexeme(ParsedText parsed, const char *lexeme)
{
	size_t length = strlen(lexeme);

	for (int i = 0; i < parsed.curwords; i++)
		if (parsed.words[i].len == length && memcmp(parsed.words[i].word, lexeme, length) == 0)
			return true;
	return false;
}

static bool
is_stem_of_neighbour(Typo *typo, const char *lexeme)
{
	if (typo->neighbours.words == NULL)
	{
		MemoryContext outer = MemoryContextSwitchTo(typo->memory);
		StringInfoData words;

		initStringInfo(&words);
		add_neighbours(&words, typo->folded, 0, typo->alphabet);
		typo->neighbours = parse_lexemes(typo->config, words.data, words.len);
		MemoryContextSwitchTo(outer);
	}
	return has_lexeme(typo->neighbours, lexeme);
}

/*
 * This is the second test. It joins the lexeme's root to the typed ending, spends any remaining
 * edit on that ending, and asks whether the stemmer then gives the lexeme. If the typed word begins
 * with the whole lexeme, its ending may need two edits or, outside English, a letter that we cannot
 * guess. The lexeme then passes, and the third test decides.
 */
static bool
is_plausible(Typo *typo, const char *lexeme)
{
	StringInfoData words;
	ListCell *cell;

	initStringInfo(&words);
	foreach (cell, edit_alignments(typo->pattern, lexeme))
	{
		const Alignment *alignment = lfirst(cell);
		bool is_whole = lexeme[alignment->root_bytes] == '\0';
		const char *word = psprintf("%.*s%s", alignment->root_bytes, lexeme, alignment->ending);

		if (is_whole && alignment->edits == 0 &&
			(typo->edits > 1 ||
			 (strlen(lexeme) >= strlen(alignment->ending) && !stems_english(typo->config))))
			return true;
		if (alignment->edits == 0 && is_stem_of_neighbour(typo, lexeme))
			return true;
		appendStringInfo(&words, " %s", word);
		if (alignment->edits > 0 && alignment->edits < typo->edits)
			add_neighbours(&words, word, alignment->root_bytes, is_whole ? typo->alphabet : "");
	}
	return is_within_edits(typo->folded, lexeme, typo->edits) ||
		   has_lexeme(parse_lexemes(typo->config, words.data, words.len), lexeme);
}

static bool
keeps_lexeme(const char *lexeme, void *context)
{
	Typo *typo = context;
	MemoryContext outer = MemoryContextSwitchTo(typo->scratch);
	bool keeps = is_plausible(typo, lexeme);

	MemoryContextSwitchTo(outer);
	MemoryContextReset(typo->scratch);
	return keeps;
}

/*
 * A correction must not start or end with punctuation, which could change the query's syntax. If
 * the analyzer ignores accents, a difference in accents does not count as an edit.
 */
static Suitability
judge_correction(const char *spelling, Analyzer *analyzer, const void *context)
{
	const Typo *typo = context;

	if (spelling[last_word_offset(spelling)] == '\0' ||
		last_word_offset(pnstrdup(spelling, letter_size(spelling))) > 0)
		return SPELLING_UNSUITABLE;
	if (!is_within_edits(typo->typed, spelling, typo->edits) &&
		!is_within_edits(typo->folded, fold_word(analyzer, spelling), typo->edits))
		return SPELLING_UNSUITABLE;

	/*
	 * "attemps" is as near to "attempt" as to "attempts". People seldom get the last letter wrong,
	 * so we prefer a spelling that keeps it.
	 */
	return spelling[strlen(spelling) - 1] == typo->typed[strlen(typo->typed) - 1]
			   ? SPELLING_WANTED
			   : SPELLING_WILL_DO;
}

/* Replaces *best with the commonest spelling within so many edits, if that is commoner. */
static void
seek_correction(Lexicon *lexicon, Analyzer *analyzer, const char *typed, int edits,
				CountedWord *best)
{
	bool has_stems = !keeps_spelling(analyzer);
	Typo typo = {.typed = typed,
				 .folded = fold_word(analyzer, typed),
				 .config = analyzer->config,
				 .edits = edits,
				 .memory = CurrentMemoryContext,
				 .scratch = AllocSetContextCreate(CurrentMemoryContext, "acl_search stems",
												  ALLOCSET_DEFAULT_SIZES)};

	if (pg_mbstrlen(typo.folded) > MAX_TYPED_LETTERS)
		return;
	typo.alphabet = alphabet_with(typo.folded);
	typo.pattern = edit_pattern(typo.folded, edits, has_stems);
	typo.pattern->keeps = has_stems ? keeps_lexeme : NULL;
	typo.pattern->context = &typo;

	WordRanking *ranking = rank_words(lexicon, typo.pattern);
	const CountedWord *word;

	for (int i = 0; i < MAX_CANDIDATES && (word = next_ranked_word(ranking)) != NULL &&
					word->rows > best->rows;
		 i++)
	{
		const char *spelling = find_spelling(lexicon, word, judge_correction, &typo);

		if (spelling != NULL && count_spelt(lexicon, word, spelling) > 0)
		{
			*best = (CountedWord){spelling, word->rows};
			break;
		}
	}
	end_ranking(ranking);
}

const char *
nearest_word(Lexicon *lexicon, const char *typed, int max_edits)
{
	CountedWord best = {0};
	ListCell *cell;

	for (int edits = 1; edits <= max_edits && best.lexeme == NULL; edits++)
		foreach (cell, lexicon->request->analyzers)
			seek_correction(lexicon, lfirst(cell), typed, edits, &best);
	return best.lexeme;
}
