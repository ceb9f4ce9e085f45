/* The texts of the rows that hold a word. Only spelling.c uses this header. */
#ifndef ACL_SEARCH_SPELLING_ROWS_H
#define ACL_SEARCH_SPELLING_ROWS_H

#include "request/lexicon.h"

/* This many rows vote on a spelling. More are fetched only if none of them has a suitable one. */
#define FIRST_ROWS 16

/*
 * Returns the source columns of the rows that count for the word, in the order of the key, from
 * number skip up to number limit. Free the result with SPI_freetuptable().
 */
extern SPITupleTable *fetch_rows(const Lexicon *lexicon, const CountedWord *word,
								 const Bitmapset *sources, int skip, int limit);

#endif
