/* Turns a query's pieces into tsquery values, as the searched texts' analyzers read them. */
#ifndef ACL_SEARCH_READING_H
#define ACL_SEARCH_READING_H

#include "nodes/pg_list.h"
#include "tsearch/ts_utils.h"

#include "request/analyzers.h"
#include "request/words.h"

typedef struct QueryMode
{
	bool matches_any; /* a row needs only one of the plain words */
	bool has_prefix;  /* the last word may be unfinished */
} QueryMode;

typedef struct Reading
{
	TSQuery match;	/* what a row must hold */
	bool has_marks; /* whether match is only for acl_fields_match; see fields_match.h */
	TSQuery words; /* for scores and highlights. It has no marks, and may have optional words too */
} Reading;

/* may_mark is false in a database that lacks acl_fields_match. */
extern Reading read_query(const List *pieces, const List *analyzers, QueryMode mode, bool may_mark);

#endif
