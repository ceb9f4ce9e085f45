/*
 * A vocabulary is the lexemes of the rows that some searches find, read from the dictionaries of
 * their indexes. Completion and the correction of typos take their candidates from it.
 *
 * The index knows nothing of MVCC, nor of most policies. So a vocabulary may hold words of dead or
 * hidden rows, and its counts are only upper bounds. Nothing that it returns may reach the caller,
 * or decide a result, before a statement has confirmed it.
 */
#ifndef ACL_SEARCH_VOCABULARY_H
#define ACL_SEARCH_VOCABULARY_H

#include "search/search.h"
#include "search/word_pattern.h"

typedef struct CountedWord
{
	const char *lexeme;
	int64 rows;
} CountedWord;

/* The order of candidates: most rows first, and then by bytes. */
static inline int
counted_word_compare(const CountedWord *a, const CountedWord *b)
{
	return a->rows != b->rows ? (a->rows < b->rows) - (a->rows > b->rows)
							  : strcmp(a->lexeme, b->lexeme);
}

/* A zeroed Vocabulary is empty. It is valid for as long as its searches are. */
typedef struct Vocabulary
{
	List *searches;
	List *segments;
	List *listed; /* of CountedWord, for rows that no index holds; the owner may add to it */
} Vocabulary;

/* Adds the words that the search's rows have in the source's columns. */
extern void vocabulary_add(Vocabulary *vocabulary, const Search *search, const TextSource *source);

/* Gives out the words that fit a pattern, in the order of counted_word_compare(). */
typedef struct WordStream WordStream;

extern WordStream *words_open(const Vocabulary *vocabulary, WordPattern *pattern);

/* Returns NULL at the end. The word lasts until the next call. */
extern const CountedWord *words_next(WordStream *stream);

#endif
