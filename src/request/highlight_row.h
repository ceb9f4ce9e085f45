/* The highlights of one result row. */
#ifndef ACL_SEARCH_HIGHLIGHT_ROW_H
#define ACL_SEARCH_HIGHLIGHT_ROW_H

#include "request/highlight.h"
#include "request/request.h"

/* The text columns that are both searched and shown. */
extern Bitmapset *highlighted_fields(const Request *request);

/*
 * Returns a jsonb object that maps each of the fields to its excerpt. The row holds the fields'
 * texts in the order of their numbers, starting at its column first_text.
 */
extern Datum make_highlights(const Request *request, const Highlighter *words,
							 const Bitmapset *fields, HeapTuple row, TupleDesc columns,
							 int first_text);

#endif
