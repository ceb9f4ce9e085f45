/* A search's rows in order of their score. */
#ifndef ACL_SEARCH_RANKING_H
#define ACL_SEARCH_RANKING_H

#include "search/bm25.h"
#include "search/search.h"

typedef struct Ranking Ranking;

/*
 * Starts ranking a search's rows by their score for query. The statistics cover only rows that
 * these callers may read and that pass the policy, if there is one, and only such rows are
 * returned. If callers and query are the same pointers as the search's, matching and scoring share
 * their work.
 */
extern Ranking *ranking_begin(const Search *search, List *callers, const Filter *policy,
							  const TextQuery *query, Bm25Options options);

/* Equal scores come in heap order, which no hidden row can change. Returns false at the end. */
extern bool ranking_next(Ranking *ranking, ItemPointerData *tid, double *score);

/* Call this before resetting the memory context in which the ranking began. */
extern void ranking_end(Ranking *ranking);

#endif
