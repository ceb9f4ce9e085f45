/* A pattern picks lexemes out of a sorted dictionary, and says which ranges a walk can skip. */
#ifndef ACL_SEARCH_WORD_PATTERN_H
#define ACL_SEARCH_WORD_PATTERN_H

#include "nodes/pg_list.h"

#include "store/key.h"

/* A lexeme that is longer than this fits no pattern. */
#define MAX_WORD_BYTES 255

typedef enum WordFit
{
	WORD_FITS,
	WORD_TRY_NEXT,
	WORD_SEEK,	  /* no word fits from this one up to, but not including, *next */
	WORD_PAST_END /* no later word fits */
} WordFit;

typedef struct WordPattern WordPattern;

struct WordPattern
{
	/* Words may be tested in any order. *next lasts until the next test. */
	WordFit (*test)(WordPattern *pattern, Key word, Key *next);

	/* NULL, or a costlier test, which is made only for the words that would be given out. */
	bool (*keeps)(const char *lexeme, void *context);
	void *context;
};

static inline WordFit
pattern_test(WordPattern *pattern, Key word, Key *next)
{
	WordFit fit = pattern->test(pattern, word, next);

	return fit == WORD_FITS && word.length > MAX_WORD_BYTES ? WORD_TRY_NEXT : fit;
}

/* The lexemes that begin with one of the prefixes, or are among the words. Both list C strings. */
extern WordPattern *prefix_pattern(const List *prefixes, const List *words);

#endif
