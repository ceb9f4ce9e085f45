/* Users' words on their way out, as HTML. */
#ifndef ACL_SEARCH_HIGHLIGHT_H
#define ACL_SEARCH_HIGHLIGHT_H

#include "tsearch/ts_type.h"

/* A query for any of the words that this one asks for, or NULL if it only excludes some. */
extern TSQuery words_to_mark(TSQuery query);

/* An excerpt in HTML, or NULL if the text has none of those words. */
extern char *highlight_text(Oid config, TSQuery words, const text *plain);

#endif
