/*
 * A value column of one segment, other than an array. It has three parts:
 *
 * - The distinct values, in the stored order of value.h. A value's index there is its ordinal, and
 *   NULL has the ordinal after the last. So a comparison is a range of ordinals for any type, and
 *   rows are sorted and grouped by ordinal.
 * - Each row's ordinal, in 1, 2 or 4 bytes, padded to a multiple of 64 rows.
 * - Where an ordinal takes more than a byte, the rows in order of ordinal. A narrow range is then
 *   read directly, however its rows are scattered.
 */
#ifndef ACL_SEARCH_COLUMN_H
#define ACL_SEARCH_COLUMN_H

#include "lib/stringinfo.h"

#include "store/value.h"
#include "store/window.h"

typedef struct ColumnLayout
{
	/*
	 * The offset of the values; a word is stored as (word - least_word) / word_step, low byte
	 * first.
	 */
	uint64 values;
	/* For values held as bytes, the 32-bit offset from values at which each one ends. */
	uint64 value_ends;
	uint64 ordinals;
	uint64 sorted_rows;
	int64 least_word;
	/* The greatest common divisor of the words' differences, such as one second for timestamps. */
	uint64 word_step;
	uint32 value_count;
	uint16 word_width;
	uint16 has_equal_values; /* some values differ only in their bytes */
} ColumnLayout;

StaticAssertDecl(sizeof(ColumnLayout) == 56, "ColumnLayout is stored");

static inline int
ordinal_width(uint32 value_count)
{
	return value_count <= PG_UINT8_MAX ? 1 : value_count <= PG_UINT16_MAX ? 2 : 4;
}

static inline bool
has_sorted_rows(uint32 value_count)
{
	return ordinal_width(value_count) > 1;
}

/* Writing. Nothing else may be appended to the blob between column_begin and column_finish. */
typedef struct ColumnWriter ColumnWriter;

/* Stands for NULL while a column is written. Its true ordinal is known only at the end. */
#define NULL_ORDINAL PG_UINT32_MAX

/* At most capacity distinct values may be added. */
extern ColumnWriter *column_begin(BlobWriter *blob, const ValueType *type, uint32 capacity);

/* Returns the value's ordinal. Values come in the stored order, and may repeat. */
extern uint32 column_add_value(ColumnWriter *writer, Value value);

/* Takes an ordinal for each row, which it may change, and frees the writer. */
extern ColumnLayout column_finish(ColumnWriter *writer, uint32 *ordinals, uint32 row_count);

/* Reading. */
typedef struct Column
{
	const Blob *blob;
	const ValueType *type;
	ColumnLayout layout;
	uint32 row_count;
	int width; /* of an ordinal */

	/* NULL, or a copy of the stored ordinals in memory, which the column's user may supply. */
	const uint8 *ordinals;

	MemoryContext context;
	StringInfoData buffer;
	Window *windows; /* see column_expect_walk */
} Column;

/* Reads and checks the ColumnLayout at this offset. */
extern void column_open(Column *column, const Blob *blob, uint64 offset, const ValueType *type,
						uint32 row_count);

/* Makes column_value quick for ascending ordinals, at the price of two pages of memory. */
extern void column_expect_walk(Column *column);

/*
 * After column_expect_walk(), frees the last value read if it is longer than a page, and returns
 * whether it did.
 */
extern bool column_release_long_value(Column *column);

/* Returns an ordinal's value, which may be NULL. Its bytes are valid until the next call. */
extern Value column_value(Column *column, uint32 ordinal);

/* The least ordinal whose value is equal to this one's in SQL. */
extern uint32 column_first_equal(Column *column, uint32 ordinal);

/* Reads the ordinals of the given rows, and is quickest when the rows ascend. */
extern void column_read_ordinals(const Column *column, const uint32 *rows, uint32 count,
								 uint32 *ordinals);

/*
 * Returns the ordinals of nwords * 64 rows, from row word * 64 on, at their stored width. The
 * result points into the buffer, or else into column->ordinals.
 */
extern const uint8 *column_stored_ordinals(const Column *column, size_t word, size_t nwords,
										   uint8 *buffer);

/* Raises XX002 if one of these ordinals is out of range. */
extern void column_check_ordinals(const Column *column, const uint32 *ordinals, uint32 count);

/*
 * These two are for a column with sorted rows. The first counts the rows that have a smaller
 * ordinal. The second reads count of the sorted rows, from the index from on.
 */
extern uint32 column_rows_below(const Column *column, uint32 ordinal);
extern void column_read_sorted_rows(const Column *column, uint32 from, uint32 count, uint32 *rows);

#endif
