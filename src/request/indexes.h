/* The indexes that could serve a request, and where their texts come from. */
#ifndef ACL_SEARCH_INDEXES_H
#define ACL_SEARCH_INDEXES_H

#include "planning/index_keys.h"
#include "request/request.h"

typedef struct IndexedText
{
	Expr *key;
	List *definitions;	/* the key, and the expressions of the generated columns that it reads */
	Bitmapset *columns; /* those that the key reads */
	Bitmapset *sources; /* the same, with each generated column replaced by those that it reads */
} IndexedText;

typedef struct SuitableIndex
{
	const char *name;
	List *texts;	/* of IndexedText */
	IndexKeys keys; /* keys.acl is the same in all of a table's suitable indexes */
} SuitableIndex;

/*
 * Returns a SuitableIndex for each index that holds a text and the table's ACL for every row,
 * sorted by name. Raises 55000 if there is none.
 */
extern List *suitable_indexes(const Request *request);

/* The IndexKeys of those suitable indexes that hold all these texts. */
extern List *indexes_with_texts(const List *suitable, const List *texts);

/* From a list of IndexKeys, the indexes that can answer this filter. */
extern List *indexes_answering(const List *indexes, const Expr *filter);

/* Whether an index that answers all the request's filters can also count by this value. */
extern bool index_counts_by(const Request *request, Expr *expression);

#endif
