/* The pending list: new rows, whole and in order of arrival, until they are flushed. */
#ifndef ACL_SEARCH_PENDING_H
#define ACL_SEARCH_PENDING_H

#include "lib/stringinfo.h"

#include "store/meta.h"
#include "store/row.h"
#include "store/space.h"

/* Every query reads the whole list, so an inserter flushes it at this size. */
#define PENDING_FLUSH_BYTES ((uint64) 256 * 1024)

/* At this size inserters wait for whoever holds the maintenance lock to flush it. */
#define PENDING_WAIT_BYTES (8 * PENDING_FLUSH_BYTES)

static inline uint64
pending_size(const PendingRange *range)
{
	return range->end - range->start;
}

/* The size of the pending list in bytes, without a new row and with it. */
typedef struct PendingGrowth
{
	uint64 before;
	uint64 after;
} PendingGrowth;

extern PendingGrowth pending_append(Relation index, const IndexRow *row);

typedef struct PendingCursor
{
	Relation index;
	IndexSchema schema;
	PendingRange rest; /* what has not been read */
	uint64 rows_read;
	uint64 checked_until; /* records that end by this offset have had their checksums verified */
	StringInfoData record;
	ExtentList passed; /* the pages that have been left behind */
	BlockNumber next_block;
	bool loaded;

	/* If this is set, it is read instead of the pages. It starts where the range did. */
	const StringInfoData *copy;
	uint64 copy_offset;
	uint8 page[PAGE_PAYLOAD];
} PendingCursor;

extern PendingCursor *pending_open(Relation index, PendingRange range);
extern void pending_close(PendingCursor *cursor);

/* Reads the next row, which is valid until the next call. Returns false at the end. */
extern bool pending_next(PendingCursor *cursor, IndexRow *row);

/*
 * Extends the cursor's range to that of a later state of the same list, and appends all the unread
 * bytes to cursor->record, which can then serve as another cursor's copy.
 */
extern void pending_copy_rest(PendingCursor *cursor, Relation index, PendingRange later);

/* Copies the only page of an empty list to a free block. The cursor passes the old page. */
extern void pending_move_page(PendingCursor *cursor, BlockNumber to);

/* Writes a row's record into an empty buffer. */
extern void pending_encode(StringInfo out, const IndexRow *row, const IndexSchema *schema);

/* Reads a row from an aligned record's bytes, which it then refers to. */
extern void pending_decode(Relation index, const IndexSchema *schema, const char *record,
						   size_t size, IndexRow *row);

/* Adds all the range's pages to the list. */
extern void pending_list_pages(Relation index, PendingRange range, ExtentList *pages);

#endif
