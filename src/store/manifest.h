/*
 * The manifest lists an index's segments, and the retired pages that scans of older manifests may
 * still need. It is stored in a chain of pages, and every change writes a new chain.
 */
#ifndef ACL_SEARCH_MANIFEST_H
#define ACL_SEARCH_MANIFEST_H

#include "nodes/pg_list.h"

#include "store/bytes.h"
#include "store/meta.h"
#include "store/segment.h"

typedef struct ListedSegment
{
	uint32 row_count;
	uint32 dead_count;
	StoredBlob data;
	StoredBlob dead;

	/* These are read on first use. Until then, layout.row_count is zero. */
	SegmentLayout layout;
	SegmentTrailer trailer;
} ListedSegment;

typedef struct RetiredExtent
{
	Extent extent;

	/* The next full transaction id when the pages were dropped; zero for Meta.published_at. */
	uint64 retired_at;
} RetiredExtent;

StaticAssertDecl(sizeof(RetiredExtent) == 16, "RetiredExtent is stored");

typedef struct Manifest
{
	uint64 identity;
	List *segments; /* of ListedSegment */
	List *retired;	/* of RetiredExtent */
	ExtentList pages;
} Manifest;

/*
 * Reads the current manifest. The caller must hold the metapage's buffer lock, because a manifest's
 * pages are reused as soon as it has been replaced.
 */
extern void manifest_read(Manifest *manifest, Relation index, const Meta *meta);

/* Adds the segments and retired pages that the bytes list. */
extern void manifest_decode(Manifest *manifest, ByteCursor cursor, uint64 published_at);

/* Writes the manifest to new pages under a new identity, and returns its size. */
extern uint32 manifest_write(Manifest *manifest, Space *space);

/* Finds the pages that nothing owns. Raises XX002 if one has two owners or is past the end. */
extern void manifest_find_space(const Manifest *manifest, Relation index, const Meta *meta,
								BlockNumber block_count, Space *space);

/* Opens a segment of the manifest. The result points into listed, which must outlive it. */
extern void listed_segment_open(Segment *segment, Relation index, ListedSegment *listed);

static inline uint32
listed_live_rows(const ListedSegment *listed)
{
	return listed->row_count - listed->dead_count;
}

#endif
