/*
 * An analyzer turns words into lexemes as an indexed text does: through the functions that wrap the
 * column in the text's definition, and then with its text search configuration.
 */
#ifndef ACL_SEARCH_ANALYZERS_H
#define ACL_SEARCH_ANALYZERS_H

#include "nodes/execnodes.h"

typedef struct Analyzer
{
	Oid config;
	Expr *wrapper;		/* an expression of the parameter $1, or NULL */
	uint32 fields;		/* a bit for each searched text that it serves, in the order of the list */
	Bitmapset *sources; /* the columns that those texts are made from */

	/* These are private, and set on first use. */
	ExprState *wrapper_state;
	ExprContext *wrapper_context;
	const char *default_result;
} Analyzer;

/*
 * Returns the distinct analyzers of a list of IndexedText. given is the request's argument config,
 * or InvalidOid. Raises 22023 if it is needed and missing.
 */
extern List *analyzers_of_texts(Relation table, const List *texts, Oid given);

/*
 * Passes text through the analyzer's wrapper. Returns NULL if there is no wrapper, or if it fails
 * or returns NULL.
 */
extern char *analyzer_wrap(Analyzer *analyzer, const char *plain);

#endif
