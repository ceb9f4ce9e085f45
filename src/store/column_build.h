/* Builds a value column of a new segment: from rows in memory, or from the segments of a merge. */
#ifndef ACL_SEARCH_COLUMN_BUILD_H
#define ACL_SEARCH_COLUMN_BUILD_H

#include "store/column.h"

/* Collects one value for each row. */
typedef struct ColumnBuffer ColumnBuffer;

extern ColumnBuffer *column_buffer_begin(const ValueType *type);
extern void column_buffer_add(ColumnBuffer *buffer, Value value);

/* The memory that the buffer takes, including what column_buffer_write() will need. */
extern size_t column_buffer_bytes(const ColumnBuffer *buffer);

extern ColumnLayout column_buffer_write(ColumnBuffer *buffer, BlobWriter *blob);

/* In a merge's map from old rows to new ones, this marks a dead row. */
#define NO_ROW PG_UINT32_MAX

typedef struct ColumnInput
{
	Column column;
	const uint32 *new_rows; /* by old row */
} ColumnInput;

/*
 * Merges the inputs' columns, without the values that only dead rows have. It does not free its
 * working memory, so call it in a context that is reset afterwards.
 */
extern ColumnLayout columns_merge(ColumnInput *inputs, int input_count, uint32 row_count,
								  BlobWriter *blob);

#endif
