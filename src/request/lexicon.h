/*
 * A lexicon ranks the words of the rows that a request may read, for acl_suggest (suggest.c) and
 * for the correction of typos (typos.c).
 *
 * Its results must not depend on hidden rows, dead rows or the layout of an index. So the indexes
 * only propose words, each with an upper bound on its rows (search/vocabulary.h). The request's own
 * statement then counts the rows, under the snapshot and all the policies. A word is given out once
 * no bound leaves room for a better one, so words come in the order of their exact counts, and the
 * ranking may be ended after any number of them.
 */
#ifndef ACL_SEARCH_LEXICON_H
#define ACL_SEARCH_LEXICON_H

#include "request/request.h"
#include "search/vocabulary.h"

/* In a query, this stands for each word in turn. Stemmers leave it as it is. */
#define PLACEHOLDER "zqxjq"

typedef struct Lexicon
{
	const Request *request;
	List *texts; /* the searched IndexedTexts that read no hidden field */

	/*
	 * The context is a query that holds the placeholder, or NULL. With a context, a word counts
	 * only in the rows that match this query and the request's filters.
	 */
	QTNode *context;
	bool has_marks;

	int64 fruitless_bytes; /* how much text find_spelling() has read without success */

	/* These are private. */
	MemoryContext memory;
	List *indexes;
	Vocabulary vocabulary;
} Lexicon;

/* Without a context, a word's rows are all those that hold it, whatever the request's filters. */
extern Lexicon *lexicon_open(const Request *request, const Reading *context);
extern void lexicon_close(Lexicon *lexicon);

/* Returns a request for the rows in which the lexicon counts this lexeme. */
extern Request lexicon_request(const Lexicon *lexicon, const char *lexeme);

typedef struct WordRanking WordRanking;

extern WordRanking *rank_words(const Lexicon *lexicon, WordPattern *pattern);

/* The next word that some row holds, with its exact count; NULL at the end. */
extern const CountedWord *next_ranked_word(WordRanking *ranking);

/* Frees the ranking and its words ahead of the lexicon. */
extern void end_ranking(WordRanking *ranking);

/*
 * Returns what acl_count would for the query, which holds a spelling of the ranked word. The word's
 * own count is reused if the query has the same lexemes.
 */
extern int64 count_spelt(const Lexicon *lexicon, const CountedWord *word, const char *query);

/* Reads another query as the request would, and counts its rows. */
extern Reading read_other_query(const Request *request, const char *query, QueryMode mode);
extern int64 count_reading(const Request *request, Reading reading, bool keeps_filters);

/*
 * Runs a statement without changing the current memory context. Free the result with
 * SPI_freetuptable().
 */
extern SPITupleTable *run_for_rows(Request *request, const char *sql);

/* lexicon_indexes.c */

/* Fills the vocabulary. required, which may be NULL, holds words that every row must have. */
extern void open_vocabulary(Lexicon *lexicon, QTNode *required);

#endif
