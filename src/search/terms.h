/* A query's terms in one segment. */
#ifndef ACL_SEARCH_TERMS_H
#define ACL_SEARCH_TERMS_H

#include "search/query.h"
#include "store/postings.h"
#include "store/segment.h"

/*
 * The rows of a term whose score has no cheap bound. For a lexeme, these are the rows that have it
 * in more than one field. For a prefix, they are the rows in which its frequency is above 1.
 */
typedef struct TermRepeats
{
	const RowSet *rows;		   /* NULL if unknown; sparse for a prefix */
	const uint32 *frequencies; /* for a prefix, its frequency in each of the rows */
} TermRepeats;

typedef struct SegmentTerms
{
	const Segment *segment;
	const TextQuery *query;
	DictionaryCursor cursor;
	DictionaryValue *values; /* by term and field; rows is zero if absent */
	bool *looked_up;		 /* by term */

	/*
	 * If this is not NULL, it has an entry for each term. An entry that is not NULL holds the
	 * term's rows within a set that includes every row that will be asked about.
	 */
	const RowSet **known_rows;

	/* NULL, or by term: the repeats among its known rows. */
	TermRepeats *repeats;
} SegmentTerms;

extern void terms_open(SegmentTerms *terms, const Segment *segment, const TextQuery *query);

/*
 * Returns the location of a whole word's posting list for each field of the source. The term must
 * not be a prefix.
 */
extern const DictionaryValue *terms_look_up(SegmentTerms *terms, int term);

/* Calls visit for each posting list of the term: one for each column and matching lexeme. */
extern void terms_visit_lists(SegmentTerms *terms, int term,
							  void (*visit)(PostingList *list, void *argument), void *argument);

/* The term's rows that are in within; all of them if that is NULL. */
extern RowSet *terms_rows(SegmentTerms *terms, int term, const RowSet *within);

/* The same for a term that is not a prefix. It also fills in *repeats. */
extern RowSet *terms_rows_and_repeats(SegmentTerms *terms, int term, const RowSet *within,
									  TermRepeats *repeats);

/* Whether a NULL field makes the source's whole text NULL in any of the segment's rows. */
extern bool terms_have_null_texts(SegmentTerms *terms);

/* Like terms_rows, for the rows in which a column is NULL. NULL if there are none. */
extern RowSet *terms_null_rows(SegmentTerms *terms, int column, const RowSet *within);

#endif
