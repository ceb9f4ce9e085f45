/* The syntax of a query: words, "phrases", or, and -not. It is the same for every language. */
#ifndef ACL_SEARCH_WORDS_H
#define ACL_SEARCH_WORDS_H

#include "nodes/pg_list.h"

/* A word or a phrase of a query: the text between two spaces, or between two quotes. */
typedef struct Piece
{
	const char *text; /* without its quotes and its negation; any kind of space is an ASCII one */
	int start;		  /* the offsets of that text in the query */
	int end;
	const char *quoted; /* a phrase with its quotes, if those are not ASCII; otherwise NULL */
	bool is_phrase;
	bool is_negated;
	bool follows_or;
	bool is_unfinished; /* the query ends here, with no space or closing quote after it */
} Piece;

/* Whether the character at this address separates pieces. */
extern bool is_space(const char *at, const char *end);

/* Returns how many bytes of the query are used, after a NOTICE if not all. Zero if it is blank. */
extern int usable_query_length(const text *query);

/* Splits that many bytes of any text into a list of Piece. */
extern List *split_query(const text *query, int length);

#endif
