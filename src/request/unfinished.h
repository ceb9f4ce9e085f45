/* The last word of a query, while it is being typed. */
#ifndef ACL_SEARCH_UNFINISHED_H
#define ACL_SEARCH_UNFINISHED_H

#include "mb/pg_wchar.h"
#include "tsearch/ts_utils.h"

extern char *lower_case(const char *plain);

/* Whether a Unicode code point is neither a letter nor a digit. */
extern bool is_punctuation(pg_wchar code);

/* The offset of the letters and digits at the end of a text; its length if there are none. */
extern int last_word_offset(const char *plain);

/*
 * The letters in lower case, and otherwise as the configuration spells them short of stemming, such
 * as without accents. The lexemes of most words that begin with the letters begin with this.
 */
extern char *spelt_as_lexeme(Oid config, const char *letters);

extern bool stems_english(Oid config);

/* The lexemes of the other words that begin with the letters, as "run" is for "runni". */
extern List *shorter_stems(Oid config, const char *letters);

/* Whether the text may be ending in a stop word, which no row can be required to hold. */
extern bool may_end_in_stop_word(Oid config, const char *plain);

/* Matches the rows that hold this word or phrase with any ending. */
extern QTNode *unfinished_tree(Oid config, const char *plain, bool is_phrase);

#endif
