/* Asks the file system whether an index can grow. */
#include "postgres.h"

#include <sys/statvfs.h>

#include "common/relpath.h"
#include "miscadmin.h"
#include "utils/rel.h"

#include "store/space.h"

bool
space_has_room(const Space *space, uint64 bytes)
{
	Oid tablespace = space->index->rd_rel->reltablespace;
	char *path =
		GetDatabasePath(MyDatabaseId, OidIsValid(tablespace) ? tablespace : MyDatabaseTableSpace);
	uint64 reusable = Min(bytes, (uint64) space_free_pages(space) * BLCKSZ);
	struct statvfs disk;

	/* If statvfs() fails or reports no size, as some file systems do, we assume there is room. */
	bool is_known = statvfs(path, &disk) == 0 && disk.f_blocks > 0;

	pfree(path);
	return !is_known || (uint64) disk.f_bavail * disk.f_frsize >= 2 * bytes - reusable;
}
