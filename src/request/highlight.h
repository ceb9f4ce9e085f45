/* Makes an HTML excerpt of a text, with the query's words marked and everything else escaped. */
#ifndef ACL_SEARCH_HIGHLIGHT_H
#define ACL_SEARCH_HIGHLIGHT_H

#include "tsearch/ts_type.h"

#include "request/analyzers.h"

typedef struct Highlighter Highlighter;

/* Returns NULL if the query asks for no word, as when it only excludes some. */
extern Highlighter *highlighter_create(TSQuery query);

/*
 * Returns an excerpt in HTML, or NULL if the text has none of the words when read by any of these
 * analyzers. The text may be toasted, and only its start is read if it is long.
 */
extern char *highlight_text(const Highlighter *highlighter, const List *analyzers, Datum plain);

#endif
