/* Makes a Caller from a set of principals, by adding access to the folders and keys for caches. */
#include "postgres.h"

#include "caller/caller.h"
#include "caller/current.h"
#include "directory/changes.h"
#include "directory/folders.h"

void
caller_init(Caller *caller, const Principals *principals)
{
	static uint64 unstamped_callers;
	uint64 stamp = current_stamp(principals);

	/* Stamps give the even memo keys. Any other caller gets an odd key of its own. */
	*caller = (Caller){.principals = principals,
					   .stamp = stamp,
					   .memo_key = stamp != 0 ? 2 * stamp : 2 * ++unstamped_callers + 1,
					   .folder_generation = topic_generation(TOPIC_FOLDERS),
					   .folder_verdict = folder_verdict,
					   .changed_folders = changed_folders};
}

Caller *
caller_create(const Principals *principals)
{
	Caller *caller = palloc(sizeof(Caller));

	caller_init(caller, principals);
	return caller;
}
