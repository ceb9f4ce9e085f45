/*
 * The store keeps an index's data in its pages. It offers:
 *
 * - snapshot.h, to read a fixed state of the index;
 * - pending.h, to insert a row;
 * - load.h, to fill a new index;
 * - maintenance.h, to flush pending rows, merge segments and mark rows dead;
 * - shrink.h, to make the file shorter;
 * - segment.h, dictionary.h, postings.h, positions.h, layers.h and column.h, to decode a segment.
 *
 * Those rest on pages (page.h), free space (space.h), blobs (blob.h) and the manifest (manifest.h).
 * doc/storage.md gives the overall design.
 *
 * This header describes the metapage, from which everything else is reached. A change to an index
 * takes effect in the one WAL record that rewrites the metapage.
 *
 * Locks are taken in this order: the maintenance lock, the metapage's buffer, any other buffer.
 */
#ifndef ACL_SEARCH_META_H
#define ACL_SEARCH_META_H

#include "store/page.h"
#include "store/schema.h"

/* Enough for a pending list at which inserters wait, and one more row of the longest text. */
#define MAX_SPARE_PAGES 400

/* The pending list is a stream of bytes that only grows; this is the part not yet flushed. */
typedef struct PendingRange
{
	uint64 identity;
	uint64 start;
	uint64 end;
	BlockNumber head; /* the page that holds the byte at offset start */
	BlockNumber tail; /* the page that will hold the byte at offset end */
	uint64 rows;
} PendingRange;

typedef struct Meta
{
	uint64 manifest_identity; /* zero until a manifest has been written */
	BlockNumber manifest_head;
	uint32 manifest_size;
	uint64 published_at; /* the next full transaction id when that manifest took effect */
	uint64 deletions;	 /* counts the manifests that marked rows dead */
	PendingRange pending;
	uint32 shape; /* see the SHAPE macros */
	uint32 spare_count;
	BlockNumber spare[MAX_SPARE_PAGES]; /* free pages set aside for the pending list */
} Meta;

StaticAssertDecl(sizeof(Meta) == 80 + 4 * MAX_SPARE_PAGES, "Meta is stored");

/* Format 1 has only the number of texts here, which reads as no value columns and no positions. */
#define SHAPE_OF(schema) ((uint32) (schema)->text_count | (uint32) (schema)->value_count << 8)
#define SHAPE_HAS_POSITIONS ((uint32) 1 << 16)

/* Writes the pages of an index without rows. All its segments will have positions, or none. */
extern void meta_create(Relation index, ForkNumber fork, bool has_positions);

/* Copies the metapage, and returns its buffer pinned and locked. */
extern Buffer meta_open(Relation index, int lock_mode, Meta *meta);

extern void meta_read(Relation index, Meta *meta);

extern SegmentShape meta_shape(Relation index, const Meta *meta);

#endif
