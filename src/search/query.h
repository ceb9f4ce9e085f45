/* A tsquery, in the form that an index can answer: sets of rows by term, and algebra over them. */
#ifndef ACL_SEARCH_QUERY_H
#define ACL_SEARCH_QUERY_H

#include "nodes/pg_list.h"

#include "store/row.h"

/* How a query is matched against several columns. */
typedef enum TextMatching
{
	MATCH_CONCATENATED, /* as a || b @@ query */
	MATCH_BY_FIELD,		/* as acl_fields_match(query, ARRAY[a, b]) */
	MATCH_REGROUPED		/* as a || (b || c) @@ query; phrases and weights are left to the recheck */
} TextMatching;

/*
 * The text that is searched: one or more of an index's text columns. Sources are compared as
 * bytes, so the struct must have no padding.
 */
typedef struct TextSource
{
	int count;
	uint32 null_is_empty; /* a bit for each field; elsewhere a NULL makes the whole text NULL */
	TextMatching matching;
	uint8 columns[INDEX_MAX_KEYS];
} TextSource;

static inline bool
source_needs_field(const TextSource *source, int field)
{
	return !(source->null_is_empty >> field & 1);
}

typedef struct Term
{
	const char *lexeme;
	int length;
	bool prefix;
	bool scored;			/* it appears somewhere without being negated */
	uint32 skipped_columns; /* a bit for each text column that a mark keeps it out of */
} Term;

static inline bool
term_is_in_column(const Term *term, int column)
{
	return !(term->skipped_columns >> column & 1);
}

typedef enum QueryNodeKind
{
	QUERY_TERM,
	QUERY_AND,
	QUERY_OR,
	QUERY_NOT,
	QUERY_ALL,
	QUERY_NONE
} QueryNodeKind;

typedef struct QueryNode
{
	QueryNodeKind kind;
	int term;
	List *children;
} QueryNode;

typedef struct TextQuery
{
	TSQuery tsquery;
	TextSource source;
	int term_count;
	Term *terms; /* distinct, in an order that depends only on the set of them */

	int *item_terms; /* for each of the tsquery's operands but its marks, its term */

	/*
	 * The rows of root include every match. If the query has phrases or weights, they may include
	 * other rows too, and exact is false. The rows of certain all match, and phrases.h decides on
	 * the rows that only root has.
	 */
	QueryNode *root;
	QueryNode *certain;
	bool exact;

	/*
	 * source.matching is always MATCH_CONCATENATED here, and this is the true value. The sources of
	 * a condition and of a score then compare equal, and they can share one compiled query.
	 */
	TextMatching matching;
} TextQuery;

/* The result refers to the tsquery, which must be detoasted. */
extern TextQuery *query_compile(TSQuery tsquery, const TextSource *source);

/* The term's frequency in the source's columns of a row. */
extern uint32 query_term_frequency(const TextQuery *query, int term, const TSVector *columns);

/* Whether a row matches the root node. Pass NULL as columns to test an empty text. */
extern bool query_holds(const TextQuery *query, const TSVector *columns);

#endif
