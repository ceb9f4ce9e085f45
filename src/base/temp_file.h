/*
 * Temporary files that are read and written at given offsets, without a buffer. The resource owner
 * closes such a file after an error. Otherwise, call FileClose().
 */
#ifndef ACL_SEARCH_TEMP_FILE_H
#define ACL_SEARCH_TEMP_FILE_H

#include "commands/tablespace.h"
#include "storage/fd.h"
#include "utils/wait_event.h"

static inline File
temp_file_open(void)
{
	PrepareTempTablespaces();
	return OpenTemporaryFile(/* interXact */ false);
}

static inline void
temp_file_read(File file, off_t offset, void *out, int size)
{
	if (FileRead(file, out, size, offset, WAIT_EVENT_BUFFILE_READ) != size)
		ereport(ERROR, errcode_for_file_access(),
				errmsg("could not read from file \"%s\": %m", FilePathName(file)));
}

static inline void
temp_file_write(File file, off_t offset, void *bytes, int size)
{
	if (FileWrite(file, bytes, size, offset, WAIT_EVENT_BUFFILE_WRITE) != size)
		ereport(ERROR, errcode_for_file_access(),
				errmsg("could not write to file \"%s\": %m", FilePathName(file)));
}

#endif
