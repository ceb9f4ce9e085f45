/*
 * A hold keeps maintenance from reusing the pages that one generation of the manifest leads to. It
 * is a heavyweight lock, so it needs no shared memory of our own and ends when its backend does.
 */
#ifndef ACL_SEARCH_HOLDS_H
#define ACL_SEARCH_HOLDS_H

#include "storage/lock.h"
#include "utils/relcache.h"

/* A zeroed Hold holds nothing. */
typedef struct Hold
{
	LOCKTAG tag;
	uint64 transaction;
} Hold;

/*
 * Takes a hold, which lasts until it is released or the top-level transaction ends. It never waits.
 * The caller must either have the metapage locked while this generation is the current one, or have
 * a hold on it already.
 */
extern Hold hold_take(Relation index, uint64 generation);

/* Does nothing if the hold has ended already. It is safe to call during an abort. */
extern void hold_release(Hold *hold);

/* Whether any backend, including this one, holds a generation that is no longer current. */
extern bool is_held(Relation index, uint64 generation);

#endif
