/* Matches the last word of a query while it is being typed, when its ending is still unknown. */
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
 * Returns the letters in lower case, and as the configuration normalizes them before stemming, such
 * as without accents. For most words that begin with the letters, the lexeme begins with the
 * result.
 */
extern char *spelt_as_lexeme(Oid config, const char *letters);

extern bool stems_english(Oid config);

/*
 * Returns the lexemes of the remaining words, for which that is not so: "runni" gives "run". They
 * are String nodes.
 */
extern List *shorter_stems(Oid config, const char *letters);

/* Whether the text may be ending in a stop word, which no row can be required to hold. */
extern bool may_end_in_stop_word(Oid config, const char *plain);

/* Matches the rows that hold this word or phrase with any ending. */
extern QTNode *unfinished_tree(Oid config, const char *plain, bool is_phrase);

#endif
