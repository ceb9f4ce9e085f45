/* Chooses the part of a text that best shows why it matches a query. */
#ifndef ACL_SEARCH_EXCERPT_H
#define ACL_SEARCH_EXCERPT_H

#include "search/query.h"

/* A set of a query's terms. Those after the 63rd share the last bit. */
typedef uint64 TermSet;

static inline TermSet
term_set_of(int term)
{
	return UINT64CONST(1) << Min(term, 63);
}

/* The tokens of a text, laid end to end, are that text. */
typedef struct Token
{
	const char *bytes;
	int length;
	int position; /* as in a tsvector, but with no limit */
	bool is_word;
	bool is_part;	  /* of a compound or a URL, which has a lexeme of its own */
	TermSet terms;	  /* those that it stands for */
	TermSet compound; /* for a first part, those that the whole stands for, one position earlier */
} Token;

typedef struct Excerpt
{
	int first; /* indexes of tokens */
	int last;

	/* How good it is, the weightiest measure first. */
	int phrases;
	int terms;
	int span; /* the words from the first of those terms to the last */
	int hits;
} Excerpt;

/* The first items of the query's phrases, except negated ones. */
extern List *wanted_phrases(TSQuery query);

/* The result has no terms if no token stands for one. */
extern Excerpt choose_excerpt(const Token *tokens, int count, const TextQuery *query,
							  const List *phrases);

extern bool excerpt_is_better(const Excerpt *excerpt, const Excerpt *other);

#endif
