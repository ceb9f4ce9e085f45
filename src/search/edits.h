/*
 * Edit distances between words in the server's encoding. An edit inserts, deletes or replaces one
 * character, or swaps two neighbours.
 */
#ifndef ACL_SEARCH_EDITS_H
#define ACL_SEARCH_EDITS_H

#include "search/word_pattern.h"

#define MAX_TYPED_LETTERS 48
#define MAX_EDITS 2

/*
 * The lexemes within max_edits of the typed word. With allows_ending, also those that could be the
 * stem of such a word. Stemmers cut off an ending, and may change or add one last letter.
 */
extern WordPattern *edit_pattern(const char *typed, int max_edits, bool allows_ending);

/* One way to read the typed word as a lexeme's root, followed by an ending. */
typedef struct Alignment
{
	int root_bytes; /* the root is the lexeme, or all of it but the last letter */
	int edits;		/* between the root and the part of the typed word before the ending */
	const char *ending;
} Alignment;

/* Lists the Alignments of a lexeme that fits an edit pattern which allows endings. */
extern List *edit_alignments(WordPattern *pattern, const char *lexeme);

extern bool is_within_edits(const char *typed, const char *word, int max_edits);

#endif
