/* Replaces each word of a query that is in no readable row with the nearest word that is in one. */
#ifndef ACL_SEARCH_TYPOS_H
#define ACL_SEARCH_TYPOS_H

#include "request/request.h"

/*
 * Call this after request_begin() with the same mode, and before any SQL is written. Makes the
 * corrected query the request's and returns it. Returns NULL if no word was replaced.
 */
extern char *correct_typos(Request *request, QueryMode mode);

#endif
