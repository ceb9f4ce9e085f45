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

/*
 * A token of a text. Joined in order, the tokens give the text again, except for any that are too
 * long to be indexed.
 */
typedef struct Token
{
	const char *bytes;
	int length;
	int position; /* as in a tsvector, but with no limit */
	bool is_word;
	bool is_part;	  /* whether it is part of a hyphenated word or a URL */
	TermSet terms;	  /* the terms that it matches */
	TermSet compound; /* for a first part, the terms that the whole matches, at position - 1 */
} Token;

typedef struct Excerpt
{
	int first; /* indexes of tokens */
	int last;

	/* The measures of its quality, the most important first. */
	int phrases;
	int terms;
	int span; /* the words from the first of those terms to the last */
	int hits;
} Excerpt;

/* Returns the root QueryItem of each of the query's phrases that is not negated. */
extern List *wanted_phrases(TSQuery query);

/* Returns the best excerpt. Its count of terms is zero if no token matches the query. */
extern Excerpt choose_excerpt(const Token *tokens, int count, const TextQuery *query,
							  const List *phrases);

extern bool excerpt_is_better(const Excerpt *excerpt, const Excerpt *other);

#endif
