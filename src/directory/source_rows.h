/* Reads the memberships that one source of acl_sync_members lists. */
#ifndef ACL_SEARCH_SOURCE_ROWS_H
#define ACL_SEARCH_SOURCE_ROWS_H

/* The two texts are valid only until the callback returns. */
typedef void (*SourceRowCallback)(const text *member, const text *container, void *state);

/*
 * Calls back for each of the source's rows that the active snapshot sees. The time is linear in
 * their number plus "expected", which is a guess of that number.
 */
extern void source_rows_read(const text *source, int expected, SourceRowCallback callback,
							 void *state);

#endif
