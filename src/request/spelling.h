/* An index holds lexemes, which may be stems. This finds how the rows themselves spell them. */
#ifndef ACL_SEARCH_SPELLING_H
#define ACL_SEARCH_SPELLING_H

#include "request/lexicon.h"

typedef enum Suitability
{
	SPELLING_UNSUITABLE,
	SPELLING_WILL_DO, /* taken if none of the first few rows has a better one */
	SPELLING_WANTED
} Suitability;

/* Judges a word in lower case, which this analyzer reads as the lexeme. */
typedef Suitability (*SpellingJudge)(const char *spelling, Analyzer *analyzer, const void *context);

/* Returns a suitable spelling from the rows that count for a ranked word, or NULL. */
extern const char *find_spelling(Lexicon *lexicon, const CountedWord *word, SpellingJudge judge,
								 const void *context);

/* Whether each of the analyzer's lexemes is just a word of the text, in lower case. */
extern bool keeps_spelling(const Analyzer *analyzer);

/* Returns the word as the analyzer normalizes it before stemming, such as without accents. */
extern const char *fold_word(Analyzer *analyzer, const char *word);

#endif
