/* Finds the word of the readable rows that a misspelt one stands for. */
#ifndef ACL_SEARCH_NEAREST_H
#define ACL_SEARCH_NEAREST_H

#include "request/lexicon.h"

/*
 * Returns the commonest of the words that are fewest edits away, as a row spells it, or NULL if
 * none is within max_edits. The typed word must be in lower case.
 */
extern const char *nearest_word(Lexicon *lexicon, const char *typed, int max_edits);

#endif
